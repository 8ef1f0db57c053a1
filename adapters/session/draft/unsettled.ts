// After a crash the overlay cannot be mounted again, so what was unsettled is read from its upper folder.
import { hashAt } from '../../paths/content.ts';
import { byPath, childOf } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { type State, scanTree, statAt } from '../../paths/state.ts';
import type { Settled } from './checkpoint.ts';
import type { Difference } from './compare.ts';
import type { Exemptions } from './exemptions.ts';
import { isRefreshOfAt } from './git-indexes.ts';
import type { Trees } from './trees.ts';

/** `trees` has the upper folder in place of the draft. A deletion that left no whiteout is not found, which loses nothing. */
export async function findUnsettled(
  trees: Trees,
  exemptions: Exemptions,
  settled: Settled,
  tops: readonly string[],
): Promise<Difference[]> {
  const found = new Map<string, Difference>();
  const waiting = new Set(settled.except);
  const pace = pacer();
  const add = (path: string, draft: State | undefined, real: State | undefined) =>
    found.set(path, { path, draft, real, by: 'draft' });
  const isNew = ({ path, ctimeMs }: State) => ctimeMs >= settled.until || waiting.has(path) || waiting.has('.');

  async function remove(path: string): Promise<void> {
    const states = await scanTree(trees.real.find(path), path, pace);
    // What the person has touched since is not the session's to delete.
    if (states.some(({ ctimeMs }) => ctimeMs >= settled.until && !waiting.has(path))) return;
    for (const state of states) if (state.type !== 'other') add(state.path, undefined, state);
  }

  async function visit(path: string): Promise<void> {
    if (exemptions.isIgnored(path) || exemptions.isProtected(path)) return;
    const [draft, real] = [trees.state('upper', path), trees.visibleState(path)];
    if (!draft) return statAt(trees.upper.find(path))?.isCharacterDevice() ? remove(path) : undefined;
    if (exemptions.isHidden(draft) && real) return;
    if (draft.type === 'dir') {
      const before = found.size;
      await visitEntries(path);
      if (real?.type !== 'dir' && found.size > before) add(path, draft, real);
    } else if (isNew(draft) && !(await isSame(trees, draft, real))) {
      if (real?.type === 'dir')
        for (const state of await scanTree(trees.real.find(path), path, pace)) add(state.path, undefined, state);
      add(path, draft, real);
    }
    await pace();
  }

  async function visitEntries(folder: string): Promise<void> {
    for (const name of await trees.names('upper', folder)) await visit(childOf(folder, name));
  }

  for (const top of tops) await visitEntries(top);
  return [...found.values()].sort(byPath);
}

async function isSame(trees: Trees, draft: State, real: State | undefined): Promise<boolean> {
  if (draft.type !== real?.type) return false;
  if (draft.type === 'symlink') return draft.target === real.target;
  if (await isRefreshOfAt(trees, draft.path)) return true;
  if (draft.size !== real.size || (draft.mode ^ real.mode) & 0o777) return false;
  const hashes = [trees.upper.at(draft.path), trees.real.at(real.path)].map((address) =>
    hashAt(address).catch(() => address),
  );
  return (await hashes[0]) === (await hashes[1]);
}
