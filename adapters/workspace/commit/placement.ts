import { fstatSync, linkSync, renameSync } from 'node:fs';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { conflict } from '../../paths/failures.ts';
import { Flush } from '../../paths/flush.ts';
import { childOf, encodeName, parentOf } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { firstDifference, isSame, type State, scanTree, statAt, stateAt, TIME_SLACK_MS } from '../../paths/state.ts';
import { isNarrow, loosen, moveTree, removeTree, workingMode } from '../../paths/trees.ts';
import { type Address, type PathWalker, setMode } from '../../paths/walker.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import type { Manifest, Swap } from '../changeset/manifest.ts';
import { isGitIndex, isRefreshOf } from '../git/index-file.ts';
import { untilUnlocked } from '../git/index-refresh.ts';

/** What a call answers when the entry is no longer what it was at the look before. */
const OVERTAKEN = ['ENOENT', 'ENOTDIR', 'EISDIR', 'EEXIST', 'ENOTEMPTY', 'ELOOP', 'CONFLICT'];
const MAX_TRIES = 5;

/** A changeset at the workspace. The steps here are the only ones that ever change a workspace. */
export interface Placement {
  readonly manifest: Manifest;
  readonly changeFolder: ChangesetFolder;
  readonly walker: PathWalker;
  readonly pace: Pace;
}

/** A swap's own place, where its new entry waits, and where its old one goes. All are on one mount. */
export function placesOf({ manifest, changeFolder, walker }: Placement, { path, slot }: Swap) {
  const { beside } = manifest.header;
  const here = walker.at(path);
  const sibling = `${parentOf(here)}/.bailiff-${beside}-${slot}`;
  return beside === undefined
    ? { here, incoming: changeFolder.incoming(slot), outgoing: changeFolder.outgoing(slot) }
    : { here, incoming: `${sibling}.new`, outgoing: `${sibling}.old` };
}

export async function applySwap(placement: Placement, swap: Swap): Promise<void> {
  const [[before], [after]] = [swap.before, swap.after];
  if (before && isGitIndex(before)) await untilUnlocked(placement.walker, swap.path);
  const { here, incoming, outgoing } = placesOf(placement, swap);
  const now = stateAt(here, swap.path);
  if (!isSame(before, now) && !(before && now && (await isRefreshOf(before, now, here)))) throw conflict(swap.path);
  // A second name keeps the old file, so that one rename replaces it and no reader finds the path empty.
  const replaces = before && after && before.type !== 'dir' && after.type !== 'dir' && tryLink(here, outgoing);
  if (before && !replaces) await moveTree(here, outgoing, placement.pace);
  if (after) renameSync(encodeName(incoming), encodeName(here));
}

/** Takes back as much of a swap as was done, which it tells from the disk alone. Later work at the path is left. */
export function revertSwap(placement: Placement, swap: Swap): Promise<void> {
  return retryIfOvertaken(placement, swap, () => tryRevertSwap(placement, swap));
}

/** Others may work at a swap's place between a step's look at it and its call, which is no fault of the disk. */
async function retryIfOvertaken({ walker }: Placement, { path }: Swap, step: () => Promise<void>): Promise<void> {
  for (let tries = 1; ; tries += 1) {
    try {
      return await step();
    } catch (error) {
      if (!OVERTAKEN.includes(errnoOf(error) ?? '') || tries === MAX_TRIES) throw error;
      // The folder is still held open when someone has removed it, and then nothing can be put back into it.
      const folder = walker.parent(path);
      if (folder && fstatSync(folder.fd).nlink === 0) return;
    }
  }
}

async function tryRevertSwap(placement: Placement, swap: Swap): Promise<void> {
  if (placement.walker.find(swap.path) === undefined) return;
  const { here, incoming, outgoing } = placesOf(placement, swap);
  const [[before], [after]] = [swap.before, swap.after];
  if (before && !statAt(outgoing)) return;
  if (after && !statAt(incoming) && statAt(here)) {
    if (!(await isAsPlaced(here, swap, placement.pace))) return;
    if (before && before.type !== 'dir' && after.type !== 'dir') {
      return renameSync(encodeName(outgoing), encodeName(here));
    }
    renameSync(encodeName(here), encodeName(incoming));
  }
  const present = stateAt(here, swap.path);
  const halfMoved = before?.type === 'dir' && isSame(before, present);
  if (before && (!present || halfMoved)) await moveTree(outgoing, here, placement.pace);
}

