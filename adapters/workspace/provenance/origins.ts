import { sha256 } from '../../paths/content.ts';
import type { Entry } from '../changeset/entries.ts';
import type { Examined } from '../changeset/examined.ts';
import type { Sides } from '../changeset/views.ts';
import { blobIdsOf } from '../git/blob-ids.ts';
import { algorithmOf } from '../git/object-store.ts';
import type { History } from './history.ts';
import type { Checkout, Repositories } from './repositories.ts';
import { SetAside } from './set-aside.ts';

/** A search may walk the whole history, and one that finds nothing always does. */
const MAX_SEARCHES = 20;
const MAX_FAILED_SEARCHES = 3;

/** What git can say of one change. */
export interface GitOrigin {
  /** It only brings in or removes what the person's repository had. */
  readonly fromRepository: boolean;
  /** It is git's work, and git can bring back what it displaces. */
  readonly recoverable: boolean;
}

export const NO_ORIGIN: GitOrigin = { fromRepository: false, recoverable: false };

export const FROM_REPOSITORY: GitOrigin = { fromRepository: true, recoverable: true };

interface Commits {
  /** What the work tree is at or takes in, on each side. */
  readonly current: Readonly<Record<Sides, readonly string[]>>;
  readonly stashed: Readonly<Record<Sides, readonly string[]>>;
  /** The person's commits that the changeset brings into the work tree. */
  readonly brought: readonly string[];
  /** `HEAD` moved to a commit that was there already. */
  readonly switched: boolean;
  readonly setAside: SetAside | undefined;
}

/** Names a file's content at a path, for the record of what has been real. */
export function versionKey(pathInRepository: string, blob: string, executable: boolean): string {
  return sha256(`${blob} ${executable} ${pathInRepository}`);
}

export function isExecutable(side: Entry['after']): boolean {
  return side?.type === 'file' && (side.mode & 0o100) !== 0;
}

/** Compares the changes of one changeset with the repositories that they lie in. */
export class Origins {
  readonly #examined: Examined;
  readonly #repositories: Repositories;
  readonly #history: History;
  readonly #known: { readonly isArriving: (id: string) => boolean; readonly wasReal: (key: string) => boolean };
  readonly #commits = new Map<Checkout, Commits>();
  #searches = 0;
  #failedSearches = 0;

  constructor(
    examined: Examined,
    repositories: Repositories,
    history: History,
    known: { readonly isArriving: (id: string) => boolean; readonly wasReal: (key: string) => boolean },
  ) {
    this.#examined = examined;
    this.#repositories = repositories;
    this.#history = history;
    this.#known = known;
  }

