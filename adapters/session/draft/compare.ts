// Finds where a draft and its workspace differ, and which side made each difference.
import { errnoOf } from '../../../src/protocol/errors.ts';
import { hashAt } from '../../paths/content.ts';
import { byPath, childOf, parentOf } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { type State, statAt, TIME_SLACK_MS } from '../../paths/state.ts';
import { isGitIndexPath } from '../../workspace/git/index-file.ts';
import { type Agreed, type Agreement, inodeIn, matchesButForCtime, stampOf } from './agreed.ts';
import { type Exemptions, isInGit } from './exemptions.ts';
import type { GitIndexes } from './git-indexes.ts';
import { isStandIn } from './hidden-files.ts';
import { HINT, type Hints, isHinted, type LaterEvents } from './tree-watcher.ts';
import { isStaleError, type Trees } from './trees.ts';

/** Files that git rewrites in passing, and objects, whose names say what they hold. Either side's version will do. */
const GIT_INTERCHANGEABLE = /(?:^|\/)\.git\/(?:.+\/)?(?:FETCH_HEAD$|ORIG_HEAD$|COMMIT_EDITMSG$|objects\/)/;

export interface Difference {
  readonly path: string;
  readonly draft: State | undefined;
  readonly real: State | undefined;
  /** `both` is a clash. */
  by: 'draft' | 'real' | 'both';
  /** A program outside has the real file open for writing. */
  inUse?: boolean;
  /** Only the file's time has changed. */
  readonly touched?: boolean;
}

export interface DraftMemory {
  readonly agreed: Agreed;
  readonly indexes: GitIndexes;
  readonly exemptions: Exemptions;
  /** A real entry that has changed since then, and has no agreement, was changed from outside. */
  readonly startedAt: number;
  /** Hears that a stand-in has been put into the draft. */
  onStandIn?(): void;
}

/** What a folder's visit hands down to its entries. */
interface Inherited {
  /** The folder came to be here from outside, so its entries are new however old their times. */
  readonly arrived: boolean;
  /** Look at every real entry, not only those that the draft has changed or lacks. */
  readonly everyReal: boolean;
  readonly deep: boolean;
  /** Only the workspace's side is in doubt here. A change to the draft's would have a hint of its own. */
  readonly onlyReal?: boolean;
  /** The side that has no such folder, and so none of its entries. */
  readonly lacking?: 'draft' | 'real';
}

export class Comparison {
  /** Paths that could not be looked at now. */
  readonly unreadable: string[] = [];
  /** Paths for which the overlay answers ESTALE. */
  readonly refused: string[] = [];
  readonly #trees: Trees;
  readonly #memory: DraftMemory;
  readonly #hints: { readonly draft: Hints; readonly real: Hints };
  readonly #outside: LaterEvents;
  readonly #found = new Map<string, Difference>();
  readonly #seen = new Set<string>();
  /** The paths at which neither side had a folder when they were seen. */
  readonly #noFolder = new Set<string>();
  readonly #linked = new Set<number>();
  readonly #pace = pacer();

  constructor(
    trees: Trees,
    memory: DraftMemory,
    hints: { readonly draft: Hints; readonly real: Hints },
    outside: LaterEvents,
  ) {
    this.#trees = trees;
    this.#memory = memory;
    this.#hints = hints;
    this.#outside = outside;
  }

