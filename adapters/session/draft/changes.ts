import type { Outcome } from '../../../src/engine/adapter.ts';
import type { Changeset } from '../../../src/engine/changeset.ts';
import type { DraftChanges } from '../../../src/engine/sessions/runtime.ts';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import type { FileDiff, Warning } from '../../../src/protocol/result.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { shown } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { type State, statAt } from '../../paths/state.ts';
import { fileKey, findFileUser } from '../../system/file-users.ts';
import { FileInUse } from '../../workspace/commit/in-use.ts';
import { isGitIndexPath } from '../../workspace/git/index-file.ts';
import type { ChangesetStore } from '../../workspace/store.ts';
import type { TakenBack } from '../taken-back.ts';
import { isCopyOf } from './agreed.ts';
import type { Difference, DraftMemory } from './compare.ts';
import { CopyIn } from './copy-in.ts';
import { type Filled, fillFromDraft } from './copy-out.ts';
import { isInGit } from './exemptions.ts';
import { withDependents } from './grouping.ts';
import { Restorer } from './hidden-files.ts';
import { removeReturned } from './stale-folders.ts';
import { type TreeRoots, withTrees } from './trees.ts';

export interface ChangesContext {
  readonly scope: Scope;
  readonly roots: TreeRoots;
  readonly memory: DraftMemory;
  readonly changesets: Pick<ChangesetStore, 'stage'>;
  readonly takenBack: TakenBack;
  readonly maxBytes: number;
  readonly keptWhileHeld: readonly string[];
  /** What must be said of an action's changes. `deleted` has what it removes from the workspace, outside git's folder. */
  noticesOn?(changes: { id: string; paths: readonly string[]; deleted: readonly State[] }): Warning[];
  /** Absent once the draft is no longer mounted. It is given the paths that the next round must look at. */
  lookAgain?(differences: readonly Difference[]): void;
  /** Makes the overlay forget what it has looked up. Absent likewise. */
  remount?(): Promise<void>;
}

/** Some of a draft's differences, on their way to being committed or taken back. */
export class PendingChanges implements DraftChanges {
  readonly #context: ChangesContext;
  readonly #differences: readonly Difference[];
  #changeset: Changeset | undefined;
  #ended = false;

  constructor(context: ChangesContext, differences: readonly Difference[]) {
    this.#context = context;
    this.#differences = differences;
  }

  get paths(): string[] {
    return this.#differences.map(({ path }) => shown(path));
  }

  get clashes(): string[] {
    return this.#differences.filter(({ by }) => by === 'both').map(({ path }) => shown(path));
  }

  split(paths: readonly string[]): ReturnType<DraftChanges['split']> {
    const named = new Set(paths);
    const all = this.#differences;
    const chosen = withDependents(
      all,
      all.map(({ path }) => path).filter((path) => named.has(shown(path))),
    );
    const part = (isChosen: boolean) => {
      const differences = all.filter(({ path }) => chosen.has(path) === isChosen);
      return differences.length > 0 ? new PendingChanges(this.#context, differences) : undefined;
    };
    return { chosen: part(true), rest: part(false) };
  }

  async stage(id: string): Promise<Outcome & { readonly changeset: Changeset }> {
    await this.#refuseWhatCannotCross();
    const filled: Filled = { copies: new Map(), leftOut: new Set() };
    const { memory, roots, noticesOn } = this.#context;
    const { exemptions } = memory;
    const restorer = new Restorer(exemptions, this.#differences);
    const byGit = await withTrees(roots, async (trees) => restorer.readsByGit(trees));
    const staged = await this.#stage(id, filled, restorer);
    const secrets = this.#differences.filter(({ real }) => real && exemptions.isHidden(real));
    const changeset: Changeset = Object.assign(Object.create(staged), {
      commit: () => this.#commit(id, staged, filled),
      park: () => this.#park(id, staged),
      discard: () => this.takeBack(id).catch(() => this.leave()),
    });
    const effects = [...secrets.map(({ path }) => exemptions.readOf(path)), ...byGit];
    const deleted = this.#differences.flatMap(({ path, draft, real }) =>
      real && !draft && !isInGit(path) ? real : [],
    );
    const notices = noticesOn?.({ id, paths: this.paths, deleted }) ?? [];
    return { changeset, effects, warnings: [...restorer.warnings, ...notices] };
  }

  async leave(): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    await this.#changeset?.discard();
    this.#context.lookAgain?.(this.#differences);
  }

