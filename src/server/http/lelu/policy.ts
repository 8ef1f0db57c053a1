import * as z from 'zod';
import { resourceOf } from '../../../engine/steps/plan.ts';
import { hasTenant } from '../../../identity/principal.ts';
import { decide } from '../../../policy/decide/decide.ts';
import type { Policy } from '../../../policy/policy.ts';
import { informed, judgementOf } from '../../../policy/tools/examples.ts';
import { BailiffError, errorOf, isRefusal } from '../../../protocol/errors.ts';
import { confidenceOf } from '../../../signals/confidence.ts';
import { checkProposed, replacePolicy } from '../../../workspaces/policies/amend.ts';
import type { Call } from '../../methods/method.ts';
import { workspaceAt } from '../../methods/workspaces.ts';
import { type Route, route, workspaceOf } from '../route.ts';
import { agentQuestion, intentOf, optionalText } from './decisions.ts';

const where = z.object({ workspace: z.string().optional() });
const trace = agentQuestion.extend({ id: optionalText, kind: z.enum(['human', 'agent']), user_id: optionalText });
const simulation = where.extend({
  proposed_policy_yaml: z.string().min(1),
  traces: z.array(trace).max(10_000).nullish(),
});
const OUTCOMES = { allow: 'allow', redirect: 'allow', hold: 'review', deny: 'deny' } as const;

export const POLICY_ROUTES: readonly Route[] = [
  route('GET /v1/policy', 'operator', 'The digest and the place of the policy', where, (call, input) => {
    const { digest, files, mode } = inForce(call, input);
    return { digest, policy_path: files[0], source: 'engine', mode };
  }),
  {
    ...route(
      'PUT /v1/policy',
      'operator',
      'Replace the policy, if it is valid and If-Match is its digest',
      where,
      (call, input) => {
        const expected = call.headers['if-match']?.replaceAll('"', '');
        return replacePolicy(call.bailiff, call.principal, placeOf(call, input), call.body as Buffer, expected);
      },
    ),
    takesText: true,
  },
  {
    ...route('POST /v1/policy/validate', 'operator', 'Check a policy', where, (call, input) => ({
      valid: true,
      digest: checkProposed(placeOf(call, input), call.body as Buffer).digest,
    })),
    takesText: true,
  },
  route(
    'POST /v1/simulator/replay',
    'operator',
    'Decide traces under the policy and under a proposed one',
    simulation,
    simulate,
  ),
  route(
    'GET /v1/shadow/summary',
    'operator',
    'What observe mode would have answered, by the minute',
    where.extend({ window_minutes: z.coerce.number().int().min(1).max(1440).default(60) }),
    async (call, input) => {
      const tallies = await call.bailiff.store.tallies(Math.floor(Date.now() / 60_000) - input.window_minutes + 1);
      const observed = tallies.filter(
        ({ tally, tenant }) => tally.startsWith('observed:') && hasTenant(call.principal, tenant),
      );
      const sum = (minute?: number) => {
        const counts = { allow: 0, review: 0, deny: 0 };
        for (const each of observed.filter((it) => (minute ?? it.minute) === it.minute))
          counts[OUTCOMES[each.tally.slice('observed:'.length) as keyof typeof OUTCOMES]] += each.count;
        return counts;
      };
      const minutes = [...new Set(observed.map(({ minute }) => minute))].sort((a, b) => a - b);
      return {
        mode: inForce(call, input).mode === 'observe' ? 'shadow' : 'enforce',
        ...{ window_minutes: input.window_minutes, generated_at: new Date().toISOString(), totals: sum() },
        buckets: minutes.map((minute) => ({ minute: new Date(minute * 60_000).toISOString(), ...sum(minute) })),
      };
    },
  ),
];

export function placeOf(call: Call, { workspace }: z.infer<typeof where>) {
  return workspaceAt(call, workspaceOf(call, workspace));
}

export function inForce(call: Call, input: z.infer<typeof where>): Policy {
  const policy = call.bailiff.policies.current(placeOf(call, input));
  if (isRefusal(policy)) throw errorOf(policy);
  return policy;
}

async function simulate(call: Call, input: z.infer<typeof simulation>): Promise<object> {
  const [present, proposed] = [inForce(call, input), checkProposed(placeOf(call, input), input.proposed_policy_yaml)];
  const moves = [
    'allow_to_deny',
    'allow_to_review',
    'review_to_deny',
    'deny_to_allow',
    'review_to_allow',
    'deny_to_review',
  ];
  const items: { changed: boolean; before: { outcome: string }; after: { outcome: string } }[] = [];
  for (const [index, each] of (input.traces ?? []).entries()) {
    const { id, kind, action, actor, user_id } = each;
    const [before, after] = [await outcomeOf(call, present, each, index), await outcomeOf(call, proposed, each, index)];
    items.push({
      ...{ id, index, kind, action, actor, user_id },
      changed: before.outcome !== after.outcome,
      before,
      after,
    });
  }
  const count = (move: string): number =>
    items.filter(({ before, after }) => `${before.outcome}_to_${after.outcome}` === move).length;
  const changed = items.filter((item) => item.changed).length;
  const counts = Object.fromEntries(moves.map((move) => [move, count(move)]));
  return { summary: { total: items.length, changed, ...counts, other_changes: 0 }, items };
}

async function outcomeOf({ bailiff }: Call, policy: Policy, asked: z.infer<typeof trace>, index: number) {
  const actor = asked.kind === 'human' ? asked.user_id : asked.actor;
  const given = { confidence: asked.confidence ?? undefined, confidence_signal: asked.confidence_signal ?? undefined };
  const confidence = confidenceOf(given);
  if (isRefusal(confidence)) throw new BailiffError('BAD_REQUEST', `traces.${index}: ${confidence.reason}`);
  if (!actor)
    throw new BailiffError('BAD_REQUEST', `traces.${index}: give ${asked.kind === 'human' ? 'a user_id' : 'an actor'}`);
  const { name: action, payload: params } = intentOf(asked);
  const resource = resourceOf(params.target ?? params.command ?? params.resource ?? '');
  const { effects, facts } = judgementOf({ action, resource, actor, params, confidence, sandboxed: false });
  const topic = asked.kind === 'human' ? ({ kind: 'human', user_id: actor } as const) : undefined;
  const acting_for = asked.acting_for || undefined;
  const [judgement] = await informed(
    policy,
    [{ effects, facts: { ...facts, acting_for, topic } }],
    bailiff.signals.fetch,
  );
  const { decision = 'deny', reason } =
    (judgement && decide({ ...policy, mode: 'enforce' }, judgement.effects, judgement.facts)) ?? {};
  const outcome = OUTCOMES[decision];
  return {
    allowed: outcome === 'allow',
    requires_human_review: outcome === 'review',
    reason,
    outcome,
    confidence_used: confidence,
  };
}
