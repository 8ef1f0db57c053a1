import { decide } from '../../policy/decide/decide.ts';
import { countedAsDestroyed, factsAsked } from '../../policy/decide/destruction.ts';
import type { Policy } from '../../policy/policy.ts';
import type { Facts } from '../../policy/verdict.ts';
import { permits } from '../action.ts';
import type { Author, Changeset, Trace, TraceRequest } from '../changeset.ts';
import type { DecidedAction } from '../deps.ts';

/** The effects of a changeset, with what the action's policy asks about where each comes from and what it destroys. */
export async function traceChanges(
  { judge, recorder, review }: DecidedAction,
  changeset: Changeset | undefined,
): Promise<Trace> {
  const { policy, facts } = judge;
  if (!policy || !changeset?.trace || changeset.effects.length === 0) return { effects: changeset?.effects ?? [] };
  return changeset.trace(traceRequestOf(policy, facts, recorder.header, review !== undefined));
}

export function traceRequestOf(
  policy: Policy,
  facts: Facts,
  { actor, session }: Author,
  approved: boolean,
): TraceRequest {
  const alone = { ...facts, approved: undefined, stagedBytes: 0 };
  return {
    actor,
    session,
    approved,
    asks: factsAsked(policy, facts),
    // An Open Policy Agent server that has not been asked counts as stopping it, and is asked with the other effects.
    stops: (effect) => !permits(decide(policy, [effect], alone)),
    counted: (effects) => countedAsDestroyed(policy, effects),
  };
}
