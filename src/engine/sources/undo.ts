import { hasRole, type Principal } from '../../identity/principal.ts';
import { scopeRefusal } from '../../identity/scopes.ts';
import type { Verdict } from '../../policy/verdict.ts';
import { isRefusal, refuse } from '../../protocol/errors.ts';
import type { Payload } from '../../protocol/result.ts';
import type { Scope } from '../../workspaces/scope.ts';
import { decided, failed, refused } from '../action.ts';
import type { Plan } from '../adapter.ts';
import type { Changeset } from '../changeset.ts';
import { type EngineDeps, scopeOf } from '../deps.ts';
import type { StagedUndo } from '../history/kept-changes.ts';
import { UndoBlocked } from '../history/revert.ts';
import { type Judge, judgeBy } from '../judge.ts';
import type { ActionSource } from '../lifecycle.ts';
import { ActionRecorder } from '../recorder.ts';
import { type Run, stopping } from '../runs.ts';
import { failureOf } from '../steps/perform.ts';
import { refuseAtGate } from '../steps/refuse-at-gate.ts';

interface AdmittedUndo {
  readonly recorder: ActionRecorder;
  readonly scope: Scope;
  readonly judge: Judge;
}

/** What an undo reverts. */
export interface Revert {
  /** How the log names it. */
  readonly payload: Payload;
  readonly workspace: string | undefined;
  /** Another daemon committed it. */
  readonly isElsewhere: boolean;
  readonly dryRun: boolean;
  /** The changeset that reverts it, for action `id`. */
  stage(scope: Scope, id: string): Promise<StagedUndo>;
}

/** Reverts what actions committed, as a new action that can be undone in turn. */
export function undoOf(
  deps: EngineDeps,
  run: Run,
  principal: Principal,
  target: Revert,
): ActionSource<AdmittedUndo, AdmittedUndo & StagedUndo> {
  const { actor, tenant, credential } = principal;
  const { workspace } = target;
  const method = target.dryRun ? 'dryrun' : 'undo';
  const names = { id: run.id, request_id: null, method, chain: deps.log.chain } as const;
  const header = { ...names, actor, tenant, credential, workspace, created_at: new Date().toISOString() };
  const recorder = new ActionRecorder(deps.log, header, 'undo');
  const intent = { name: 'undo', payload: target.payload };
  recorder.intent = intent;
  let inverse: Changeset | undefined;

  return {
    async admit() {
      const limited = deps.runs.draining
        ? stopping()
        : (scopeRefusal(principal, 'undo') ?? (await deps.gates.rates.take(principal, 'submit')));
      if (limited) return refuseAtGate(deps, 'submit', { intent: { name: 'undo' } }, { ...limited, principal });
      const elsewhere = refuse('UNKNOWN_WORKSPACE', 'another daemon performed this action; undo it there');
      const place = target.isElsewhere ? elsewhere : deps.workspaces.locate(workspace ?? '', principal);
      if (isRefusal(place)) return recorder.record('decision', refused(place));
      const policy = deps.policies.current(place.workspace);
      const facts = { actor, params: intent.payload, sandboxed: true };
      // A person's undo is the remedy for a bad policy too, so no policy stands in its way.
      const byPerson = hasRole(principal, 'reviewer');
      const judge = byPerson ? unjudged(facts) : isRefusal(policy) ? policy : judgeBy(policy, facts, recorder);
      if (isRefusal(judge)) return recorder.record('decision', refused(judge));
      return { recorder, scope: scopeOf(deps, place), judge };
    },

    async plan(admitted) {
      try {
        const staged = await target.stage(admitted.scope, run.id);
        inverse = staged.changeset;
        return { ...admitted, ...staged };
      } catch (error) {
        const { code, message } = failureOf(error);
        const output = error instanceof UndoBlocked ? error.output : {};
        return recorder.record('decision', failed({ ...decided(permission(actor), 'failed'), output }, code, message));
      }
    },

    async decide({ scope, judge, changeset, warnings }) {
      const verdict = await judge.staged(changeset.effects, { stagedBytes: changeset.bytes });
      const plan: Plan = {
        effects: changeset.effects,
        logged: {},
        harmless: true,
        perform: async () => ({ changeset, warnings }),
      };
      return { run, recorder, scope, judge, intent, plan, verdict, performs: true, knownChanges: changeset.changes };
    },

    async release() {
      if (target.dryRun || recorder.latest?.status !== 'held') await inverse?.discard();
    },
  };
}

function permission(actor: string): Verdict {
  return { decision: 'allow', reason_code: 'POLICY_ALLOW', reason: `undo by ${actor}`, rules: [], stopped: [] };
}

function unjudged(facts: Judge['facts']): Judge {
  const verdict = permission(facts.actor);
  const terms = (): never => {
    throw new Error('an undo starts no sandbox');
  };
  return {
    facts,
    planned: async () => verdict,
    arising: async () => verdict,
    staged: async () => verdict,
    unsettled: () => [],
    terms,
  };
}