  /** Parents come first. */
  async differences(): Promise<Difference[]> {
    const nothing = { arrived: false, everyReal: false, deep: false };
    const hinted = [...new Set([...this.#hints.draft.keys(), ...this.#hints.real.keys()])].sort();
    if (hinted.includes('.')) await this.#visitEntries('.', this.#inheritedBy('.', nothing), true);
    for (const path of hinted) if (path !== '.') await this.#visit(path, nothing);
    if (this.#linked.size > 0) {
      for (const path of this.#memory.agreed.namesOf(this.#linked)) await this.#visit(path, nothing);
    }
    const differences = [...this.#found.values()].sort(byPath);
    for (const difference of differences) this.#clashWithRemovedFolders(difference);
    return differences;
  }

  async #visit(path: string, above: Inherited): Promise<void> {
    if (this.#seen.has(path) || this.#memory.exemptions.isIgnored(path)) return;
    await this.#pace();
    try {
      if (above.onlyReal && this.#isAsAgreed(path)) return;
      this.#seen.add(path);
      const { draft, upper, real } = this.#trees.entriesAt(path, above.lacking);
      if (draft && upper?.isFile() && upper.nlink > 1) this.#linked.add(draft.ino);
      const inherited = this.#inheritedBy(path, above);
      const inBoth = draft?.type === 'dir' && real?.type === 'dir';
      // The overlay shows a folder's new mode, but goes on enforcing the old one until it is set through the mount.
      const mayHaveNewMode = inBoth && !upper && this.#hints.real.get(path) === HINT.ENTRY;
      const difference: Difference | undefined = mayHaveNewMode
        ? { path, draft, real, by: 'real' }
        : await this.#compare(path, draft, real, this.#whoChanged(path, draft, real, Boolean(upper), above.arrived));
      if (difference) this.#found.set(path, difference);
      const inOne = !inBoth && (draft?.type === 'dir' || real?.type === 'dir');
      if (!inBoth && !inOne) this.#noFolder.add(path);
      const arrived = inherited.arrived || (inOne && difference?.by === 'real');
      const lacking = inBoth ? undefined : draft?.type === 'dir' ? 'real' : 'draft';
      if (inOne || (inBoth && inherited.deep))
        await this.#visitEntries(
          path,
          { ...inherited, arrived, lacking, onlyReal: inBoth && inherited.onlyReal },
          inBoth,
        );
      if (difference && !above.lacking) await this.#visitFolderOf(path, above);
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
      this.#seen.add(path);
      (isStaleError(error) ? this.refused : this.unreadable).push(path);
    }
  }

  /** The folder's own event may have been missed, or be on its way, and it may have been made since it was seen. */
  async #visitFolderOf(path: string, above: Inherited): Promise<void> {
    const folder = parentOf(path);
    if (this.#noFolder.delete(folder)) this.#forget(folder);
    if (folder !== '.') await this.#visit(folder, { ...above, deep: false });
  }

  #forget(path: string): void {
    this.#seen.delete(path);
    this.#found.delete(path);
  }

  #inheritedBy(path: string, above: Inherited): Inherited {
    const [draft, real] = [this.#hints.draft.get(path) ?? 0, this.#hints.real.get(path) ?? 0];
    const everyReal = above.everyReal || Boolean(real & (HINT.FOLDER | HINT.RESCAN));
    const deep = above.deep || everyReal || Boolean(draft & (HINT.FOLDER | HINT.RESCAN));
    const onlyReal = everyReal && !draft && (above.onlyReal ?? !above.deep);
    return { arrived: above.arrived || Boolean(real & HINT.FOLDER), everyReal, deep, onlyReal };
  }

  /** After a commit, every file that it placed is looked at again. This answers for one with a single call. */
  #isAsAgreed(path: string): boolean {
    const before = this.#memory.agreed.get(path);
    if (!before || this.#hints.draft.has(path) || this.#hints.real.has(path)) return false;
    const real = this.#trees.state('real', path);
    return real?.type === 'file' && before.real === stampOf(real) && inodeIn(before.draft) > 0;
  }

  async #visitEntries(folder: string, inherited: Inherited, inBoth: boolean): Promise<void> {
    const trees = this.#trees;
    const [draft, real] = [new Set(await trees.names('draft', folder)), new Set(await trees.names('real', folder))];
    const upper = new Set(inBoth && !inherited.everyReal ? await trees.names('upper', folder) : []);
    const below = { ...inherited, deep: true };
    for (const name of new Set([...draft, ...real])) {
      const isPlain = inBoth && !inherited.everyReal && draft.has(name) && real.has(name) && !upper.has(name);
      const path = childOf(folder, name);
      if (inherited.lacking) this.#forgetIfOvertaken(path, inherited.lacking);
      if (!isPlain) await this.#visit(path, below);
    }
  }

  /** Both sides go on working, so an entry may have been compared just before its folder was removed. */
  #forgetIfOvertaken(path: string, lacking: 'draft' | 'real'): void {
    const earlier = this.#found.get(path);
    if (!earlier || earlier[lacking]) this.#forget(path);
  }

  async #compare(
    path: string,
    draft: State | undefined,
    real: State | undefined,
    [byDraft, byReal]: [boolean, boolean],
  ): Promise<Difference | undefined> {
    const { agreed, indexes, exemptions } = this.#memory;
    const found = (by: Difference['by']): Difference => ({ path, draft, real, by });
    if (!draft && !real) return agreed.get(path) && void agreed.set(path, draft, real);
    if (!byDraft && !byReal) return this.#racyWriter(path, draft, real);
    if (draft?.type === 'dir' && real?.type === 'dir') {
      if ((draft.mode ^ real.mode) & 0o1777) return found(byReal ? 'real' : 'draft');
      return void agreed.set(path, draft, real);
    }
    if (isGitIndexPath(path)) {
      byDraft &&= !(await indexes.isRefresh(this.#trees, 'draft', path));
      byReal &&= !(await indexes.isRefresh(this.#trees, 'real', path));
      if (!byDraft && !byReal) return void agreed.setApart(path, draft, real);
    }
    if (!byDraft || (byReal && GIT_INTERCHANGEABLE.test(path))) return found('real');
    if (draft && real && (await isStandIn(this.#trees, exemptions, draft, real)))
      return void agreed.setApart(path, draft, real);
    if (draft && real && !exemptions.isHidden(real) && (await this.#isEqual(draft, real))) {
      const retimed = draft.type === 'file' && Math.abs(draft.mtimeMs - real.mtimeMs) > TIME_SLACK_MS;
      if (retimed && !byReal && !isInGit(path)) return { ...found('draft'), touched: true };
      return void agreed.set(path, draft, real);
    }
    return found(byReal ? 'both' : 'draft');
  }

  /** What is not in the `upper` folder is the workspace's own entry, or a stale view of it. */
  #whoChanged(
    path: string,
    draft: State | undefined,
    real: State | undefined,
    upper: boolean,
    arrived: boolean,
  ): [boolean, boolean] {
    const before = this.#memory.agreed.get(path);
    if (before) {
      const sameFolder = draft?.type === 'dir' && before.draft.endsWith(` dir ${draft.mode}`);
      const differs = before.draft !== stampOf(draft) && !sameFolder;
      const byReal = before.real !== stampOf(real) && !this.#isOnlyRelinked(real);
      if (!draft && this.#wasOnlyAbsent(path, before, byReal || arrived)) return [false, true];
      return [differs && (!draft || upper) && !(byReal && this.#isOnlyRelinkedInDraft(draft, before)), byReal];
    }
    // A file that only the draft has is the session's, wherever its folder came from.
    const heard =
      (arrived && (real !== undefined || draft?.type === 'dir')) ||
      Boolean((this.#hints.real.get(path) ?? 0) & HINT.ENTRY);
    const isRecent = real !== undefined && real.type !== 'dir' && real.ctimeMs >= this.#memory.startedAt;
    const byReal = heard || (isRecent && !this.#isOnlyRelinked(real));
    if (draft && !upper) return [false, byReal || !real || real.type !== draft.type];
    if (draft && draft.type !== 'dir') return [true, byReal];
    // A folder is copied up for the sake of its entries, and the overlay remembers that a name was missing. So either
    // is the session's doing only if the workspace's entry has not come or gone.
    const isOutside = byReal || (draft?.type !== real?.type && this.#outside.hasNewsOf(path));
    return [!isOutside, isOutside];
  }

  /**
   * The overlay remembers that a name was missing, if it looked while the workspace's entry was away. When the session
   * deletes an entry that shows through, that leaves a whiteout.
   */
  #wasOnlyAbsent(path: string, before: Agreement, hasChanged: boolean): boolean {
    const wasAway = hasChanged || Boolean((this.#hints.real.get(path) ?? 0) & HINT.REPLACED);
    return before.showedThrough === true && wasAway && !statAt(this.#trees.upper.find(path));
  }

  /**
   * A file's ctime also moves when another name of it comes or goes, as in Cargo's output and pnpm's store. That leaves
   * its mtime alone, and raises no event at this name.
   */
  #isOnlyRelinked(real: State | undefined): boolean {
    if (!real || real.type === 'dir') return false;
    const before = this.#memory.agreed.get(real.path);
    const isUnwritten = before ? matchesButForCtime(before.real, real) : real.mtimeMs < this.#memory.startedAt;
    return isUnwritten && !isHinted(this.#hints.real, real.path) && this.#outside.isQuietAt(real.path);
  }

  /** The same in the draft. It only rules out a clash, so that no write whose time was set back is ever passed over. */
  #isOnlyRelinkedInDraft(draft: State | undefined, before: Agreement): boolean {
    if (draft?.type !== 'file' || (this.#hints.draft.get(draft.path) ?? 0) & HINT.WRITTEN) return false;
    return matchesButForCtime(before.draft, draft);
  }

  /** Equal stamps prove nothing if a write was heard of just after they were taken. */
  async #racyWriter(path: string, draft: State | undefined, real: State | undefined): Promise<Difference | undefined> {
    const by = (['real', 'draft'] as const).find((side) => (this.#hints[side].get(path) ?? 0) & HINT.WRITTEN);
    if (!by || !draft || !real || !this.#memory.agreed.get(path)?.racy) return undefined;
    const agrees =
      (await this.#isEqual(draft, real)) || (await isStandIn(this.#trees, this.#memory.exemptions, draft, real));
    if (agrees) return undefined;
    const isRewritten = this.#outside.hasNewsOf(path) || stampOf(this.#trees.state('real', path)) !== stampOf(real);
    return { path, draft, real, by: isRewritten ? 'real' : by };
  }

  async #isEqual(draft: State, real: State): Promise<boolean> {
    if (draft.type !== real.type || draft.size !== real.size) return false;
    if (draft.type === 'symlink') return draft.target === real.target;
    if ((draft.mode ^ real.mode) & 0o777) return false;
    try {
      // A read through the mount would be taken for the session's own, and could taint it.
      const upper = this.#trees.upper.find(draft.path);
      const address = upper && statAt(upper)?.isFile() ? upper : this.#trees.draft.at(draft.path);
      return (await hashAt(address)) === (await hashAt(this.#trees.real.at(real.path)));
    } catch (error) {
      if (errnoOf(error) === 'EACCES') return false;
      throw error;
    }
  }

  /** One side cannot remove a folder in which the other has worked. */
  #clashWithRemovedFolders(difference: Difference): void {
    for (let path = parentOf(difference.path); path !== '.'; path = parentOf(path)) {
      const folder = this.#found.get(path);
      if (!folder || (folder.draft?.type === 'dir' && folder.real?.type === 'dir')) continue;
      const remover = folder.draft?.type === 'dir' ? 'real' : 'draft';
      if (folder.by === difference.by || (folder.by !== remover && folder.by !== 'both')) continue;
      if (difference.by !== remover) [folder.by, difference.by] = ['both', 'both'];
    }
  }
}
