import type { Changeset, TraceRequest } from '../../../src/engine/changeset.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import { explained } from '../../paths/failures.ts';
import { pacer } from '../../paths/pace.ts';
import { effectsOf } from '../changeset/effects.ts';
import { changesOf, type Entry, netEntries } from '../changeset/entries.ts';
import { examine, type StagingContext } from '../changeset/staged.ts';
import type { Findings } from '../provenance/provenance.ts';
import { isUndoable, weigh } from '../undo/weight.ts';
import type { KeptStep } from './read.ts';
import { recordSteps, swapsOf } from './record.ts';
import { type Withdrawn, withdraw } from './withdraw.ts';

/** Some steps of a session's journal, examined as a changeset is. Some may be real already, while others wait. */
export interface StepChanges extends Pick<Required<Changeset>, 'changes' | 'effects' | 'bytes' | 'trace'> {
  /** Before the broker makes steps that have been allowed: notes the objects and guarded contents that they bring. */
  admit(): Promise<void>;
  /** Makes those that wait real, and keeps the undo data of all under the action's id. */
  commit(): Promise<void>;
  withdraw(): Promise<Withdrawn>;
  /** Call it however they end. */
  release(): void;
}

/** `folder` has the steps' copies. */
export async function stepChanges(
  context: StagingContext,
  folder: string,
  steps: readonly KeptStep[],
): Promise<StepChanges> {
  const { id, scope, committer, maxUndoBytes } = context;
  const { names, provenance } = context.known.of(scope);
  const entries = netEntries(entriesOf(steps));
  const source = { entries, byPath: new Map(entries.map((entry) => [entry.path, entry])), folder };
  const cleared = new Map(steps.map((step) => [step.path, step.waits ? undefined : step.cleared]));
  const entryFor = await examine(context, source, effectsOf);
  const real = steps.filter(({ waits }) => !waits);
  const weights = await weigh(swapsOf(steps), pacer());
  let findings: Findings | undefined;

  /** The broker has asked about folders already, and the person may have edited a guarded file since it was judged. */
  const asJudged = (effects: Iterable<Effect>) =>
    [...effects].flatMap((effect) => {
      const isMade = source.byPath.get(effect.resource)?.kept?.isMade;
      if (isMade && effect.action === 'write_file' && effect.entry === 'dir') return [];
      return cleared.get(effect.resource) ? { ...effect, ...cleared.get(effect.resource) } : effect;
    });

  return {
    changes: changesOf(entries),
    effects: asJudged(entryFor.keys()),
    bytes: entries.reduce((sum, { before, after }) => sum + ((after ?? before)?.size ?? 0), 0),
    async trace(request: TraceRequest) {
      const undoable = (entry: Entry) => isUndoable(entry, weights, maxUndoBytes);
      const traced = await examine(context, source, (it) =>
        provenance.trace(id, entryFor, { ...it, isUndoable: undoable }, request),
      );
      findings = traced.findings;
      return { ...traced.trace, effects: asJudged(traced.trace.effects) };
    },
    admit: () => examine(context, source, (examined) => provenance.beforeCommit(examined, findings)),
    async commit() {
      const waiting = steps.filter(({ waits }) => waits);
      if (waiting.length > 0) await (await withdraw(context, waiting)).changeset.commit();
      if (real.length > 0)
        committer.noteKept((await explained('keep the undo data', () => recordSteps(context, real))).header);
      names.committed(entries);
      await provenance.afterCommit(id, entries, findings);
    },
    withdraw: () => explained('put the files back', () => withdraw(context, steps)),
    release: () => provenance.losses.release(id),
  };
}

/** The content of a file that was moved or retouched without a copy is wherever the later steps have left it. */
function entriesOf(steps: readonly KeptStep[]): Entry[] {
  /** By path and inode, the entry of the next step that displaces a file. */
  const displacing = new Map<string, Entry>();
  const entries = steps.toReversed().map(({ path, before, after, old, content, waits }): Entry => {
    const { intactAt, ino } = before ?? {};
    const next = intactAt === undefined ? undefined : displacing.get(`${ino} ${intactAt}`);
    const copy = intactAt === undefined ? old : next?.kept?.before;
    const kept = { before: waits ? undefined : copy, after: content, isMade: !waits };
    const entry = { path, before, after, implied: false, kept, livesAt: next ? next.livesAt : intactAt };
    if (before?.type === 'file' && !waits) displacing.set(`${ino} ${path}`, entry);
    return entry;
  });
  return entries.reverse();
}
