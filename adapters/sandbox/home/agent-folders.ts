// Bubblewrap follows links as it makes a place to mount on, even out of the sandbox, and a running session may be planting
// them in a folder that lasts. So bubblewrap builds on an empty placeholder, and the folder takes its place afterwards.
import { closeSync, lchownSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, relative } from 'node:path';
import { execa } from 'execa';
import { clearName } from '../../../src/home/clear-name.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { sandboxUnavailable } from '../../confinement/bubblewrap.ts';
import { SYSTEM_PATH } from '../../confinement/programs.ts';
import { makeFolders } from '../../paths/make-folders.ts';
import { statOf } from '../layout/entry-search.ts';
import type { Account } from '../layout/machine.ts';
import type { Mount } from '../layout/mounts.ts';
import type { MountRequest } from './attach.ts';

const WAITING = '/run/bailiff-waiting';
const TIMEOUT_MS = 120_000;

/** Gives each folder of an agent's that has mounts in it a placeholder, and a place to wait. Outer mounts come first. */
export function withPlaceholders(mounts: readonly Mount[]): Mount[] {
  return mounts.flatMap((mount, index) => {
    const { target, how, isAgents } = mount;
    const later = mounts.slice(index + 1).filter((other) => isWithin(target, other.target));
    if (!isAgents || later.length === 0 || later.some((other) => other.target === target)) return [mount];
    const waitsAt = `${WAITING}/${index}`;
    return [
      { target: waitsAt, how },
      { target, how: ['--tmpfs'], waitsAt },
    ];
  });
}

/** Puts the waiting folders of one sandbox in their places. */
export interface Mounter {
  /** `first` is the folder, in a `/proc`, of the sandbox's first process. */
  attach(first: string, owner: Account | undefined): Promise<void>;
  stop(): Promise<unknown>;
}

/**
 * Undefined if no folder waits. It is started along with the sandbox, so that Node.js loads while that is built.
 * `enter` are the words that run a program as root of the user namespace around the sandbox.
 */
export function startMounter(mounts: readonly Mount[], enter: readonly string[]): Mounter | undefined {
  if (!mounts.some(({ waitsAt }) => waitsAt)) return undefined;
  const script = createRequire(import.meta.url).resolve('#built/adapters/sandbox/home/mounter.js');
  const [program = '', ...args] = [...enter, process.execPath, script];
  const options = { cwd: '/', env: { PATH: SYSTEM_PATH }, extendEnv: false, detached: true, reject: false } as const;
  const child = execa(program, args, { ...options, timeout: TIMEOUT_MS });
  child.stdin.on('error', () => {});
  return {
    async attach(first, owner) {
      child.stdin.end(JSON.stringify({ first, folders: waitingFolders(mounts, first, owner) } satisfies MountRequest));
      const { failed, stderr, shortMessage } = await child;
      if (failed) throw notAttached(stderr || String(shortMessage));
    },
    stop() {
      child.stdin.end();
      return child;
    },
  };
}

/** Readies the waiting folders of the sandbox whose first process is `first`, and gives them as `attach` takes them. */
export function waitingFolders(
  mounts: readonly Mount[],
  first: string,
  owner: Account | undefined,
): MountRequest['folders'] {
  const folders = mounts.flatMap(({ target, waitsAt }) =>
    waitsAt ? [{ target, waitsAt, paths: makeMountPoints(`${first}/root`, target, waitsAt, mounts, owner) }] : [],
  );
  return folders.reverse();
}

export function notAttached(cause: string): Error {
  const remedy = 'Try again, since another session may have been changing it; `bailiff health` tries a session alone.';
  return sandboxUnavailable(`its lasting home could not be mounted (${cause})`, remedy);
}

/** Makes a place in the waiting folder for each outermost mount in its placeholder, and gives their paths. */
function makeMountPoints(root: string, top: string, waitsAt: string, mounts: readonly Mount[], owner?: Account) {
  const inner = [...new Set(mounts.map(({ target }) => target))].filter((it) => it !== top && isWithin(top, it));
  const outermost = inner.filter((target) => !inner.some((other) => other !== target && isWithin(other, target)));
  return outermost.flatMap((target) => {
    const [path, stats] = [relative(top, target), statOf(root + target)];
    if (!stats) return [];
    const folder = makeFolders(root + waitsAt, stats.isDirectory() ? path : dirname(path), { owner, clears: true });
    try {
      const address = `/proc/self/fd/${folder}/${basename(path)}`;
      if (stats.isDirectory() || statOf(address)?.isFile()) return [path];
      clearName(address);
      writeFileSync(address, '', { flag: 'wx', mode: 0o600 });
      if (owner) lchownSync(address, owner.uid, owner.gid);
      return [path];
    } finally {
      closeSync(folder);
    }
  });
}
