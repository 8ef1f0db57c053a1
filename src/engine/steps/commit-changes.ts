import { errnoOf, messageOf, PathConflict, refuse } from '../../protocol/errors.ts';
import { tracedStep } from '../../telemetry/spans.ts';
import { type ActionState, refused } from '../action.ts';
import type { DecidedAction, EngineDeps } from '../deps.ts';
import { changedWitness, queueHold, staleness } from '../holds/queue.ts';
import { failedUnchanged, type JudgedChanges, outputOf } from './judge-changes.ts';

/** Makes allowed changes real. This is the only call of `Changeset.commit`. Never throws. */
export async function commitChanges(
  deps: EngineDeps,
  action: DecidedAction,
  { performed, state }: JudgedChanges,
): Promise<ActionState> {
  const { scope, witnessed, parked } = action;
  const { changeset } = performed;
  try {
    if (!changeset?.changes.length) return state;
    // Looked at again, since a script could have been rewritten between the approval and its run.
    const changed = witnessed && (await changedWitness(deps, scope, witnessed));
    if (changed) throw staleness(`${changed} has changed`);
    await tracedStep('commit', () => changeset.commit());
    return state;
  } catch (cause) {
    const path = cause instanceof PathConflict ? cause.path : 'a file';
    const error = parked && errnoOf(cause) === 'CONFLICT' ? staleness(`${path} has changed`) : cause;
    if (errnoOf(error) !== 'HOLD_STALE') return failedUnchanged(action, performed, error);
    return { ...refused(refuse('HOLD_STALE', messageOf(error))), ...outputOf(performed) };
  } finally {
    await changeset?.discard();
  }
}

/** Parks held changes for a reviewer, and drops any others. Never throws. */
export async function holdOrDropChanges(
  deps: EngineDeps,
  action: DecidedAction,
  { performed, verdict, state }: JudgedChanges,
): Promise<ActionState> {
  let ended = state;
  try {
    const isHeld = verdict?.decision === 'hold' && action.recorder.header.method !== 'dryrun';
    if (isHeld) return await queueHold(deps, action, state, verdict, performed);
  } catch (error) {
    ended = failedUnchanged(action, performed, error);
  }
  await performed.changeset?.discard();
  return ended;
}