  async takeBack(id: string): Promise<void> {
    if (this.#ended) return;
    const diff = await this.#diff(id);
    await this.#changeset?.discard();
    await this.#revert(id, diff, this.#differences);
  }

  async #refuseWhatCannotCross(): Promise<void> {
    const { path } = this.#differences.find(({ inUse }) => inUse) ?? {};
    const stats = path && (await withTrees(this.#context.roots, async ({ real }) => statAt(real.find(path))));
    if (stats) throw new FileInUse(path, await findFileUser(new Set([fileKey(stats)]), pacer()));
    const [clash] = this.clashes;
    if (clash !== undefined) {
      const remedy = 'that version stays, so read the file again and redo the change';
      throw new ActionError('CONFLICT', `${clash} was also changed from outside; ${remedy}`);
    }
    const { maxBytes } = this.#context;
    if (this.#differences.reduce((bytes, { draft }) => bytes + (draft?.size ?? 0), 0) <= maxBytes) return;
    const remedy = 'write less at a time, or raise sandbox.limits.staged_bytes in config.yaml';
    throw new ActionError('LIMIT_EXCEEDED', `the changes come to more than ${maxBytes} bytes; ${remedy}`);
  }

  async #stage(
    id: string,
    filled: Filled = { copies: new Map(), leftOut: new Set() },
    restorer = new Restorer(this.#context.memory.exemptions, this.#differences),
  ): Promise<Changeset> {
    const { scope, roots, changesets } = this.#context;
    this.#changeset = await withTrees(roots, (trees) =>
      changesets.stage(scope, id, fillFromDraft(trees, this.#differences, filled, restorer)),
    );
    return this.#changeset;
  }

  async #commit(id: string, staged: Changeset, { copies, leftOut }: Filled): Promise<void> {
    try {
      await staged.commit();
    } catch (error) {
      this.#changeset = undefined;
      await (errnoOf(error) === 'IO_ERROR' ? this.leave() : this.takeBack(id).catch(() => this.leave()));
      throw error;
    }
    this.#ended = true;
    const { roots, memory, lookAgain } = this.#context;
    const pace = pacer();
    await withTrees(roots, async (trees) => {
      if (lookAgain) await removeReturned(trees, this.#differences, pace);
      for (const difference of this.#differences) {
        const { path, draft } = difference;
        const copy = draft?.type === 'dir' ? draft : copies.get(path);
        if (leftOut.has(path) || (draft && !copy)) lookAgain?.([difference]);
        else {
          const real = trees.visibleState(path);
          // Someone may have written the file again since it was committed.
          memory.agreed.set(path, draft, real, isCopyOf(copy, real) ? undefined : 'real');
          if (isGitIndexPath(path)) await memory.indexes.remember(trees, path);
        }
        await pace();
      }
    });
  }

  async #park(id: string, staged: Changeset): Promise<void> {
    const diff = await this.#diff(id);
    await staged.park();
    const { keptWhileHeld, memory } = this.#context;
    const kept = this.#differences.filter(({ path }) => keptWhileHeld.includes(path));
    const stays = ({ path }: Difference) => kept.some((file) => isWithin(path, file.path));
    for (const { path, draft, real } of kept) memory.agreed.setApart(path, draft, real);
    await this.#revert(
      id,
      diff,
      this.#differences.filter((difference) => !stays(difference)),
    );
  }

  async #diff(id: string): Promise<FileDiff[]> {
    const { exemptions } = this.#context.memory;
    const isSmall = this.#differences.reduce((bytes, { draft }) => bytes + (draft?.size ?? 0), 0) < 64 << 20;
    const staged = this.#changeset ?? (isSmall ? await this.#stage(id).catch(() => undefined) : undefined);
    const hidden = new Set(
      this.#differences.filter(({ real }) => real && exemptions.isHidden(real)).map(({ path }) => shown(path)),
    );
    if (staged) return staged.diff((path) => !hidden.has(path));
    return this.#differences.map(({ path, draft, real }) => ({
      path: shown(path),
      op: draft && real ? 'modify' : draft ? 'create' : 'delete',
    }));
  }

  /** The files are kept before they leave the draft, so a crash between the two loses nothing. */
  async #revert(id: string, diff: readonly FileDiff[], differences: readonly Difference[]): Promise<void> {
    const { roots, memory, takenBack, lookAgain, remount } = this.#context;
    await withTrees(roots, async (trees) => {
      if (diff.length > 0) await takenBack.keep(id, trees, this.#differences, diff);
      this.#ended = true;
      if (!lookAgain || !remount) return;
      const now = differences.map((each) => ({
        ...each,
        draft: trees.state('draft', each.path),
        real: trees.visibleState(each.path),
      }));
      lookAgain(await new CopyIn(trees, memory, remount).apply(now));
    });
  }
}
