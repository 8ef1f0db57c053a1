// Editors and prompts run `git status` all day, which replaces the index with one that says the same.
import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { readInto } from '../../paths/content.ts';
import { isUntouched, type State, statAt, stateAt } from '../../paths/state.ts';
import { type Address, type PathWalker, type Roots, withWalker } from '../../paths/walker.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import type { Swap } from '../changeset/manifest.ts';
import { indexDigest, indexDigestAt, isGitIndex, isRefreshOf, MAX_INDEX_BYTES } from './index-file.ts';
import { rootGitFolder } from './root-folder.ts';

const LOCK_WAIT_MS = 2000;
const LOCK_POLL_MS = 10;

/** Notes in a changeset what each index in it says, before and after. */
export async function withIndexDigests(
  swaps: readonly Swap[],
  changeFolder: ChangesetFolder,
  walker: PathWalker,
): Promise<Swap[]> {
  const noted: Swap[] = [];
  for (const swap of swaps) {
    const before = await amendIndexes(swap.before, async (state) => {
      const digest = await indexDigestAt(walker.find(state.path), state);
      const now = stateAt(walker.find(state.path), state.path);
      return digest && now && isUntouched(state, now) ? { ...state, indexDigest: digest } : state;
    });
    const after = await amendIndexes(swap.after, async (state) => {
      const digest = await indexDigestAt(changeFolder.incoming(swap.slot) + state.path.slice(swap.path.length), state);
      return digest ? { ...state, indexDigest: digest } : state;
    });
    noted.push(before === swap.before && after === swap.after ? swap : { ...swap, before, after });
  }
  return noted;
}

/** For a scan: shows an index that has only been refreshed as it is in `earlier`. */
export function unrefreshed(earlier: readonly State[]): (address: Address, now: State) => Promise<State> {
  return async (address, now) => {
    const then = isGitIndex(now) ? earlier.find(({ path }) => path === now.path) : undefined;
    return then && !isUntouched(then, now) && (await isRefreshOf(then, now, address)) ? then : now;
  };
}

/** Git renames its lock file over the index, which would undo a commit made meanwhile. An old lock is a stray one. */
export async function untilUnlocked(walker: PathWalker, index: string): Promise<void> {
  const deadline = performance.now() + LOCK_WAIT_MS;
  const isHeld = () => Date.now() - (statAt(walker.find(`${index}.lock`))?.mtimeMs ?? 0) < LOCK_WAIT_MS;
  while (isHeld() && performance.now() < deadline) await sleep(LOCK_POLL_MS);
}

async function amendIndexes(states: readonly State[], amend: (state: State) => Promise<State>) {
  if (!states.some(isGitIndex)) return states;
  const amended: State[] = [];
  for (const state of states) amended.push(isGitIndex(state) ? await amend(state) : state);
  return amended;
}

/** The workspace's index as a command found it. Git never writes into an index, so an open one stays as it was. */
export interface PinnedIndex {
  /** Whether `now`, at `address`, is this index and says what it said. */
  isOnlyRefreshed(now: State, address: Address): Promise<boolean>;
  close(): void;
}

export async function pinIndex(roots: Roots): Promise<PinnedIndex | undefined> {
  const opened = await withWalker(roots, async (walker) => {
    const path = `${await rootGitFolder(roots, walker)}/index`;
    const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;
    return statAt(walker.find(path))?.isFile() ? { path, fd: openSync(walker.at(path), flags) } : undefined;
  }).catch(() => undefined);
  if (!opened) return undefined;
  const { size, mtimeMs } = fstatSync(opened.fd);
  return {
    async isOnlyRefreshed(now, address) {
      if (now.path !== opened.path || size > MAX_INDEX_BYTES || fstatSync(opened.fd).mtimeMs !== mtimeMs) return false;
      const digest = indexDigest(await readInto(opened.fd, Buffer.allocUnsafe(size), 0));
      return digest !== undefined && digest === (await indexDigestAt(address, now));
    },
    close: () => closeSync(opened.fd),
  };
}
