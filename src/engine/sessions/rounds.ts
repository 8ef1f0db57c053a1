import type { Result } from '../../protocol/result.ts';
import { decided, newActionId } from '../action.ts';
import type { EngineDeps } from '../deps.ts';
import { runAction } from '../lifecycle.ts';
import { type RoundRequest, roundOf, roundRecorder } from '../sources/round.ts';
import type { Round, RoundChanges } from './runtime.ts';

/** Puts a round through the engine. What is denied and what is held each become an action of their own, and the rest stays. */
export async function runRound(
  deps: EngineDeps,
  request: RoundRequest,
  { changes, denials }: Round,
): Promise<Result[]> {
  const parts: RoundChanges[] = changes ? [changes] : [];
  const results: Result[] = [];
  try {
    // What passes goes first, and adds the parts that are stopped to the list.
    for (const part of parts) {
      const later = part === changes ? (stopped: RoundChanges) => void parts.push(stopped) : undefined;
      results.push(
        await deps.runs.begin(newActionId(), (run) => runAction(deps, roundOf(deps, run, request, part, later))).answer,
      );
    }
  } finally {
    for (const part of parts.slice(1)) await part.leave();
  }
  for (const { verdict, changes: refused } of denials) {
    const recorder = roundRecorder(deps, newActionId(), request);
    recorder.policyDigest = request.rules.policy.digest;
    recorder.judged(
      verdict.stopped,
      { actor: request.owner.actor, params: {}, sandboxed: true, stagedBytes: 0 },
      verdict.stopped,
    );
    results.push(await recorder.record('decision', { ...decided(verdict, 'denied'), changes: refused }));
  }
  return results;
}
