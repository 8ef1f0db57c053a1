import { renameSync } from 'node:fs';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import { conflict, explain } from '../../paths/failures.ts';
import { Flush, flushAll } from '../../paths/flush.ts';
import { parentOf } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { firstDifference, isUntouched, type State, scanTree, statAt, stateAt } from '../../paths/state.ts';
import { copyTree, isNarrow, removeTree } from '../../paths/trees.ts';
import { type Address, type PathWalker, withWalker } from '../../paths/walker.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import { type Manifest, readManifest, type Swap, writeManifest } from '../changeset/manifest.ts';
import { unrefreshed } from '../git/index-refresh.ts';
import type { UsageCheck } from './in-use.ts';
import { releaseOccupiedFolders } from './occupied-folders.ts';
import {
  applySwap,
  flushFolders,
  narrowEntries,
  openFolders,
  type Placement,
  placesOf,
  revertSwap,
  setFolderModes,
  sweep,
} from './placement.ts';
import { prepare } from './prepare.ts';

/**
 * Makes a staged changeset real, or leaves the workspace as it was. One commit runs at a time in a workspace.
 *
 * The changeset folder's phase is the journal. In `preparing` nothing has been swapped, in `applying` any part may have been, and
 * in `applied` all has. If even reverting fails, the changeset folder stays in its phase for `recoverCommit`.
 */
export function commit(staged: Manifest, changeFolder: ChangesetFolder, usage: UsageCheck): Promise<void> {
  const pace = pacer();
  return withWalker(staged.header, async (walker) => {
    if (changeFolder.phase === 'parked') changeFolder.advance('staged');
    await usage.require(staged.swaps, walker, pace);
    const manifest = await prepare(staged, changeFolder, walker, pace);
    const placement = { manifest, changeFolder, walker, pace };
    try {
      await journal(placement);
      for (const swap of manifest.swaps) await onPath(swap, () => checkUntouched(placement, swap));
      openFolders(placement);
      for (const swap of manifest.swaps) await onPath(swap, () => applySwap(placement, swap).then(pace));
      await flushFolders(placement, async () => {
        await narrowEntries(placement);
        setFolderModes(placement, 'to');
      });
      if (!isOneStep(manifest)) await changeFolder.advanceDurably('applied', manifest.header.id);
    } catch (error) {
      await revert(placement).catch((cause) => {
        const remedy = 'mend the disk, and the rest is taken back before the next change';
        throw new ActionError('IO_ERROR', `a change failed and could not be wholly taken back; ${remedy}`, { cause });
      });
      throw error;
    }
    // The change is durable, so a failure from here on only leaves tidying for `recoverCommit`.
    await finish(placement).catch(() => {});
  });
}

/** Finishes or reverts a commit that was cut short. One that was answered as `failed` is never finished. */
export async function recoverCommit(changeFolder: ChangesetFolder, failed: boolean): Promise<void> {
  const manifest = await readManifest(changeFolder.manifestFile);
  // The manifest is durable before the first step, so without one there was no step.
  if (!manifest) return changeFolder.drop();
  await withWalker(manifest.header, async (walker) => {
    const placement = { manifest, changeFolder, walker, pace: pacer() };
    const whole = changeFolder.phase === 'applied' || (changeFolder.phase === 'applying' && tookItsStep(placement));
    await (whole && !failed ? finish(placement) : revert(placement));
  });
}

/** Writes the manifest and syncs it together with the staged entries. */
export async function store(
  manifest: Manifest,
  changeFolder: ChangesetFolder,
  phase: ChangesetFolder['phase'],
  pace: Pace,
): Promise<void> {
  // A changeset that only changes the modes of folders has had no need of its own folder yet.
  await changeFolder.open();
  await writeManifest(changeFolder.manifestFile, manifest, pace);
  changeFolder.advance(phase, manifest.header.id);
  const swaps = manifest.header.beside === undefined ? manifest.swaps : [];
  await new Flush(countOf(swaps, 'after')).of(async (flush) => {
    flush.add(changeFolder.manifestFile);
    flush.add(changeFolder.folder);
    flush.add(changeFolder.phases.of(phase));
    if (flush.coversFilesystem) return;
    for (const swap of swaps) addEntries(flush, changeFolder.incoming(swap.slot), swap.after);
  });
}

async function journal(placement: Placement): Promise<void> {
  const { manifest, changeFolder, walker, pace } = placement;
  const across = manifest.header.beside !== undefined;
  await store(manifest, changeFolder, across ? 'preparing' : 'applying', pace);
  for (const { path, from } of manifest.modes) {
    const state = stateAt(walker.find(path), path);
    if (state?.type !== 'dir' || state.mode !== from) throw conflict(path);
  }
  if (!across) return;

  // No rename reaches the home, so new entries are copied beside their places, and old ones into the changeset folder.
  openFolders(placement);
  await new Flush(countOf(manifest.swaps, 'before') + countOf(manifest.swaps, 'after')).of(async (flush) => {
    flush.add(changeFolder.folder);
    for (const swap of manifest.swaps) {
      await onPath(swap, async () => {
        await checkUntouched(placement, swap);
        const { here, incoming } = placesOf(placement, swap);
        await copyTree(changeFolder.incoming(swap.slot), incoming, pace);
        await copyTree(here, changeFolder.outgoing(swap.slot), pace);
        flush.add(`${parentOf(here)}/.`);
        if (flush.coversFilesystem) return pace();
        addEntries(flush, incoming, swap.after);
        addEntries(flush, changeFolder.outgoing(swap.slot), swap.before);
      });
    }
  });
  await changeFolder.advanceDurably('applying', manifest.header.id);
}

