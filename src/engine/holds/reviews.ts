import { maySee, type Principal, requireRole } from '../../identity/principal.ts';
import { BailiffError, isRefusal } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/result.ts';
import { shortId } from '../../protocol/short-id.ts';
import { type ApprovalScope, type Hold, isExpired, type Review } from '../../review/holds.ts';
import { FRESH_MS } from '../../store/store.ts';
import type { Action } from '../action.ts';
import { hasReached } from '../actions.ts';
import { type EngineDeps, scopeOf } from '../deps.ts';
import { runAction } from '../lifecycle.ts';
import type { Run } from '../runs.ts';
import { reviewedHold } from '../sources/reviewed-hold.ts';
import { obstacleToApproval } from './obstacle.ts';
import { widenApproval } from './scope.ts';

// How long a reviewer waits for another daemon to take a decision up.
const PICK_UP_MS = 3000;
// After this, the daemon that was to give an answer is taken to have died.
const ABANDONED_MS = 30_000;

export interface ReviewRequest {
  readonly id: string;
  readonly note?: string;
  /** The `revision` of the hold that the reviewer saw. */
  readonly revision?: string;
  readonly scope?: ApprovalScope;
  readonly merge?: boolean | undefined;
}

export function pendingHolds({ holds }: EngineDeps, principal: Principal): Hold[] {
  return holds.all().filter((hold) => !hold.review && !isExpired(hold) && maySee(principal, hold));
}

/** Approves or rejects, and gives the action's result. A decision that comes second changes nothing. */
export async function review(
  deps: EngineDeps,
  principal: Principal,
  outcome: 'approved' | 'rejected',
  { id, note, revision, scope, merge }: ReviewRequest,
  signal?: AbortSignal,
): Promise<Result> {
  requireRole(principal, 'reviewer', 'deciding a hold');
  await deps.store.caughtUp();
  const hold = deps.holds.of(id);
  const action = await deps.actions.visibleTo(principal, id);
  const proposer = deps.credentials.current(action.credential, Date.parse(action.created_at));
  if (action.actor === principal.actor || (!isRefusal(proposer) && proposer.actor === principal.actor)) {
    throw new BailiffError('FORBIDDEN', `${principal.actor} proposed this action, so another reviewer must decide it`);
  }
  const decision = { outcome, by: principal.actor, credential: principal.credential, note, scope, merge };
  const stale = outcome === 'approved' && merge ? deps.holds.staleOf(id) : undefined;
  if (stale && !isExpired(stale)) return mergeStale(deps, stale, decision);
  const shown = revision === undefined || hold?.revision === revision ? hold : undefined;
  const isOpen = shown && !shown.review && !isExpired(shown);
  const obstacle = isOpen && outcome === 'approved' ? await obstacleToApproval(deps, shown, merge) : undefined;
  if (obstacle) throw new BailiffError('CONFLICT', `${obstacle}. The action is still held, and can be approved then`);
  if (scope && outcome === 'approved' && isOpen) await widenApproval(deps, principal, action, shown, scope);
  const decided = shown && (await decideHold(deps, action, shown, decision, signal));
  if (decided && scope === 'always' && outcome === 'approved')
    await approveAlike(deps, principal, id, action.workspace);
  if (decided) return decided;

  const deadline = performance.now() + PICK_UP_MS;
  const isQueued = (): boolean => Boolean(shown && deps.holds.current(shown)) && performance.now() < deadline;
  const answered = (now: Action): boolean => !isQueued() && hasReached('answered', now);
  const result = await deps.actions.wait(action, answered, signal);
  const message = 'this decision changed nothing: the action is not held as it was shown, or was decided already';
  return { ...result, warnings: [...(result.warnings ?? []), { code: 'ALREADY_DECIDED', message }] };
}

/** A rule has just been added. The connections that waited only for the lack of it go on too, in the same reviewer's name. */
async function approveAlike(deps: EngineDeps, principal: Principal, first: string, root?: string): Promise<void> {
  const note = `along with ${shortId(first)}, whose new rule allows this too`;
  const approve = async ({ id, revision }: Hold): Promise<void> => {
    const [request, action] = [deps.nested.pending.get(id), await deps.actions.find(id)];
    if (!request?.repeats || request.needsPerson || !action) return;
    const { decision, observed } = await deps.nested.requesterFor(action).predict(request);
    if (decision === 'allow' && !observed) await review(deps, principal, 'approved', { id, revision, note });
  };
  const waiting = pendingHolds(deps, principal).filter(
    (hold) => hold.workspace === root && hold.reason_code === 'NO_RULE',
  );
  // One that cannot be approved now stays in the queue.
  await Promise.allSettled(waiting.map(approve));
}

