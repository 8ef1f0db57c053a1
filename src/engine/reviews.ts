import { maySee, type Principal, requireRole } from '../identity/principal.ts';
import { BailiffError, isRefusal } from '../protocol/errors.ts';
import type { Result } from '../protocol/result.ts';
import { type Hold, isExpired, type Review } from '../review/holds.ts';
import type { Action } from './action.ts';
import { hasReached } from './actions.ts';
import type { Parts } from './parts.ts';
import { resume } from './resume.ts';
import type { Run } from './runs.ts';

export interface ReviewRequest {
  readonly id: string;
  readonly note?: string;
  /** The `revision` of the hold that the reviewer saw. */
  readonly revision?: string;
}

export function pendingHolds({ holds }: Parts, principal: Principal): Hold[] {
  return holds.all().filter((hold) => !hold.review && !isExpired(hold) && maySee(principal, hold));
}

/** Approves or rejects, and gives the action's result. A decision that comes second changes nothing. */
export async function review(
  parts: Parts,
  principal: Principal,
  outcome: 'approved' | 'rejected',
  { id, note, revision }: ReviewRequest,
  signal?: AbortSignal,
): Promise<Result> {
  requireRole(principal, 'reviewer', 'deciding a hold');
  const hold = parts.holds.of(id);
  const action = await parts.actions.visibleTo(principal, id);
  const proposer = parts.credentials.current(action.credential, Date.parse(action.created_at));
  if (action.actor === principal.actor || (!isRefusal(proposer) && proposer.actor === principal.actor)) {
    throw new BailiffError('FORBIDDEN', `${principal.actor} proposed this action, so another reviewer must decide it`);
  }
  const shown = revision === undefined || hold?.revision === revision ? hold : undefined;
  const decision = { outcome, by: principal.actor, credential: principal.credential, note };
  const decided = shown && (await decideHold(parts, action, shown, decision, signal));
  if (decided) return decided;

  const answered = (now: Action): boolean => !(shown && parts.holds.current(shown)) && hasReached('answered', now);
  const result = await parts.actions.wait(action, answered, signal);
  const message = 'this decision changed nothing: the action is not held as it was shown, or was decided already';
  return { ...result, warnings: [...(result.warnings ?? []), { code: 'ALREADY_DECIDED', message }] };
}

/** Gives undefined if someone else decided first. */
export async function decideHold(
  parts: Parts,
  action: Action,
  hold: Hold,
  decision: Omit<Review, 'at'>,
  signal?: AbortSignal,
): Promise<Result | undefined> {
  // The run that queued the hold may not have ended yet.
  if (!hold.review) await parts.runs.get(hold.id)?.answer.catch(() => {});
  const decided = await parts.holds.decide(hold, isExpired(hold) ? { outcome: 'expired' } : decision);
  if (!decided) return undefined;
  const run = conclude(parts, decided, true) ?? parts.runs.get(hold.id);
  if (run) return run.answer;
  const seen = action.entries.length;
  return parts.actions.wait(action, (now) => now.entries.length > seen && hasReached('answered', now), signal);
}

/** Starts acting on a decided hold. Work is for the daemon that has the workspace; a mere answer, for the decider. */
function conclude(parts: Parts, hold: Hold, decidedHere: boolean): Run | undefined {
  const { review: decision, id } = hold;
  const isWork = hold.performs && decision?.outcome === 'approved';
  const ours = hold.chain === parts.log.chain || (decidedHere && !isWork);
  if (!decision || !ours || parts.runs.draining || parts.runs.get(id) || !parts.holds.current(hold)) return undefined;
  return parts.runs.begin(id, (run) => resume(parts, run, hold, decision));
}

/** Expires this daemon's overdue holds, and takes up those that were decided elsewhere or before a crash. */
export async function tendHolds(parts: Parts): Promise<void> {
  for (const hold of parts.holds.all().filter(({ chain }) => chain === parts.log.chain)) {
    const decided = hold.review || !isExpired(hold) ? hold : await parts.holds.decide(hold, { outcome: 'expired' });
    // One that fails stays in the queue, for the next round.
    if (decided) conclude(parts, decided, false)?.answer.catch(() => {});
  }
}
