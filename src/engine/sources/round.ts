import { maskValue } from '../../audit/mask.ts';
import type { Verdict } from '../../policy/verdict.ts';
import type { Payload } from '../../protocol/result.ts';
import { decided, failed, permits } from '../action.ts';
import type { Plan } from '../adapter.ts';
import type { DecidedAction, EngineDeps } from '../deps.ts';
import { withVeto } from '../hosts/veto.ts';
import { judgeBy } from '../judge.ts';
import type { ActionSource } from '../lifecycle.ts';
import { ActionRecorder } from '../recorder.ts';
import type { Run } from '../runs.ts';
import type { SessionOwner, SessionRules } from '../sessions/rules.ts';
import type { RoundChanges } from '../sessions/runtime.ts';
import { gatherSignals } from '../steps/gather-signals.ts';
import { verdictOnChanges } from '../steps/judge-changes.ts';
import { failureOf } from '../steps/perform.ts';

export interface RoundRequest {
  readonly owner: SessionOwner;
  readonly rules: SessionRules;
  /** What the log says the round was about: a tool's name, and its `command` or `target`. */
  readonly about: Payload;
  /** Holds the changes for this reason, even if the policy would allow them. */
  readonly holdBecause?: string;
}

const MAX_SPLITS = 4;

const PERMITTED: Verdict = {
  decision: 'allow',
  reason_code: 'POLICY_ALLOW',
  reason: 'the policy allows these changes',
  rules: [],
  stopped: [],
};

export function roundRecorder({ log }: EngineDeps, id: string, { owner, about }: RoundRequest): ActionRecorder {
  const { actor, tenant, workspace } = owner;
  const names = { id, request_id: null, method: 'submit', chain: log.chain, session: owner.id } as const;
  const header = {
    ...names,
    actor,
    tenant,
    workspace,
    credential: owner.credential(),
    created_at: new Date().toISOString(),
  };
  return Object.assign(new ActionRecorder(log, header, 'round'), {
    intent: { name: 'round', payload: maskValue({ payload: about }).payload },
  });
}

/**
 * What a session has changed. Nothing is left to run, so the verdict on the changes is the decision. `later` is given each
 * part that must become an action of its own; without it they are all or nothing.
 */
export function roundOf(
  deps: EngineDeps,
  run: Run,
  request: RoundRequest,
  given: RoundChanges,
  later?: (part: RoundChanges) => void,
): ActionSource<SessionRules, DecidedAction> {
  const { owner, rules, about, holdBecause } = request;
  let changes = given;
  let recorder = roundRecorder(deps, run.id, request);

  async function judged(): Promise<DecidedAction> {
    const staged = await changes.stage(run.id);
    recorder = roundRecorder(deps, run.id, request);
    const sensed = await gatherSignals(deps.signals, rules.policy, recorder.header, { name: 'run_shell', payload: {} });
    const judge = withVeto(
      judgeBy(
        rules.policy,
        { actor: owner.actor, params: {}, sandboxed: true, sensed, granted: owner.granted?.() },
        recorder,
      ),
      owner.veto,
    );
    const plan: Plan = { effects: [], logged: about, harmless: true, perform: async () => staged };
    const action = {
      run,
      recorder,
      scope: rules.scope,
      judge,
      intent: recorder.intent,
      plan,
      verdict: PERMITTED,
      performs: true,
    };
    const verdict = await verdictOnChanges(action, { ...staged, laterVerdicts: [] });
    return { ...action, verdict, changesVerdict: verdict, knownChanges: staged.changeset.changes };
  }

  /** The paths to part with first: the denied ones, so that a denial does not take what could be approved. */
  async function stoppedPaths({ verdict, judge }: DecidedAction): Promise<string[]> {
    const denied: string[] = [];
    for (const effect of verdict.decision === 'deny' ? verdict.stopped : []) {
      if ((await judge.staged([effect], { stagedBytes: 0 })).decision === 'deny') denied.push(effect.resource);
    }
    return denied.length > 0 ? denied : holdBecause ? [] : verdict.stopped.map(({ resource }) => resource);
  }

  /** Takes as much as can go through. Whatever is stopped is passed on, to be stopped in an action of its own. */
  async function whatPasses(): Promise<DecidedAction> {
    for (let splits = 0; ; splits++) {
      const action = await judged();
      const stopped = later && splits < MAX_SPLITS && !permits(action.verdict) ? await stoppedPaths(action) : [];
      const { chosen, rest } = stopped.length > 0 ? changes.split(stopped) : {};
      if (!chosen || !rest) return action;
      await changes.leave();
      later?.(chosen);
      changes = rest;
    }
  }

  return {
    admit: async () => rules,

    async plan() {
      try {
        return await whatPasses();
      } catch (error) {
        const { code, message } = failureOf(error);
        // A fault of the disk may pass, and the journal is the safest place for the work meanwhile.
        await (code === 'LIMIT_EXCEEDED' ? changes.takeBack(run.id) : changes.leave());
        const verdict = { ...PERMITTED, decision: 'deny', reason_code: code, reason: message } as const;
        return recorder.record('decision', failed(decided(verdict, 'failed'), code, message));
      }
    },

    async decide(action) {
      if (action.verdict.decision === 'deny') await changes.takeBack(run.id);
      if (holdBecause === undefined || !permits(action.verdict)) return action;
      return { ...action, verdict: { ...PERMITTED, decision: 'hold', reason_code: 'HOLD_RULE', reason: holdBecause } };
    },

    // Where the log was away, nothing has ended the changes.
    release: () => changes.leave(),
  };
}
