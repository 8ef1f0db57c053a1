import { lutimesSync } from 'node:fs';
import type { Changeset } from '../../../src/engine/changeset.ts';
import type { KeptChanges } from '../../../src/engine/history/kept-changes.ts';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import { hashAt } from '../../paths/content.ts';
import { parentOf, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { firstDifference, indexed, isAlike, type State, scanTree, stateAt } from '../../paths/state.ts';
import { copyTree, loosen, workingMode } from '../../paths/trees.ts';
import { type Address, type PathWalker, withWalker } from '../../paths/walker.ts';
import { ContentRecorder } from '../changeset/content-recorder.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import type { Manifest, ModeChange, Swap } from '../changeset/manifest.ts';
import type { Fill } from '../changeset/staged.ts';
import { isRefreshOf } from '../git/index-file.ts';
import { unrefreshed } from '../git/index-refresh.ts';

/** Stages the changeset that puts back what the commit of `kept` displaced. */
export function fillFromUndo(done: Manifest, kept: ChangesetFolder): Fill {
  return (changeFolder, pace) =>
    withWalker(done.header, async (walker) => {
      await changeFolder.open();
      const contents = new ContentRecorder(pace);
      const swaps: Swap[] = [];
      for (const swap of done.swaps) {
        const { present, added } = await checkAsLeft(swap, walker, pace);
        if (added.length > 0) {
          for (const before of removableAround(swap, present, added)) {
            swaps.push({ path: before[0].path, slot: swaps.length, before, after: [] });
          }
          continue;
        }
        const slot = swaps.length;
        await restore(swap, kept.outgoing(swap.slot), changeFolder.incoming(slot), pace);
        const old = await indexed(swap.before, pace);
        const after = await contents.take(changeFolder.incoming(slot), swap.path, (_, state) => {
          // A copy drops the set-id bits of a file whose owner it could not keep.
          const { mode = state.mode } = old.get(state.path) ?? {};
          return { ...state, mode: state.mode & (mode | ~0o700) };
        });
        if (present.length + after.length > 0) swaps.push({ path: swap.path, slot, before: present, after });
        await pace();
      }
      return { swaps, modes: done.modes.filter(({ from, to }) => from !== to).map((it) => reversed(it, walker)) };
    });
}

/** A session's steps may follow one another at a path, so they are gone back through one by one. */
export async function inverseOfSteps(kept: KeptChanges, id: string): Promise<Changeset> {
  const staged = await kept.revert({ id, except: [] });
  if ('obstacles' in staged) throw laterWork(staged.obstacles[0]?.path ?? 'a file');
  if (staged.changeset.changes.length > 0) return staged.changeset;
  await staged.changeset.discard();
  throw new ActionError('CONFLICT', 'there is nothing to undo: that action only set times, or has been taken back');
}

/** Checks that all a swap left is unchanged, and finds what has since been `added` in a folder that it made. */
async function checkAsLeft({ path, before, after }: Swap, walker: PathWalker, pace: Pace) {
  const left = await indexed(after, pace);
  const address = walker.find(path);
  if (address === undefined) throw laterWork(parentOf(path));
  const added: string[] = [];
  const present = await scanTree(address, path, pace, async (at, now) => {
    const then = left.get(now.path);
    if (!then && before.length === 0) return void added.push(now.path);
    if (!then || !(await isAsLeft(then, now, at))) throw laterWork(now.path);
    left.delete(now.path);
    return now;
  });
  for (const missing of left.keys()) throw laterWork(missing);
  return { present, added };
}

async function isAsLeft(then: State, now: State, address: Address): Promise<boolean> {
  if (await isRefreshOf(then, now, address)) return true;
  if (then.type !== now.type || then.size !== now.size) return false;
  // A folder takes the set-group-id bit from the one it is made in.
  const isKept = (mode: number): boolean => !((mode ^ now.mode) & (now.type === 'dir' ? 0o777 : 0o7777));
  if (!isKept(then.mode) && !(now.type === 'dir' && isKept(workingMode(then)))) return false;
  if (then.sha256 === undefined) return isAlike(then, now);
  try {
    return (await hashAt(address)) === then.sha256;
  } catch (error) {
    if (errnoOf(error) === 'EACCES') return isAlike(then, now);
    throw error;
  }
}

/** The largest trees of a made folder that hold nothing added since. The folders around later work stay. */
function removableAround(swap: Swap, present: readonly State[], added: readonly string[]): [State, ...State[]][] {
  const staying = new Set<string>();
  for (let path of added) {
    while (path !== swap.path) {
      path = parentOf(path);
      staying.add(path);
    }
  }
  const trees: [State, ...State[]][] = [];
  // A scan lists each tree in one run, so an entry whose folder goes belongs to the latest tree.
  for (const state of present.filter(({ path }) => !staying.has(path))) {
    if (staying.has(parentOf(state.path))) trees.push([state]);
    else trees.at(-1)?.push(state);
  }
  if (trees.length === 0) throw laterWork(added[0] ?? swap.path);
  return trees;
}

async function restore({ path, before, after }: Swap, from: Address, to: Address, pace: Pace): Promise<void> {
  const restorable = (state: State) => state.type !== 'other';
  const stored = await scanTree(from, path, pace, async (address, state) => {
    loosen(address, state);
    return restorable(state) ? unrefreshed(before)(address, state) : undefined;
  });
  const damaged = await firstDifference(before.filter(restorable), stored, isAlike, pace);
  if (damaged !== undefined) {
    const cause = 'it was written through another link or an open descriptor, or removed';
    throw new ActionError('IO_ERROR', `the undo data for ${shown(damaged)} is no longer as it was kept: ${cause}`);
  }
  await copyTree(from, to, pace);
  // With its old time, a build tool would take the file to be older than what was built from the undone text.
  if (before[0]?.type === 'file' && after[0]?.type === 'file') lutimesSync(to, new Date(), new Date());
}

/** A folder that the action closed to its owner may have been opened again, as it must be for anyone but root. */
function reversed({ path, from, to }: ModeChange, walker: PathWalker): ModeChange {
  const now = stateAt(walker.find(path), path);
  if (now?.type !== 'dir' || ![to, workingMode({ type: 'dir', mode: to })].includes(now.mode)) throw laterWork(path);
  return { path, from: now.mode, to: from };
}

function laterWork(path: string): ActionError {
  const remedy = 'undo the later change first, or put the file back by hand';
  return new ActionError('CONFLICT', `${shown(path)} has changed since that action, so nothing was undone; ${remedy}`);
}
