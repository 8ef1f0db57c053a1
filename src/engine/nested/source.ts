import { decide } from '../../policy/decide/decide.ts';
import type { Policy } from '../../policy/policy.ts';
import { effectKey, type Facts, type Verdict } from '../../policy/verdict.ts';
import type { Effect } from '../../protocol/effect.ts';
import { isRefusal, type Refusal } from '../../protocol/errors.ts';
import type { Veto } from '../../protocol/proposal.ts';
import type { ApprovalScope } from '../../review/holds.ts';
import type { Scope } from '../../workspaces/scope.ts';
import { type ActionHeader, refused } from '../action.ts';
import type { Plan } from '../adapter.ts';
import { type EngineDeps, scopeOf } from '../deps.ts';
import { withVeto } from '../hosts/veto.ts';
import { judgeBy } from '../judge.ts';
import type { ActionSource } from '../lifecycle.ts';
import { ActionRecorder } from '../recorder.ts';
import { type Run, stopping } from '../runs.ts';
import { notePayload } from '../steps/plan.ts';
import type { NestedRequest, Question } from './request.ts';

/** Whose command or session asks. `created_at` is when that was admitted. */
export type Origin = Pick<
  ActionHeader,
  'actor' | 'tenant' | 'credential' | 'workspace' | 'created_at' | 'acting_for' | 'session' | 'confidence'
> & {
  /** What a host's own sandbox would have closed. */
  readonly veto?: Veto | undefined;
};

export interface Standing {
  readonly policy: Policy;
  readonly facts: Facts;
  readonly scope: Scope;
}

/** The policy and the facts as they are now. A session outlasts changes to both, and may outlast its credential. */
export function currentStanding(deps: EngineDeps, origin: Origin): Standing | Refusal {
  const principal = deps.credentials.current(origin.credential, Date.parse(origin.created_at));
  if (isRefusal(principal)) return principal;
  const place = deps.credentials.agents.lapseOf(origin) ?? deps.workspaces.locate(origin.workspace ?? '', principal);
  if (isRefusal(place)) return place;
  const policy = deps.policies.current(place.workspace);
  if (isRefusal(policy)) return policy;
  const { actor, confidence, acting_for } = origin;
  const sensed = deps.signals.taints.of(origin) && ({ tainted: true } as const);
  const facts = { actor, params: {}, sandboxed: true, confidence, acting_for, sensed };
  return { policy, facts, scope: scopeOf(deps, place) };
}

export function effectsOf({ effects, implied = [] }: Question, policy: Policy, facts: Facts): Effect[] {
  // A policy server has an opinion of everything, and gives it later.
  const isNamed = (effect: Effect) => policy.opa || decide(policy, [effect], facts).rules.length > 0;
  return [...effects, ...implied.filter(isNamed)];
}

export function planOf(request: NestedRequest, policy: Policy, facts: Facts, scope: ApprovalScope = 'once'): Plan {
  return {
    effects: effectsOf(request, policy, facts),
    logged: request.intent.payload,
    describe: async () => request.description,
    perform: ({ signal }) => request.perform(signal, scope),
  };
}

export function nestedSource(
  deps: EngineDeps,
  run: Run,
  origin: Origin,
  request: NestedRequest,
): ActionSource<Standing, Standing & { readonly plan: Plan }> {
  const { actor, tenant, credential, workspace, acting_for, session, confidence } = origin;
  const { intent } = request;
  const names = { id: run.id, request_id: null, method: 'submit', chain: deps.log.chain } as const;
  const who = { actor, tenant, credential, workspace, acting_for, session, confidence };
  const recorder = new ActionRecorder(
    deps.log,
    { ...names, ...who, created_at: new Date().toISOString() },
    intent.name,
  );
  notePayload(recorder, { logged: intent.payload });

  return {
    async admit() {
      const standing = deps.runs.draining ? stopping() : currentStanding(deps, origin);
      return isRefusal(standing) ? recorder.record('decision', refused(standing)) : standing;
    },

    plan: async (standing) => ({ ...standing, plan: planOf(request, standing.policy, standing.facts) }),

    async decide({ policy, facts, scope, plan }) {
      const approved = request.approved ? plan.effects.map(effectKey) : undefined;
      const judge = withVeto(judgeBy(policy, { ...facts, params: intent.payload, approved }, recorder), origin.veto);
      const verdict: Verdict = request.needsPerson
        ? { decision: 'hold', reason_code: 'HOLD_RULE', reason: request.needsPerson, rules: [], stopped: [] }
        : await judge.arising(plan.effects);
      const timeoutMs = deps.timeouts.maxMs;
      return { run, recorder, scope, judge, intent, plan, verdict, performs: true, timeoutMs, nested: true };
    },
  };
}
