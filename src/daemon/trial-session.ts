// Opens a session as `wrap` does, with the same engine, in a home and a project that are thrown away afterwards.
import { randomUUID } from 'node:crypto';
import {
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { apparmorRemedy } from '../../adapters/confinement/obstacles.ts';
import { pacer } from '../../adapters/paths/pace.ts';
import { removeTree } from '../../adapters/paths/trees.ts';
import type { Bailiff } from '../engine/bailiff.ts';
import { nextOfWrapped, openWrapped, programOf } from '../engine/sessions/wrap.ts';
import { findHome, LOCAL_OPERATOR } from '../home/paths.ts';
import type { Check } from '../protocol/check.ts';
import { messageOf } from '../protocol/errors.ts';
import { initWorkspace } from '../workspaces/init.ts';
import { realFolder } from '../workspaces/registry.ts';
import { configSchema } from './config.ts';
import type { Settings } from './load-config.ts';
import { HOME_OWNER, openBailiff } from './open.ts';

const name = 'session';
const TRIAL_MS = 120_000;
const POLICY = 'version: 1\nrules: [{ id: files, decision: allow, read: ["**"], write: ["**"] }]\n';
/** It copies a file that is mounted in its home, as a host's settings are, and then makes a sandbox, as Codex does. */
const PROGRAM = `exec 2>errors
cat "$1" >changed || exit
bwrap --unshare-user --unshare-pid --unshare-net --ro-bind / / true 2>nested || echo "it ended with $?" >>nested`;

/** The trial lies in `home`, or where that will be, so it is on the same filesystem. Nothing in `workspaceRoots` is run. */
export async function trySession(
  home: string,
  settings: Settings,
  workspaceRoots: readonly string[],
): Promise<Check[]> {
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(nearestFolder(home), '.bailiff-trial-'));
    const scratch = findHome(join(folder, 'home'));
    mkdirSync(scratch.folder, { mode: 0o700 });
    const own = { ...configSchema.parse({}), sandbox: settings.sandbox, store: scratch.store, socket: scratch.socket };
    const { bailiff, close } = await openBailiff(scratch, own, undefined, workspaceRoots);
    return await makeChange(bailiff, folder).finally(close);
  } catch (error) {
    return [{ name, status: 'fail', detail: 'a trial session failed', remedy: messageOf(error) }];
  } finally {
    if (folder) await removeTree(folder, pacer());
  }
}

async function makeChange(bailiff: Bailiff, folder: string): Promise<Check[]> {
  const [project, source, content] = [join(folder, 'project'), join(folder, 'mounted'), randomUUID()];
  const target = join(nearestFolder(homedir()), '.bailiff-trial');
  mkdirSync(project);
  writeFileSync(join(project, 'bailiff.yaml'), POLICY);
  writeFileSync(source, content);
  await initWorkspace(bailiff, bailiff.paths, { folder: project }, LOCAL_OPERATOR);

  const profile = {
    env: {},
    mounts: [{ source, target, writable: false }],
    open: [],
    quiet: [],
    attended: false,
  };
  const request = {
    folder: project,
    argv: ['/bin/sh', '-c', PROGRAM, 'sh', target],
    env: { PATH: process.env.PATH ?? '' },
    profile,
  };
  const { id, endpoints } = await openWrapped(bailiff, HOME_OWNER, request, AbortSignal.timeout(TRIAL_MS));
  const pipes = [endpoints.stdin, endpoints.stdout, endpoints.stderr].map((pipe) => openSync(pipe, constants.O_RDWR));
  try {
    programOf(bailiff, id).start(undefined);
    let event = await nextOfWrapped(bailiff, id);
    while (event.event !== 'exited') event = await nextOfWrapped(bailiff, id);
    const read = (file: string) =>
      existsSync(join(project, file)) ? readFileSync(join(project, file), 'utf8').trim() : '';
    if (read('changed') === content)
      return [
        { name, status: 'ok', detail: 'a trial session started, and its change became real' },
        ...checkNested(read('nested')),
      ];
    const cause = event.summary.stopped[0]?.reason ?? event.warnings[0]?.message ?? event.because ?? read('errors');
    throw new Error(
      `Its change did not become real: ${cause || `its program ended with ${event.code}`}. Check that Bailiff's home is on a local disk that has room.`,
    );
  } finally {
    for (const pipe of pipes) closeSync(pipe);
  }
}

function checkNested(said: string): Check[] {
  if (!said) return [];
  const detail = `a host's own sandbox, such as Codex's, cannot start in a session: ${said.split('\n')[0]}`;
  const remedy =
    apparmorRemedy() ??
    "Turn the host's own sandbox off, as with `codex -s danger-full-access`; the session still confines it.";
  return [{ name, status: 'warn', detail, remedy }];
}

function nearestFolder(path: string): string {
  return realFolder(path) ?? nearestFolder(dirname(path));
}