async function checkUntouched({ manifest, walker, pace }: Placement, swap: Swap): Promise<void> {
  const changed = await changedPathOf(swap, walker, pace, manifest.modes);
  if (changed !== undefined) throw conflict(changed);
}

/** The first path of a swap that is not as it was staged. The folders in `modes` may have been opened up since. */
export async function changedPathOf(
  { path, before }: Swap,
  walker: PathWalker,
  pace: Pace,
  modes: Manifest['modes'] = [],
): Promise<string | undefined> {
  const opened = (state: State) => state.path === path && modes.some((change) => change.path === path);
  const agree = (then: State, now: State) => isUntouched(then, opened(then) ? { ...now, mode: then.mode } : now);
  return firstDifference(before, await scanTree(walker.at(path), path, pace, unrefreshed(before)), agree, pace);
}

async function revert(placement: Placement): Promise<void> {
  const { manifest, changeFolder, pace } = placement;
  if (changeFolder.phase === 'staged') return changeFolder.drop();
  if (changeFolder.phase === 'applied') await changeFolder.advanceDurably('applying', manifest.header.id);
  openFolders(placement);
  if (changeFolder.phase === 'applying') {
    for (const swap of manifest.swaps.toReversed()) await revertSwap(placement, swap).then(pace);
    await flushFolders(placement, () => {});
    // Once the staged entries are swept away, their absence would read as swaps that were made.
    await changeFolder.advanceDurably('preparing', manifest.header.id);
  }
  await sweep(placement);
  setFolderModes(placement, 'from');
  await changeFolder.drop();
}

async function finish(placement: Placement): Promise<void> {
  const { manifest, changeFolder, pace } = placement;
  releaseOccupiedFolders(placement);
  if (manifest.header.beside !== undefined) {
    openFolders(placement);
    await sweep(placement);
    await flushFolders(placement, () => setFolderModes(placement, 'to'));
    for (const swap of manifest.swaps) await removeTree(changeFolder.incoming(swap.slot), pace).then(pace);
  }
  for (const swap of manifest.swaps) {
    if (swap.before[0]?.type === 'file') await detach(changeFolder.outgoing(swap.slot), pace).then(pace);
  }
  changeFolder.advance('undo', manifest.header.id);
}

/** An old file that still has a name elsewhere could be written through it, so the undo data gets its own copy. */
async function detach(kept: Address, pace: Pace): Promise<void> {
  if ((statAt(kept)?.nlink ?? 1) === 1) return;
  await removeTree(`${kept}.copy`, pace);
  try {
    await copyTree(kept, `${kept}.copy`, pace);
  } catch (error) {
    // One that is closed to its owner never can be copied, and a commit that cannot finish would stop every later one.
    if (errnoOf(error) === 'EACCES') return removeTree(`${kept}.copy`, pace);
    throw error;
  }
  await flushAll([`${kept}.copy`]);
  renameSync(`${kept}.copy`, kept);
}

/** A changeset that its last rename makes whole needs no mark of that, which saves a sync. */
function isOneStep({ header, swaps: [swap, second], modes }: Manifest): boolean {
  if (!swap || second || modes.length > 0 || header.beside !== undefined) return false;
  return swap.before[0]?.type !== 'dir' && !swap.after.some(isNarrow);
}

function tookItsStep({ manifest, changeFolder, walker }: Placement): boolean {
  const [swap] = manifest.swaps;
  if (!swap || !isOneStep(manifest)) return false;
  const displaced = swap.before.length === 0 || statAt(changeFolder.outgoing(swap.slot));
  const placed =
    swap.after.length === 0 || (!statAt(changeFolder.incoming(swap.slot)) && statAt(walker.find(swap.path)));
  return Boolean(displaced && placed);
}

function countOf(swaps: readonly Swap[], side: 'before' | 'after'): number {
  return swaps.reduce((count, swap) => count + swap[side].length, 0);
}

/** Adds the files and folders of a scan whose tree now lies at `address`. */
function addEntries(flush: Flush, address: Address, states: readonly State[]): void {
  for (const { type, path } of states) {
    if (type === 'file' || type === 'dir') flush.add(address + path.slice(states[0]?.path.length));
  }
}

async function onPath({ path }: Swap, step: () => Promise<void>): Promise<void> {
  try {
    await step();
  } catch (error) {
    throw explain(error, `change ${path}`);
  }
}
