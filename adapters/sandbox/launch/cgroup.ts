import { randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  writeFileSync,
} from 'node:fs';
import { mkdir, readFile, rmdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../../src/protocol/errors.ts';
import { sandboxUnavailable } from '../../confinement/bubblewrap.ts';
import type { Limits, SandboxSettings } from '../settings.ts';

const CGROUPS = '/sys/fs/cgroup';
/** The supervisor, bubblewrap and their kin count as processes of the tree. */
const OWN_PROCESSES = 5;

export type Controller = 'memory' | 'pids';

/** A cgroup in which the daemon may make one for each command. */
export interface CgroupParent {
  readonly folder: string;
  readonly version: 1 | 2;
  readonly controllers: readonly Controller[];
}

export interface Cgroup {
  /** The file that a process writes 0 to in order to join. */
  readonly entry: string;
  /** The controller whose limit was reached, if one was. */
  exhausted(): Promise<Controller | undefined>;
  remove(): Promise<void>;
}

/**
 * The cgroup that the operator named; else the daemon's own if it is writable and holds nothing else; else, under
 * cgroup v1, the daemon's own in the `pids` hierarchy. Changes nothing. `pid` is the daemon's.
 */
export function findCgroupParent({ cgroup }: SandboxSettings, pid = process.pid): CgroupParent | undefined {
  if (cgroup !== undefined) {
    const named = describe(cgroup);
    if (named) return named;
    const remedy =
      'Name a writable cgroup with the memory or pids controller in sandbox.cgroup, or remove that setting.';
    throw sandboxUnavailable(`${cgroup} is not a cgroup that Bailiff can use`, remedy);
  }
  const memberships = textOf(`/proc/${pid}/cgroup`);
  const unified = /^0::(.*?)(\/bailiff-daemon)?$/m.exec(memberships)?.[1];
  if (unified !== undefined) {
    const members = textOf(join(CGROUPS, unified, 'cgroup.procs')).trim();
    const own = members === '' || members === String(pid) ? describe(join(CGROUPS, unified)) : undefined;
    if (own) return own;
  }
  const pids = /^\d+:pids:(.*)$/m.exec(memberships)?.[1];
  return pids === undefined ? undefined : describe(join(CGROUPS, 'pids', pids));
}

/** Makes the parent ready for commands, and removes the cgroups that a daemon which died left in it. */
export function claimCgroupParent({ folder, version, controllers }: CgroupParent): void {
  for (const name of readdirSync(folder)) {
    const owner = /^bailiff-(\d+)-/.exec(name)?.[1];
    try {
      if (owner && !existsSync(`/proc/${owner}`)) rmdirSync(join(folder, name));
    } catch {
      // It is in use, or another daemon has just removed it.
    }
  }
  if (version === 1) return;
  try {
    // A cgroup that hands out controllers may hold no process itself.
    if (textOf(join(folder, 'cgroup.procs')).trim() === String(process.pid)) {
      mkdirSync(join(folder, 'bailiff-daemon'), { recursive: true });
      writeFileSync(join(folder, 'bailiff-daemon/cgroup.procs'), '0');
    }
    writeFileSync(join(folder, 'cgroup.subtree_control'), controllers.map((name) => `+${name}`).join(' '));
  } catch (error) {
    throw sandboxUnavailable(
      messageOf(error),
      `Delegate ${folder} to Bailiff alone, or name another in sandbox.cgroup.`,
    );
  }
}

export async function makeCgroup(
  { folder: parent, version, controllers }: CgroupParent,
  limits: Limits,
): Promise<Cgroup> {
  const folder = join(parent, `bailiff-${process.pid}-${randomUUID()}`);
  const remove = () => rmdir(folder).catch(() => {});
  const files = {
    pids: { limit: 'pids.max', value: limits.processes + OWN_PROCESSES, events: 'pids.events', hit: /^max [1-9]/m },
    memory: {
      limit: version === 1 ? 'memory.limit_in_bytes' : 'memory.max',
      value: limits.memory_bytes,
      events: version === 1 ? 'memory.oom_control' : 'memory.events',
      hit: /^oom_kill [1-9]/m,
    },
  };
  await mkdir(folder);
  try {
    for (const name of controllers) await writeFile(join(folder, files[name].limit), String(files[name].value));
  } catch (error) {
    await remove();
    throw error;
  }
  return {
    // Moving one thread, which is all that a shell has, spares cgroup v1 a wait of several milliseconds.
    entry: join(folder, version === 1 ? 'tasks' : 'cgroup.procs'),
    async exhausted() {
      for (const name of controllers) {
        if (files[name].hit.test(await readFile(join(folder, files[name].events), 'utf8').catch(() => ''))) return name;
      }
      return undefined;
    },
    remove,
  };
}

function describe(folder: string): CgroupParent | undefined {
  try {
    accessSync(folder, constants.W_OK);
    accessSync(join(folder, 'cgroup.procs'), constants.W_OK);
  } catch {
    return undefined;
  }
  const version = existsSync(join(folder, 'cgroup.controllers')) ? 2 : 1;
  const offered =
    version === 2
      ? textOf(join(folder, 'cgroup.controllers')).split(/\s+/)
      : folder.slice(CGROUPS.length + 1).split('/', 1);
  const controllers = (['memory', 'pids'] as const).filter((name) => offered.includes(name));
  return controllers.length > 0 ? { folder, version, controllers } : undefined;
}

function textOf(file: string): string {
  return existsSync(file) ? readFileSync(file, 'utf8') : '';
}