async function isAsPlaced(here: Address, { path, after }: Swap, pace: Pace): Promise<boolean> {
  const unwritten = (then: State, now: State) =>
    then.type === now.type &&
    then.size === now.size &&
    (now.type !== 'file' || now.mtimeMs < then.mtimeMs + TIME_SLACK_MS);
  const present = await scanTree(here, path, pace, async (address, state) => {
    if (state.type === 'dir') loosen(address, state);
    return state;
  });
  return (await firstDifference(after, present, unwritten, pace)) === undefined;
}

/** Lets the daemon's user into each folder that the changeset works in. */
export function openFolders({ manifest, walker }: Placement): void {
  for (const { path, from } of manifest.modes) {
    const address = walker.find(path);
    const state = stateAt(address, path);
    if (address !== undefined && state?.type === 'dir' && isNarrow(state)) {
      setMode(address, workingMode({ type: 'dir', mode: from }));
    }
  }
}

/** Gives the entries that were placed their own modes. Children go first, since a folder's mode may shut them in. */
export async function narrowEntries({ manifest, walker, pace }: Placement): Promise<void> {
  for (const swap of manifest.swaps) {
    for (const state of swap.after.filter(isNarrow).reverse()) {
      setMode(walker.at(state.path), state.mode);
      await pace();
    }
  }
}

export function setFolderModes({ manifest, walker }: Placement, side: 'from' | 'to'): void {
  const replaced = new Set(side === 'to' && manifest.modes.length > 0 ? manifest.swaps.map((swap) => swap.path) : []);
  for (const change of manifest.modes.toReversed()) {
    const address = replaced.has(change.path) ? undefined : walker.find(change.path);
    const state = stateAt(address, change.path);
    if (address !== undefined && state?.type === 'dir' && state.mode !== change[side]) setMode(address, change[side]);
  }
}

/** Runs `finish`, and makes it and every rename before it durable. Folders are opened first, while their modes allow. */
export function flushFolders(placement: Placement, finish: () => Promise<void> | void): Promise<void> {
  const { manifest, walker, pace } = placement;
  const inside = [...manifest.swaps.map((swap) => swap.path), ...manifest.modes.map(({ path }) => childOf(path, '.'))];
  const folders = new Map(inside.map((path) => [parentOf(path), path]));
  const narrow = manifest.swaps.some((swap) => swap.after.some(isNarrow));
  return new Flush(narrow ? Number.POSITIVE_INFINITY : folders.size).of(async (flush) => {
    // A filesystem is synced by opening one of its folders anew, so that must be one that stays open to its owner.
    if (flush.coversFilesystem) flush.add(`${parentOf(walker.at('-'))}/.`);
    for (const path of folders.values()) {
      const folder = walker.parent(path);
      if (folder) flush.add(`${folder.prefix}/.`);
      await pace();
    }
    await finish();
  });
}

/** Removes the temporary names of a commit across mounts. */
export async function sweep(placement: Placement): Promise<void> {
  if (placement.manifest.header.beside === undefined) return;
  for (const swap of placement.manifest.swaps) {
    if (placement.walker.find(swap.path) === undefined) continue;
    await retryIfOvertaken(placement, swap, async () => {
      const { incoming, outgoing } = placesOf(placement, swap);
      await removeTree(incoming, placement.pace);
      await removeTree(outgoing, placement.pace);
    });
    await placement.pace();
  }
}

function tryLink(from: Address, to: Address): boolean {
  try {
    linkSync(encodeName(from), encodeName(to));
    return true;
  } catch (error) {
    // The filesystem has no hard links, or the file is another user's.
    if (['EPERM', 'EMLINK', 'ENOTSUP', 'ENOSYS'].includes(errnoOf(error) ?? '')) return false;
    throw error;
  }
}
