// What a changeset needs because it waits for a person, while the workspace moves on.
import { lutimesSync, mkdirSync, rmSync } from 'node:fs';
import { toolFolderOf } from '../../../src/protocol/folded.ts';
import { encodeName, isInGit, parentOf, shown } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { type State, stateAt } from '../../paths/state.ts';
import { copyEntry } from '../../paths/trees.ts';
import { withWalker } from '../../paths/walker.ts';
import { changedPathOf } from '../commit/commit.ts';
import { isGitIndex } from '../git/index-file.ts';
import { MAX_MERGED_BYTES } from '../merge/versions.ts';
import { spend } from './content-recorder.ts';
import type { ChangesetFolder } from './folder.ts';
import type { Manifest } from './manifest.ts';

const BASES = { files: 2000, bytes: 128 << 20 };

/** Copies the files that it would replace, for a later merge. One that cannot be copied can only land as it is. */
export async function keepBases({ header, swaps }: Manifest, changeFolder: ChangesetFolder): Promise<void> {
  const [budget, pace] = [{ ...BASES }, pacer()];
  const isWanted = (it: State) =>
    it.type === 'file' && (isGitIndex(it) || (isSource(it) && it.size <= MAX_MERGED_BYTES));
  const states = swaps.flatMap(({ before }) => before).filter((it) => isWanted(it) && spend(budget, it.size));
  if (states.length === 0) return;
  mkdirSync(changeFolder.bases, { recursive: true, mode: 0o700 });
  await withWalker(header, async (walker) => {
    for (const state of states) {
      const from = walker.find(state.path);
      if (from !== undefined) await copyEntry(from, changeFolder.base(state.path), state).catch(() => {});
      await pace();
    }
  });
}

/** The first path at which a commit would now meet other work. */
export function stalePathOf({ header, swaps, modes }: Manifest): Promise<string | undefined> {
  const pace = pacer();
  return withWalker(header, async (walker) => {
    const now = (path: string) => stateAt(walker.find(path), path);
    for (const swap of swaps) {
      if (walker.find(swap.path) === undefined) return shown(parentOf(swap.path));
      // A new folder joins one that has been made meanwhile.
      const collides = ({ path, type, mode }: State) => {
        const found = now(path);
        return found && !(type === 'dir' && found.type === 'dir' && !((found.mode ^ mode) & 0o777));
      };
      const path = swap.before.length > 0 ? await changedPathOf(swap, walker, pace) : swap.after.find(collides)?.path;
      if (path !== undefined) return shown(path);
    }
    const changed = modes.find(({ path, from }) => now(path)?.mode !== from);
    return changed && shown(changed.path);
  });
}

/**
 * Gives its files the present time, since a build tool would take them to be older than what was built while they waited.
 * They keep their order among themselves.
 */
export function readyToLand(manifest: Manifest, changeFolder: ChangesetFolder): Manifest {
  rmSync(changeFolder.bases, { recursive: true, force: true });
  const isDated = (state: State) => state.type === 'file' && isSource(state);
  const times = [...new Set(manifest.swaps.flatMap(({ after }) => after.filter(isDated).map((it) => it.mtimeMs)))];
  const now = Date.now();
  const newTimes = new Map(times.sort((a, b) => a - b).map((time, rank) => [time, now + rank / 100]));
  const swaps = manifest.swaps.map((swap) => ({
    ...swap,
    after: swap.after.map((state) => {
      if (!isDated(state)) return state;
      const mtimeMs = newTimes.get(state.mtimeMs) ?? now;
      lutimesSync(
        encodeName(changeFolder.incoming(swap.slot) + state.path.slice(swap.path.length)),
        now / 1000,
        mtimeMs / 1000,
      );
      return { ...state, mtimeMs };
    }),
  }));
  return { ...manifest, swaps };
}

function isSource({ path }: State): boolean {
  return toolFolderOf(path) === undefined || (isInGit(path) && path.endsWith('/config'));
}
