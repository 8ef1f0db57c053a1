import { randomBytes } from 'node:crypto';
import { renameSync, rmdirSync } from 'node:fs';
import { copyAttributes } from '../../paths/attributes.ts';
import { conflict } from '../../paths/failures.ts';
import { byPath, encodeName, parentOf } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { type State, stateAt } from '../../paths/state.ts';
import { isNarrow, workingMode } from '../../paths/trees.ts';
import { mountOf, type PathWalker, setMode } from '../../paths/walker.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import type { Manifest, ModeChange, Swap } from '../changeset/manifest.ts';
import { inGitOrder } from '../git/commit-order.ts';

/** Fits a staged changeset to the workspace as it now is. The result is what gets journaled. It changes only the changeset folder. */
export async function prepare(
  staged: Manifest,
  changeFolder: ChangesetFolder,
  walker: PathWalker,
  pace: Pace,
): Promise<Manifest> {
  const swaps = inGitOrder(await joinFolders(staged.swaps, changeFolder, walker, pace));
  for (const swap of swaps) {
    keepAttributes(swap, changeFolder, walker);
    await pace();
  }
  const modes = new Map(staged.modes.map((change) => [change.path, change]));
  const mustOpen = (state: State | undefined) => {
    if (state?.type !== 'dir' || !isNarrow(state) || modes.has(state.path)) return;
    if (state.uid === process.geteuid?.()) modes.set(state.path, unchanged(state));
  };

  const parents = new Set<string>();
  let across = false;
  for (const { path, before } of swaps) {
    // Moving a folder rewrites its `..`, which takes leave to write in it.
    mustOpen(before[0]);
    const parent = parentOf(path);
    if (parents.has(parent)) continue;
    parents.add(parent);
    const folder = walker.parent(path);
    if (!folder) throw conflict(parent);
    across ||= mountOf(folder.fd) !== changeFolder.phases.mount;
    if (parent !== '.') mustOpen(stateAt(`${folder.prefix}/.`, parent));
    await pace();
  }
  const header = { ...staged.header, at: Date.now(), ...(across && { beside: randomBytes(6).toString('hex') }) };
  return { header, swaps, modes: [...modes.values()].sort(byPath) };
}

/** A file that takes another's place gets its access list and extended attributes, as if it had been written in place. */
function keepAttributes({ path, slot, before: [old], after: [made] }: Swap, from: ChangesetFolder, walker: PathWalker) {
  const here = old?.type === 'file' ? walker.find(path) : undefined;
  if (here === undefined || made?.type !== 'file' || made.hasOwnAttributes) return;
  const incoming = from.incoming(slot);
  if (copyAttributes(here, incoming, () => setMode(incoming, 0o600))) setMode(incoming, workingMode(made));
}

function unchanged({ path, mode }: State): ModeChange {
  return { path, from: mode, to: mode };
}

/** Two actions may both make the same folder. The later one then puts its entries into the folder that it finds. */
async function joinFolders(
  staged: readonly Swap[],
  changeFolder: ChangesetFolder,
  walker: PathWalker,
  pace: Pace,
): Promise<Swap[]> {
  const swaps: Swap[] = [];
  const waiting = [...staged];
  let slots = staged.reduce((highest, swap) => Math.max(highest, swap.slot), 0);
  for (const swap of waiting) {
    const [made] = swap.after;
    const found = made?.type === 'dir' && !swap.before[0] ? stateAt(walker.find(swap.path), swap.path) : undefined;
    if (!made || found?.type !== 'dir' || (found.mode ^ made.mode) & 0o777) {
      swaps.push(swap);
      continue;
    }
    for (const [path, after] of byChild(swap)) {
      const slot = ++slots;
      renameSync(
        encodeName(changeFolder.incoming(swap.slot) + path.slice(swap.path.length)),
        changeFolder.incoming(slot),
      );
      waiting.push({ path, slot, before: [], after });
      await pace();
    }
    rmdirSync(changeFolder.incoming(swap.slot));
  }
  return swaps;
}

function byChild({ path, after }: Swap): Map<string, State[]> {
  const children = new Map<string, State[]>();
  for (const state of after.slice(1)) {
    const end = state.path.indexOf('/', path.length + 1);
    if (end < 0) children.set(state.path, [state]);
    else children.get(state.path.slice(0, end))?.push(state);
  }
  return children;
}
