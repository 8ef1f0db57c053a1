// Stages what a session changed. Its processes are alive, so everything is copied, and only the copy is judged and committed.
import { errnoOf } from '../../../src/protocol/errors.ts';
import { conflict } from '../../paths/failures.ts';
import { startWriteBack, WRITE_BACK_FROM_ENTRIES } from '../../paths/flush.ts';
import { parentOf } from '../../paths/names.ts';
import { checkLength, type State, scanTree } from '../../paths/state.ts';
import { copyEntry, keepOwner, SET_ID_BITS, workingMode } from '../../paths/trees.ts';
import { type Address, setMode } from '../../paths/walker.ts';
import { ContentRecorder } from '../../workspace/changeset/content-recorder.ts';
import { withIncoming } from '../../workspace/changeset/incoming.ts';
import type { ModeChange, Swap } from '../../workspace/changeset/manifest.ts';
import type { Fill } from '../../workspace/changeset/staged.ts';
import { stampOf } from './agreed.ts';
import type { Difference } from './compare.ts';
import type { Restorer } from './hidden-files.ts';
import type { Trees } from './trees.ts';

/** What staging made of each difference. */
export interface Filled {
  readonly copies: Map<string, State>;
  /** What has gone from the draft meanwhile, with all that it would have displaced. It waits for the next round. */
  readonly leftOut: Set<string>;
}

/** `differences` has parents first, and with each folder that it removes, all that is in it. */
export function fillFromDraft(
  trees: Trees,
  differences: readonly Difference[],
  { copies, leftOut }: Filled,
  restorer: Restorer,
): Fill {
  return async (folder, pace) => {
    const modes: ModeChange[] = [];
    const tops = new Map<string, { readonly top: Difference; readonly slot: number }>();
    const topOf = new Map<string, string>();
    const byPath = new Map(differences.map((each) => [each.path, each]));
    await folder.open();
    const writeBack = differences.length >= WRITE_BACK_FROM_ENTRIES && startWriteBack(folder.folder);
    await withIncoming(folder, async (placeOf) => {
      for (const difference of differences) {
        const { path, draft, real } = difference;
        checkLength(path);
        if (draft?.type === 'dir' && real?.type === 'dir') {
          modes.push({ path, from: real.mode, to: draft.mode });
          continue;
        }
        const top = topOf.get(parentOf(path)) ?? path;
        topOf.set(path, top);
        if (top === path) tops.set(path, { top: difference, slot: tops.size });
        // The session works on while it is compared, so an entry may lie below what was a link or a file a moment before.
        const place = draft && placeOf(tops.get(top)?.slot ?? 0, top, path);
        const isCopied = draft && place !== undefined && (await copyFromDraft(trees, draft, place));
        if (isCopied) await restorer.restore(trees, difference, place);
        if (isCopied && real?.type === draft.type) keepOwner(place, real);
        if ((draft && !isCopied) || leftOut.has(top)) leftOut.add(path);
        await pace();
      }
    });

    const contents = new ContentRecorder(pace);
    const swaps: Swap[] = [];
    for (const { top, slot } of tops.values()) {
      const { path } = top;
      if (leftOut.has(path)) continue;
      const before = await scanTree(trees.real.find(path), path, pace);
      // What was not compared, or is no longer as it was, is someone else's work.
      const isCompared = (state: State) => stampOf(byPath.get(state.path)?.real) === stampOf(state);
      const isForeign = (state: State) => state.type !== 'other' && !isCompared(state);
      if (before.some(isForeign) || (top.real && before.length === 0)) throw conflict(path);
      // Copies are made open to their owner, and get their own modes as they are committed.
      const withMode = (_: Address, state: State) => ({
        ...state,
        mode: modeOf(byPath.get(state.path)?.draft ?? state),
      });
      const after = await contents.take(folder.incoming(slot), path, withMode);
      for (const state of after) copies.set(state.path, state);
      swaps.push({ path, slot, before, after });
    }
    await writeBack;
    return { swaps, modes };
  };
}

function modeOf({ type, mode }: State): number {
  return type === 'file' ? mode & ~SET_ID_BITS : mode;
}

/** False if the entry is no longer there. */
export async function copyFromDraft(trees: Trees, state: State, to: Address): Promise<boolean> {
  const from = () => trees.opening(parentOf(state.path), () => trees.draft.at(state.path));
  const copy = async () => copyEntry(from(), to, { ...state, mode: modeOf(state) });
  try {
    await copy().catch(async (error) => {
      if (errnoOf(error) !== 'EACCES' || state.type !== 'file') throw error;
      setMode(from(), workingMode(state));
      await copy().finally(() => setMode(from(), state.mode));
    });
    return true;
  } catch (error) {
    if (['ENOENT', 'ELOOP', 'WRONG_TYPE', 'CONFLICT'].includes(errnoOf(error) ?? '')) return false;
    throw error;
  }
}