  /** With `searchHistory`, content is also looked for in commits that the work tree is not at. */
  async of(entry: Entry, checkout: Checkout, searchHistory: boolean): Promise<GitOrigin> {
    const commits = this.#commits.get(checkout) ?? (await this.#commitsOf(checkout));
    this.#commits.set(checkout, commits);
    const some = commits.current.before[0] ?? commits.current.after[0] ?? (await commits.setAside?.branches())?.[0];
    if (some === undefined) return NO_ORIGIN;
    const path = checkout.pathIn(entry.path);
    const blobsOn = (side: Sides) => blobIdsOf(this.#examined.views[side], entry.path, algorithmOf(some));
    const has = async (among: readonly string[], blobs: readonly string[]) =>
      (await this.#history.having(among, path, blobs)).length > 0;

    const old = await blobsOn('before');
    const isStashed = await has(commits.stashed.after, old);
    const isKept = old.length === 0 || isStashed || (await has(commits.current.before, old));
    if (entry.after && entry.after.type !== 'dir') {
      const fresh = await blobsOn('after');
      const wasReal = this.#known.wasReal(versionKey(path, old[0] ?? '', isExecutable(entry.before)));
      if (!isKept && !wasReal) return NO_ORIGIN;
      const fromRepository = await this.#isKnown(entry, checkout, commits, fresh, searchHistory);
      const isCheckedOut = fromRepository || (commits.switched && (await has(commits.current.after, fresh)));
      return { fromRepository, recoverable: isKept && isCheckedOut };
    }
    if (old.length === 0) return NO_ORIGIN;
    const keeper = await commits.setAside?.keeperOf(path, old);
    if (keeper) return { fromRepository: await has(await this.#history.basesOf(keeper), old), recoverable: true };
    const lacks = async (commit: string) => [null, '40000'].includes(await this.#modeAt(commit, path));
    const [head] = commits.current.after;
    if (!isKept) {
      const isUntracked = searchHistory && head !== undefined && !this.#known.isArriving(head) && (await lacks(head));
      return isUntracked && (await this.#isOnOtherBranch(checkout, path, old)) ? FROM_REPOSITORY : NO_ORIGIN;
    }
    // A tracked file that was merely deleted, and is in an old stash too, was not stashed.
    if (isStashed && (head === undefined || (await lacks(head)))) return FROM_REPOSITORY;
    if (!checkout.after) return { fromRepository: commits.switched, recoverable: commits.switched };
    const isMerging = commits.current.after.length > 1;
    if (head === undefined || !(isMerging || (await lacks(head)))) return NO_ORIGIN;
    for (const commit of commits.brought) if (await lacks(commit)) return FROM_REPOSITORY;
    // Going back to an agent's earlier commit, or giving up a merge into one.
    const bases = commits.switched || commits.current.before.length > 1 ? await this.#history.basesOf(head) : [];
    let fromRepository = bases.length > 0;
    for (const commit of bases) fromRepository &&= await lacks(commit);
    return { fromRepository, recoverable: fromRepository || commits.switched };
  }

  /** Whether git can bring back what an entry displaces: the work tree's commit has it, or a stash, or a commit that it is leaving. */
  async isKeptByGit(entry: Entry, checkout: Checkout): Promise<boolean> {
    const history = this.#history;
    const commits = [...(await history.current(checkout.before)), ...(await history.stashed(checkout.before))];
    const [path, [some]] = [checkout.pathIn(entry.path), commits];
    const blobs = some === undefined ? [] : await blobIdsOf(this.#examined.views.before, entry.path, algorithmOf(some));
    if (blobs.length === 0) return false;
    if ((await history.having(commits, path, blobs)).length > 0) return true;
    return (
      this.#known.wasReal(versionKey(path, blobs[0] ?? '', isExecutable(entry.before))) ||
      this.#isOnOtherBranch(checkout, path, blobs)
    );
  }

  async #modeAt(commit: string, path: string): Promise<string | null> {
    const entry = await this.#history.reader.entryAt(commit, path);
    return entry === null ? null : (entry?.mode ?? 'unknown');
  }

  /** Whether a commit has this at the path, and either the person made both, or it is an older commit's and has been real before. */
  async #isKnown(entry: Entry, checkout: Checkout, commits: Commits, blobs: string[], searchHistory: boolean) {
    const [history, path, executable] = [this.#history, checkout.pathIn(entry.path), isExecutable(entry.after)];
    const mode = entry.after?.type === 'symlink' ? '120000' : executable ? '100755' : '100644';
    const wasReal = this.#known.wasReal(versionKey(path, blobs[0] ?? '', executable));
    const isIn = async (among: readonly string[]) =>
      (await history.having(among, path, blobs)).some(
        (it) =>
          it.mode === mode &&
          (wasReal ? !this.#known.isArriving(it.commit) : !history.isAgents(it.commit) && !history.isAgents(it.id)),
      );
    const near = [...commits.current.after, ...commits.stashed.before];
    for (const commit of commits.current.after) {
      near.push(...((await history.reader.commit(commit))?.parents ?? []), ...(await history.basesOf(commit)));
    }
    if (await isIn(near)) return true;
    return searchHistory && (wasReal || !history.isAgents(blobs[0] ?? '')) && this.#search(checkout, path, blobs, isIn);
  }

  /** Puts the commits that may have a file to `test`, after those that earlier searches turned up. */
  async #search(
    { before, after }: Checkout,
    path: string,
    blobs: string[],
    test: (among: string[]) => Promise<boolean>,
  ) {
    const { hints, reader } = this.#history;
    if (await test(hints)) return true;
    if (!after || ++this.#searches > MAX_SEARCHES || this.#failedSearches === MAX_FAILED_SEARCHES) return false;
    let isStored = false;
    for (const blob of blobs) isStored ||= await reader.has(blob);
    if (!isStored) return false;
    const { views, names } = this.#examined;
    const shallow = `${after.common}/shallow`;
    const isShallow = views.before.state(shallow)?.type === 'file';
    // The end of a rebase moves a branch away from the commits that it has taken in.
    const refs = before ? [before, after] : [after];
    for await (const commit of this.#history.versionsOf(refs, path, isShallow ? names.onDisk(shallow) : undefined)) {
      if (await test([commit])) return hints.push(commit) > 0;
    }
    this.#failedSearches++;
    return false;
  }

  /** For a file that the work tree's commit lacks: whether a commit of the person's has it. */
  async #isOnOtherBranch(checkout: Checkout, path: string, blobs: string[]): Promise<boolean> {
    const history = this.#history;
    const isIn = async (among: string[]) =>
      (await history.having(among, path, blobs)).some(({ commit }) => !history.isAgents(commit));
    return this.#search(checkout, path, blobs, isIn);
  }

  async #commitsOf({ before, after }: Checkout): Promise<Commits> {
    const history = this.#history;
    const current = { before: await history.current(before), after: await history.current(after) };
    const stashed = { before: await history.stashed(before), after: await history.stashed(after) };
    const [[was], [head, ...incoming]] = [current.before, current.after];
    const earlier = await history.basesOf(was);
    // An agent's own commit brings in nothing of the person's, unless it has a new one of theirs behind it.
    const isPersons = head !== undefined && !history.isAgents(head);
    const brought = isPersons ? [head] : (await history.basesOf(head)).filter((id) => !earlier.includes(id));
    const rebased = await before?.rebased();
    for (const commit of [...incoming, ...(rebased && head !== was ? [rebased] : [])])
      brought.push(...(await history.basesOf(commit)).filter((id) => !earlier.includes(id)));
    const switched = head === undefined ? await this.#survives(was) : head !== was && !this.#known.isArriving(head);
    const setAside = after && new SetAside(this.#examined.views.after, after, history);
    return { current, stashed, brought, switched, setAside };
  }

  /** A work tree that goes away loses nothing if a repository that stays has its commit. */
  async #survives(commit: string | undefined): Promise<boolean> {
    if (commit === undefined) return false;
    const store = await this.#repositories.storeOf(await this.#repositories.folders('after'));
    return (await store.lacking([commit])).length === 0;
  }
}
