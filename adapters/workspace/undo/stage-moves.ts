import { lutimesSync, writeFileSync } from 'node:fs';
import { ActionError } from '../../../src/protocol/errors.ts';
import { conflict } from '../../paths/failures.ts';
import { encodeName, parentOf, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { copyEntry, keepOwner, workingMode } from '../../paths/trees.ts';
import { type Address, setMode } from '../../paths/walker.ts';
import { ContentRecorder } from '../changeset/content-recorder.ts';
import { withIncoming } from '../changeset/incoming.ts';
import type { ModeChange, Swap } from '../changeset/manifest.ts';
import type { Fill } from '../changeset/staged.ts';
import type { Move } from './rewind.ts';

/** Stages the changeset that makes these moves. Its commit checks that each path is still as it was found. */
export function fillFromMoves(moves: ReadonlyMap<string, Move>): Fill {
  return async (changeFolder, pace) => {
    const { trees, modes } = await grouped(moves, pace);
    await changeFolder.open();
    const contents = new ContentRecorder(pace);
    const swaps: Swap[] = [];
    for (const [top, tree] of trees) {
      const slot = swaps.length;
      await withIncoming(changeFolder, async (placeOf) => {
        for (const [path, move] of tree) {
          await restore(move, placeOf(slot, top, path));
          await pace();
        }
      });
      const after = await contents.take(changeFolder.incoming(slot), top, (_, state) => {
        // A copy drops the set-id bits of a file whose owner it could not keep.
        const { mode = state.mode, hasOwnAttributes } = tree.get(state.path)?.target?.state ?? {};
        return { ...state, mode: state.mode & (mode | ~0o700), ...(hasOwnAttributes && { hasOwnAttributes }) };
      });
      const before = [...tree.values()].flatMap(({ present }) => present?.state ?? []);
      swaps.push({ path: top, slot, before, after });
    }
    return { swaps, modes };
  };
}

/** Each path that is replaced whole with all that is below it, parents first, and the folders that only change mode. */
async function grouped(moves: ReadonlyMap<string, Move>, pace: Pace) {
  const trees = new Map<string, Map<string, Move>>();
  const treeOf = new Map<string, Map<string, Move>>();
  const modes: ModeChange[] = [];
  for (const path of [...moves.keys()].sort()) {
    const move = moves.get(path);
    if (!move || move.present === move.target) continue;
    const [now, then] = [move.present?.state, move.target?.state];
    if (now?.type === 'dir' && then?.type === 'dir') {
      modes.push({ path, from: now.mode, to: then.mode });
      continue;
    }
    const tree = treeOf.get(parentOf(path)) ?? new Map<string, Move>();
    if (tree.size === 0) trees.set(path, tree);
    treeOf.set(path, tree.set(path, move));
    await pace();
  }
  return { trees, modes };
}

async function restore({ present, target }: Move, to: Address | undefined): Promise<void> {
  if (!target) return;
  const { state } = target;
  if (to === undefined) throw conflict(parentOf(state.path));
  const from = state.type === 'file' ? target.address() : '';
  if (from === undefined && state.base64 !== undefined) {
    writeFileSync(encodeName(to), state.base64, { encoding: 'base64', flag: 'wx', mode: 0o600 });
    keepOwner(to, state);
    return setMode(to, workingMode(state) & 0o777);
  }
  if (from === undefined) {
    const cause = 'it was written through another link or an open descriptor, or removed';
    throw new ActionError('IO_ERROR', `the undo data for ${shown(state.path)} is no longer as it was kept: ${cause}`);
  }
  await copyEntry(from, to, state);
  // With its old time, a build tool would take the file to be older than what was built from the undone text.
  if (state.type === 'file' && present?.state.type === 'file') lutimesSync(encodeName(to), new Date(), new Date());
}
