import type { OutsideEdit } from '../../../src/engine/hosts/reports.ts';
import { isRefusal } from '../../../src/protocol/errors.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { flushAll } from '../../paths/flush.ts';
import { parentOf } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { resolvePath } from '../../paths/resolve.ts';
import { isUntouched, type State, scanTree, stateAt } from '../../paths/state.ts';
import { copyEntry, removeTree } from '../../paths/trees.ts';
import { type PathWalker, withWalker } from '../../paths/walker.ts';
import { ContentRecorder } from '../changeset/content-recorder.ts';
import { changesOf, entriesOf } from '../changeset/entries.ts';
import type { PhaseFolders } from '../changeset/folder.ts';
import { type Swap, writeManifest } from '../changeset/manifest.ts';

const BLOCK_BYTES = 4096;

/** Copies files that another program is about to edit, so that its edit gets the undo data that a commit leaves. */
export async function watchOutsideEdit(
  phases: PhaseFolders,
  scope: Scope,
  id: string,
  targets: readonly string[],
): Promise<OutsideEdit> {
  const { root, gitFolder } = scope.workspace;
  const roots = { root, ...(gitFolder && { gitFolder }) };
  const named = targets.map((target) => resolvePath(scope, target)).flatMap((it) => (isRefusal(it) ? [] : it.path));
  const changeFolder = phases.fresh();
  const earlier: { path: string; before: State | undefined }[] = [];
  const discard = () => changeFolder.drop();
  try {
    await changeFolder.open();
    await withWalker(roots, async (walker) => {
      for (const path of new Set(named.map((each) => topmostMissing(walker, each)))) {
        const before = stateAt(walker.find(path), path);
        if (before?.type === 'dir') continue;
        if (before) await copyEntry(walker.at(path), changeFolder.outgoing(earlier.length), before);
        earlier.push({ path, before });
      }
    });
  } catch (error) {
    await discard();
    throw error;
  }

  async function swapsNow(walker: PathWalker): Promise<Swap[]> {
    const pace = pacer();
    const contents = new ContentRecorder(pace);
    const swaps: Swap[] = [];
    for (const [slot, { path, before }] of earlier.entries()) {
      const now = stateAt(walker.find(path), path);
      if (before && now ? isUntouched(before, now) : before === now) {
        await removeTree(changeFolder.outgoing(slot), pace);
        continue;
      }
      // What others have put in a new folder meanwhile is not this edit's to undo.
      const after = await scanTree(walker.find(path), path, pace, async (at, state) => {
        if (!named.some((each) => isWithin(state.path, each))) return undefined;
        return state.type === 'file' ? contents.file(at, state) : state;
      });
      if (before || after.length > 0) swaps.push({ path, slot, before: before ? [before] : [], after });
    }
    return swaps;
  }

  return {
    discard,
    async finish() {
      try {
        const swaps = await withWalker(roots, swapsNow);
        if (swaps.length === 0) return discard().then(() => []);
        const states = swaps.flatMap(({ before, after }) => [...before, ...after]);
        const weight = states.reduce((sum, { size }) => sum + size + BLOCK_BYTES, 2 * BLOCK_BYTES);
        const manifest = { header: { id, ...roots, at: Date.now(), weight }, swaps, modes: [] };
        await writeManifest(changeFolder.manifestFile, manifest, pacer());
        const copies = swaps.filter(({ before }) => before[0]?.type === 'file');
        await flushAll([
          changeFolder.manifestFile,
          changeFolder.folder,
          ...copies.map((it) => changeFolder.outgoing(it.slot)),
        ]);
        await changeFolder.advanceDurably('undo', id);
        return changesOf(await entriesOf(manifest, pacer()));
      } catch (error) {
        await discard();
        throw error;
      }
    },
  };
}

/** An edit makes the folders that it needs, and undoing it removes them. */
function topmostMissing(walker: PathWalker, path: string): string {
  return walker.find(path) === undefined ? topmostMissing(walker, parentOf(path)) : path;
}
