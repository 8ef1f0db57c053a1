import { maskText } from '../../audit/mask.ts';
import { effectKey, type Facts, type Verdict } from '../../policy/verdict.ts';
import type { Effect } from '../../protocol/effect.ts';
import { ActionError, refuse } from '../../protocol/errors.ts';
import type { FileDiff, Intent } from '../../protocol/result.ts';
import type { Scope } from '../../workspaces/scope.ts';
import { type ActionState, refused } from '../action.ts';
import type { Outcome } from '../adapter.ts';
import type { Changeset } from '../changeset.ts';
import type { DecidedAction, EngineDeps } from '../deps.ts';
import { subjectOf } from '../recorder.ts';

/** What it takes to show a hold, and to perform exactly that later. */
export interface HeldWork {
  readonly base: string;
  /** In full, and after any redirect. */
  readonly intent: Intent;
  readonly redirectedBy?: string;
  /** Less `params`, which is the intent's payload. `approved` is everything that the reviewer is shown. */
  readonly facts: Omit<Facts, 'params'>;
  readonly timeoutMs?: number;
  readonly planned: readonly Effect[];
  /** The first of the effects that made it a hold. */
  readonly stopped: readonly Effect[];
  readonly witnessed: Readonly<Record<string, string>>;
  /** Present if it has run already: its changeset is parked, and an approval only commits that. */
  readonly parked?: Omit<Outcome, 'changeset' | 'stoppedBy'>;
  /** What the plan said that an approval covers. */
  readonly description?: string;
  /** A running program asked for it, so only the daemon that took the request can perform it. */
  readonly nested?: boolean;
  /** Of that changeset, for reviewers on the other daemons of a shared store. */
  readonly diff?: readonly FileDiff[];
}

const SHOWN_STOPPED = 200;

/**
 * Queues a hold, to be committed with the recorder's next entry, and gives the state to record. If the queue has
 * no room, that is a denial.
 */
export async function queueHold(
  deps: EngineDeps,
  action: DecidedAction,
  state: ActionState,
  verdict: Verdict,
  outcome: Outcome,
): Promise<ActionState> {
  const { recorder, scope, judge, intent, plan, timeoutMs } = action;
  const { id, actor, tenant, credential, chain, session } = recorder.header;
  const { changeset, stoppedBy, output, failure, effects = [], warnings } = outcome;
  const description = changeset ? undefined : await plan.describe?.();
  const reason = description ? `${verdict.reason}. ${description}` : verdict.reason;
  const place = deps.holds.enter({
    ...{ id, actor, tenant, credential, chain, session, workspace: scope.workspace.root },
    performs: action.performs,
    intent: recorder.intent.name,
    subject: subjectOf(recorder.intent),
    reason_code: verdict.reason_code,
    reason: maskText(reason),
    rules: verdict.rules,
    change_count: changeset?.changes.length ?? 0,
  });
  // Work that was stopped partway has only half a changeset, so an approval runs it again.
  const parking: Changeset | undefined = place && !stoppedBy ? changeset : undefined;
  if (!parking) await changeset?.discard();
  if (!place) {
    const full = `${actor} has ${deps.holds.limits.perActor} actions waiting for a reviewer already`;
    return {
      ...refused(refuse('HOLD_LIMIT', `${full}; wait for one to be decided, or cancel one`)),
      output: state.output,
    };
  }

  const shown = [...plan.effects, ...verdict.stopped, ...effects, ...(parking?.effects ?? [])].map(effectKey);
  const { params: _payload, ...facts } = judge.facts;
  const work: HeldWork = {
    base: scope.base,
    intent,
    redirectedBy: action.verdict.redirect && action.verdict.rules[0],
    facts: { ...facts, approved: [...new Set([...(facts.approved ?? []), ...shown])] },
    timeoutMs,
    planned: plan.effects,
    stopped: verdict.stopped.slice(0, SHOWN_STOPPED),
    witnessed: plan.witnesses?.length ? await deps.changesets.witness(scope, plan.witnesses) : {},
    description,
    nested: action.nested,
    parked: parking && { output, failure, effects, warnings },
    diff: deps.store.isShared ? await parking?.diff(() => true) : undefined,
  };
  await parking?.park();
  recorder.pending.push(...place.writes(work));
  return description ? { ...state, reason: maskText(reason) } : state;
}

/** The first of the witnessed paths that is no longer as it was. */
export async function changedWitness(
  { changesets }: EngineDeps,
  scope: Scope,
  witnessed: HeldWork['witnessed'],
): Promise<string | undefined> {
  const paths = Object.keys(witnessed);
  const now = paths.length > 0 ? await changesets.witness(scope, paths) : {};
  return paths.find((path) => now[path] !== witnessed[path]);
}

export function staleness(cause: string): ActionError {
  return new ActionError(
    'HOLD_STALE',
    `${cause} since the action was held, so the approval does not cover it; send it again`,
  );
}
