// The values that the start-up scripts in `../scripts` are given.

import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { systemCallFilter } from '../../confinement/filter.ts';
import { encodeName } from '../../paths/names.ts';
import type { LastingHome } from '../home/lasting.ts';
import { INJECTED } from '../layout/injected.ts';
import type { Layer } from '../layout/layer.ts';
import type { Layout } from '../layout/layout.ts';
import { bubblewrapArguments, type Cache, type Mount, type MountPoint, mountsOf } from '../layout/mounts.ts';
import { needsStandIns } from '../layout/stand-ins.ts';
import { reservableBytes } from '../memory-watch.ts';
import type { ExtendedFolder } from '../monitor/messages.ts';
import { prepareMonitor } from '../monitor/settings.ts';
import type { Limits } from '../settings.ts';
import { BASH } from './launcher.ts';
import { quote } from './quote.ts';
import type { Scripts } from './scripts.ts';

/** The lines that a sandbox writes to its `status` pipe. Any other is the message of a program that failed. */
export const STATUS = {
  ready: 'bailiff: ready',
  noOverlay: 'bailiff: no overlay',
  exit: 'bailiff: exit',
  pid: 'bailiff: pid',
};

/** The name, in the staging folder, of what the sandbox sees at `INJECTED`. */
export const INJECTED_FOLDER = 'injected';

/** A folder that every system has, and whose content bubblewrap does not need. */
const BIND_FOLDER = '/dev/pts';

/** The descriptors on which `supervisor.sh` gives bubblewrap its options and the system-call filter. */
const [OPTIONS, FILTER] = [8, 9];

export interface Startup {
  readonly layout: Layout;
  readonly scripts: Scripts;
  readonly limits: Limits;
  readonly bubblewrap: string;
  /** Bubblewrap can limit the size of a folder in memory. Otherwise the supervisor mounts those. */
  readonly hasSize: boolean;
  readonly lastingHome?: LastingHome;
  /** The staging folder, which holds the pipes. */
  readonly folder: string;
  readonly caches: readonly Cache[];
  /** The words that run a program in the sandbox's network namespace. */
  readonly enterNetwork?: readonly string[];
  /** The file that a process writes 0 to in order to join the sandbox's cgroup. */
  readonly cgroupEntry?: string;
}

/** The names, in the staging folder, of a layer's own folders. */
export function foldersOf({ at }: Pick<Layer, 'at'>) {
  const name = at === '.' ? 'root' : 'git';
  return {
    name,
    upper: `${name}-upper`,
    work: `${name}-work`,
    standIns: `${name}-stand-ins`,
    overlay: `${name}-overlay`,
  };
}

/** Writes the files that the start-up reads, and gives the arguments of `enter-namespaces.sh` and the mounts. */
export function prepareStartup(startup: Startup): { args: string[]; mounts: Mount[] } {
  const { layout, scripts, folder, enterNetwork, cgroupEntry = '' } = startup;
  const asRoot = layout.machine.privileged || enterNetwork ? [] : ['--map-root-user'];
  const unshare = ['unshare', ...asRoot, '--mount', '--pid', '--mount-proc', '--kill-child'];
  writeFileSync(join(folder, 'supervisor.sh'), scripts('supervisor'));
  const { args, mounts } = supervisorArguments(startup);
  return { args: [folder, cgroupEntry, ...(enterNetwork ?? []), ...unshare, BASH, 'supervisor.sh', ...args], mounts };
}

