import type { Outcome } from '../../../src/engine/adapter.ts';
import type { Changeset } from '../../../src/engine/changeset.ts';
import type { ChangeRules, RoundChanges } from '../../../src/engine/sessions/runtime.ts';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { isInGit, shown } from '../../paths/names.ts';
import type { State } from '../../paths/state.ts';
import type { KeptStep } from '../../workspace/journal/read.ts';
import type { StepChanges } from '../../workspace/journal/step-changes.ts';
import type { StagedFiles } from '../../workspace/journal/withdraw.ts';
import type { ChangesetStore } from '../../workspace/store.ts';
import { isHiddenWhole, type Restored, withHiddenContent } from '../secrets/restore.ts';
import type { Hidden } from '../secrets/secrets.ts';
import type { TakenBack } from '../taken-back.ts';
import { withDependents } from './grouping.ts';

export interface RoundContext {
  readonly rules: ChangeRules;
  readonly changesets: ChangesetStore;
  readonly takenBack: TakenBack;
  readonly hidden: ReadonlyMap<string, Hidden>;
  /** The folder that has the steps' copies. */
  readonly folder: string;
  readonly maxBytes: number;
  /** What must be said of an action's changes. `deleted` has what it removes from the workspace, outside git's folder. */
  noticesOn?(changes: {
    id: string;
    paths: readonly string[];
    deleted: readonly State[];
    steps: readonly KeptStep[];
  }): Warning[];
  warn?(warning: Warning): void;
  /** These steps are in the log, in a hold, or taken back. */
  onSettled(steps: readonly KeptStep[]): Promise<void> | void;
}

/** Some of a round's steps, on their way into the log, or back out of the workspace. */
export class PendingSteps implements RoundChanges {
  readonly #context: RoundContext;
  readonly #steps: readonly KeptStep[];
  #examined: { readonly restored: Restored; readonly changes: StepChanges } | undefined;
  #hasEnded = false;

  constructor(context: RoundContext, steps: readonly KeptStep[]) {
    this.#context = context;
    this.#steps = steps;
  }

  split(paths: readonly string[]): ReturnType<RoundChanges['split']> {
    const chosen = withDependents(this.#steps, new Set(paths));
    const part = (isChosen: boolean) => {
      const steps = this.#steps.filter(({ path }) => chosen.has(path) === isChosen);
      return steps.length > 0 ? new PendingSteps(this.#context, steps) : undefined;
    };
    return { chosen: part(true), rest: part(false) };
  }

  async stage(id: string): Promise<Outcome & { readonly changeset: Changeset }> {
    const { maxBytes, noticesOn } = this.#context;
    const growthOf = ({ before, after }: KeptStep) =>
      after?.ino === before?.ino ? Math.max(0, (after?.size ?? 0) - (before?.size ?? 0)) : (after?.size ?? 0);
    const moved = new Set(this.#steps.map(({ before }) => before?.ino));
    if (
      this.#steps.reduce((bytes, it) => bytes + (!it.before && moved.has(it.after?.ino) ? 0 : growthOf(it)), 0) >
      maxBytes
    ) {
      const remedy = 'write less at a time, or raise sandbox.limits.staged_bytes in config.yaml';
      throw new ActionError('LIMIT_EXCEEDED', `the changes come to more than ${maxBytes} bytes; ${remedy}`);
    }
    const { restored, changes: examined } = await this.#examine(id);
    const { changes, effects, bytes, trace } = examined;
    const changeset: Changeset = {
      ...{ changes, effects, bytes, trace },
      diff: async (mayRead) => changes.filter(({ path }) => mayRead(path)),
      commit: () => this.#commit(examined),
      park: async () => this.#withdraw(id, (staged) => staged.park()),
      discard: () => this.takeBack(id).catch(() => this.leave()),
    };
    const deleted = this.#steps.flatMap(({ path, before, after }) =>
      before && !after && !isInGit(path) ? before : [],
    );
    const notices = noticesOn?.({ id, paths: changes.map(({ path }) => path), deleted, steps: this.#steps }) ?? [];
    return { changeset, effects: restored.reads, warnings: [...restored.warnings, ...notices] };
  }

  async leave(): Promise<void> {
    this.#hasEnded = true;
    this.#examined?.changes.release();
  }

  async takeBack(id: string): Promise<void> {
    if (this.#hasEnded) return;
    const { rules, hidden, takenBack } = this.#context;
    const secrets = new Set(
      this.#steps.flatMap(({ path, before }) => (before && isHiddenWhole(before, rules, hidden) ? shown(path) : [])),
    );
    await this.#withdraw(id, async (staged, files) => {
      const diff = await staged.diff((path) => !secrets.has(path));
      await takenBack.keep(id, files, diff).finally(staged.discard);
    });
  }

  async #examine(id: string) {
    const { rules, hidden, changesets, folder } = this.#context;
    const restored = this.#examined?.restored ?? (await withHiddenContent(this.#steps, rules, hidden));
    this.#examined ??= { restored, changes: await changesets.ofSteps(rules.scope, id, folder, restored.steps) };
    return this.#examined;
  }

  async #commit(examined: StepChanges): Promise<void> {
    try {
      await examined.commit();
    } catch (error) {
      // What is real stays in the journal, to be logged when the disk allows.
      if (errnoOf(error) !== 'CONFLICT') await this.leave();
      throw error;
    }
    await this.#end();
  }

  async #withdraw(id: string, use: (staged: Changeset, files: StagedFiles) => Promise<void>): Promise<void> {
    if (this.#hasEnded) return;
    const { takenBack, warn } = this.#context;
    const { changeset, files, stuck } = await (await this.#examine(id)).changes.withdraw();
    await use(changeset, files);
    const [first] = stuck;
    if (first) {
      const more = stuck.length > 1 ? ` and ${stuck.length - 1} more` : '';
      const where = `what was there before is in ${await takenBack.keepDisplaced(id, stuck)}`;
      warn?.({
        code: 'NOT_TAKEN_BACK',
        message: `${shown(first.path)}${more} could not be put back, being in use or changed since; ${where}`,
      });
    }
    await this.#end();
  }

  async #end(): Promise<void> {
    await this.leave();
    await this.#context.onSettled(this.#steps);
  }
}