/** Takes up a hold again whose approval found its files changed. Only the daemon with the workspace has its changes. */
async function mergeStale(deps: EngineDeps, hold: Hold, decision: Omit<Review, 'at'>): Promise<Result> {
  if (hold.chain !== deps.log.chain)
    throw new BailiffError('CONFLICT', 'another daemon has these changes; merge them there');
  await deps.runs.get(hold.id)?.ended;
  const obstacle = await obstacleToApproval(deps, hold, true);
  if (obstacle) throw new BailiffError('CONFLICT', `${obstacle}. It can still be merged then`);
  if (deps.runs.get(hold.id) || !deps.holds.staleOf(hold.id))
    throw new BailiffError('CONFLICT', 'someone else has merged it just now; `bailiff show` says how that went');
  const review = { ...decision, at: new Date().toISOString() };
  return deps.runs.begin(hold.id, (run) => runAction(deps, reviewedHold(deps, run, hold, review))).answer;
}

/** Gives undefined if someone else decided first. */
export async function decideHold(
  deps: EngineDeps,
  action: Action,
  hold: Hold,
  decision: Omit<Review, 'at'>,
  signal?: AbortSignal,
): Promise<Result | undefined> {
  // The run that queued the hold may not have ended yet.
  if (!hold.review) await deps.runs.get(hold.id)?.answer.catch(() => {});
  const hasExpired = isExpired(hold) && deps.holds.hasSurelyExpired(hold);
  if (isExpired(hold) && !hasExpired && !hold.review && decision.outcome === 'approved') {
    const remedy = 'if the clock is wrong, correct it and approve again; otherwise have the action sent again';
    throw new BailiffError('CONFLICT', `by this machine's clock the hold expired at ${hold.expires_at}; ${remedy}`);
  }
  const verdict = hasExpired ? ({ outcome: 'expired' } as const) : decision;
  // Work is for the daemon that has the workspace. A mere answer can be given here, if there is a policy to check it by.
  const isAnswer = verdict.outcome !== 'approved' || (!hold.performs && deps.workspaces.get(hold.workspace));
  const decided = await deps.holds.decide(hold, { ...verdict, on: isAnswer ? deps.log.chain : undefined });
  if (!decided) return undefined;
  const run = conclude(deps, decided) ?? deps.runs.get(hold.id);
  return run ? run.answer : answerElsewhere(deps, action, signal);
}

async function answerElsewhere({ actions }: EngineDeps, action: Action, signal?: AbortSignal): Promise<Result> {
  const deadline = performance.now() + PICK_UP_MS;
  const isTakenUp = (now: Action): boolean => now.entries.length > action.entries.length;
  const result = await actions.wait(
    action,
    (now) => (isTakenUp(now) ? hasReached('answered', now) : performance.now() > deadline),
    signal,
  );
  if (result.audit?.hash !== action.result.audit?.hash) return result;
  const message = 'the decision stands, and the daemon that has the workspace acts on it as soon as it is back';
  return { ...result, warnings: [...(result.warnings ?? []), { code: 'DAEMON_AWAY', message }] };
}

/** Starts acting on a decided hold, if that is this daemon's to do. */
function conclude(deps: EngineDeps, hold: Hold): Run | undefined {
  const { review: decision, id, chain } = hold;
  if (!decision || deps.runs.draining || deps.runs.get(id) || !deps.holds.current(hold)) return undefined;
  const isAbandoned = Date.now() - Date.parse(decision.at) > ABANDONED_MS;
  const actor = isAbandoned ? chain : (decision.on ?? chain);
  return actor === deps.log.chain
    ? deps.runs.begin(id, (run) => runAction(deps, reviewedHold(deps, run, hold, decision)))
    : undefined;
}

/** Frees the parked changes of a hold that another daemon has answered, or that is no longer kept. Returns the way to stop. */
export function dropParkedWhenDecided(deps: EngineDeps): () => void {
  return deps.holds.watchLeaving((hold) => {
    const workspace = deps.workspaces.get(hold.workspace);
    if (hold.chain !== deps.log.chain || !workspace || deps.runs.get(hold.id) || deps.holds.staleOf(hold.id)) return;
    // What is missed here goes at the next start.
    deps.changesets.parked(scopeOf(deps, { workspace, base: '.' }), hold.id).then(
      (parked) => parked?.discard(),
      () => {},
    );
  });
}

/** Expires this daemon's overdue holds, and takes up those that were decided elsewhere or before a crash. */
export async function processDueHolds(deps: EngineDeps): Promise<void> {
  await deps.store.caughtUp(FRESH_MS);
  for (const hold of deps.holds.stale()) {
    if (hold.chain === deps.log.chain && isExpired(hold) && deps.holds.hasSurelyExpired(hold))
      await deps.holds.forgetStale(hold);
  }
  for (const hold of deps.holds.all()) {
    const isOverdue =
      hold.chain === deps.log.chain && !hold.review && isExpired(hold) && deps.holds.hasSurelyExpired(hold);
    const decided = isOverdue ? await deps.holds.decide(hold, { outcome: 'expired' }) : hold;
    // One that fails stays in the queue, for the next round.
    if (decided) conclude(deps, decided)?.answer.catch(() => {});
  }
}