function supervisorArguments({ layout, limits, bubblewrap, hasSize, folder, caches, lastingHome }: Startup) {
  const { account, machine, writable, session, layers, nestedNamespaces } = layout;
  const isOtherUser = account.uid !== machine.account.uid;
  const [bound, own]: [string[], string[][]] = [[], []];
  const reach = (source: string) => (isOtherUser ? `${BIND_FOLDER}/${bound.push(source) - 1}` : source);
  /** Has the supervisor make a mount, and gives its place. */
  const mounted = (option: string, ...values: string[]) => {
    const place = join(folder, `mount-${own.length}`);
    mkdirSync(place);
    own.push([option, place, ...values]);
    return place;
  };
  const [size, owner] = [String(limits.scratch_bytes), isOtherUser ? `,uid=${account.uid},gid=${account.gid}` : ''];
  const userCaches = (lastingHome?.caches ?? []).map((cache) => ({
    source: mounted('--cache', cache.source ?? '', cache.folder),
    target: cache.path,
  }));
  const live: { folder: string; source: string }[] = [];
  const extended: ExtendedFolder[] = [];
  const mounts = mountsOf(layout, {
    overlayOf: (layer) => join(folder, foldersOf(layer).overlay),
    standInsOf: (layer) => join(folder, foldersOf(layer).standIns),
    reach,
    live: (source) => live[live.push({ folder: source, source: reach(source) }) - 1]?.source ?? source,
    extended(real, mountPoints) {
      const source = reach(makeMountPoints(join(folder, `extended-${extended.length}`), mountPoints));
      extended.push({ folder: real, source });
      return source;
    },
    scratch: (mode) =>
      hasSize
        ? ['--perms', mode, '--size', size, '--tmpfs']
        : ['--bind', reach(mounted('--scratch', `mode=${mode},size=${size}${owner}`))],
    caches: [...caches, ...userCaches],
    injected: join(folder, INJECTED_FOLDER),
    lastingHome: lastingHome?.files,
  });
  const options = bubblewrapArguments(layout, mounts, FILTER);
  writeFileSync(join(folder, 'bubblewrap-options'), encodeName(`${options.join('\0')}\0`), { mode: 0o600 });
  writeFileSync(
    join(folder, 'filter'),
    systemCallFilter({ nestedNamespaces, isBrokered: session !== undefined, memoryBytes: limits.memory_bytes }),
  );
  const become = isOtherUser ? ['setpriv', `--reuid=${account.uid}`, `--regid=${account.gid}`, '--clear-groups'] : [];
  const start = [...become, bubblewrap, '--args', String(OPTIONS), '--', ...firstProgram(layout, limits)];
  const args = [
    ...(session ? ['--broker', session.broker.lock] : []),
    ...(writable || session ? [] : layers.flatMap(overlayArguments)),
    ...own.flat(),
    ...(isOtherUser ? ['--bind-folder', BIND_FOLDER] : []),
    ...bound.flatMap((source, index) => ['--bind', source, `${BIND_FOLDER}/${index}`]),
    ...(account.uid === 0 ? ['--seal-devices'] : []),
    ...[
      '--',
      ...(session
        ? prepareMonitor({ layout: { ...layout, session }, bubblewrap, folder, session: start, live, extended })
        : start),
    ],
  ];
  return { args, mounts };
}

/** Makes `top` with these entries. The session's user must be able to pass through it, whatever the daemon's umask. */
function makeMountPoints(top: string, mountPoints: readonly MountPoint[]): string {
  for (const { path, isFolder } of mountPoints) {
    const place = join(top, path);
    mkdirSync(isFolder ? place : dirname(place), { recursive: true });
    if (!isFolder) writeFileSync(place, '');
    for (let above = dirname(place); isWithin(top, above); above = dirname(above)) chmodSync(above, 0o755);
  }
  return top;
}

function overlayArguments(layer: Layer): string[] {
  const { name, standIns } = foldersOf(layer);
  return ['--overlay', name, layer.folder, needsStandIns(layer) ? standIns : ''];
}

function firstProgram({ writable = [], session }: Layout, limits: Limits): string[] {
  const kib = (bytes: number) => Math.floor(bytes / 1024) + 1;
  const reservable = reservableBytes(limits.memory_bytes);
  const ulimits = [
    reservable === undefined ? 'unlimited' : kib(reservable),
    kib(limits.staged_bytes),
    limits.processes,
    session ? 0 : limits.cpu_seconds,
  ];
  const values = [...ulimits, ...writable.flatMap(({ folder, inode }) => [folder, inode])].map(String);
  if (session) return [BASH, '--norc', `${INJECTED}/serve-session.sh`, ...values];
  return [BASH, '-c', `. ${INJECTED}/await-command.sh; eval "$REPLY"`, 'bash', ...values];
}

export interface Job {
  /** Bash source. */
  readonly source: string;
  /** Absolute. */
  readonly folder: string;
  readonly env?: Readonly<Record<string, string>>;
  readonly stdin?: string;
}

/** What `await-command.sh` reads. */
export function jobText({ source, folder, env = {}, stdin }: Job): string {
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  return `{ set -- ${quote(folder, stdin === undefined ? '' : 'input', source, ...variables)}; }`;
}
