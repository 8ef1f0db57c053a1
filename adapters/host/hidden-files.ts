import type { Terms } from '../../src/policy/verdict.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { shown } from '../paths/names.ts';
import { EntrySearch } from '../sandbox/layout/entry-search.ts';

/** Finds what a policy hides in a workspace, as a sandbox does. It keeps each workspace's search, which makes it quick. */
export class HiddenFiles {
  readonly #searches = new Map<string, { readonly key: string; readonly search: EntrySearch }>();

  /** Files, and folders that are hidden whole, relative to the root. */
  async within({ workspace: { root }, home }: Scope, terms: Terms): Promise<string[]> {
    let kept = this.#searches.get(root);
    if (kept?.key !== terms.hidingKey) {
      const search = new EntrySearch({ folder: root, at: '.', skip: home, terms, isForeign: () => false });
      kept = { key: terms.hidingKey, search };
      this.#searches.set(root, kept);
    }
    const found = await kept.search.search(false);
    return found.filter(({ kind }) => kind === 'secret' || kind === 'closed').map(({ path }) => shown(path));
  }
}
