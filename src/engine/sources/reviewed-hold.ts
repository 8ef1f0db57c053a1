import { join } from 'node:path';
import type { Policy } from '../../policy/policy.ts';
import type { Verdict } from '../../policy/verdict.ts';
import type { Event } from '../../protocol/entry.ts';
import { BailiffError, isRefusal, type Refusal, refuse } from '../../protocol/errors.ts';
import type { Result, Warning } from '../../protocol/result.ts';
import { shortId } from '../../protocol/short-id.ts';
import type { Hold, Review } from '../../review/holds.ts';
import type { Scope } from '../../workspaces/scope.ts';
import { type Action, type ActionState, decided, refused } from '../action.ts';
import type { Plan } from '../adapter.ts';
import { type Changeset, type ParkedChangeset, withSteps } from '../changeset.ts';
import { type EngineDeps, scopeOf } from '../deps.ts';
import { changedWitness, type HeldWork, staleness } from '../holds/queue.ts';
import { judgeBy } from '../judge.ts';
import type { ActionSource } from '../lifecycle.ts';
import { planOf } from '../nested/source.ts';
import { ActionRecorder } from '../recorder.ts';
import type { Run } from '../runs.ts';
import { planIntent } from '../steps/plan.ts';

interface Reopened {
  readonly action: Action;
  readonly work: HeldWork;
  readonly recorder: ActionRecorder;
  readonly parked: ParkedChangeset | undefined;
}

interface Approved extends Reopened {
  readonly scope: Scope;
  readonly policy: Policy;
}

/**
 * A hold that has been decided. It leaves the queue in the commit that records the review, and only then is anything
 * performed: a crash before that resumes here, and a crash after it never runs the action again.
 *
 * An approval lifts the holds that were shown, and nothing else: the credential, files and policy are checked anew.
 */
export function reviewedHold(
  deps: EngineDeps,
  run: Run,
  hold: Hold,
  review: Review,
): ActionSource<Approved, Approved & { readonly plan: Plan }> {
  const { outcome, by, credential: key, note, scope: reach } = review;
  const details: Partial<Event> = { review: outcome, by, key, note, scope: reach };

  let fresh: Changeset | undefined;

  async function deny(
    { action, work, recorder, parked }: Reopened,
    why: Refusal | Verdict,
    keep = false,
  ): Promise<Result> {
    if (keep) recorder.pending.splice(0, recorder.pending.length, ...deps.holds.settingAside(hold));
    const denial = isRefusal(why) ? refused(why) : decided(why, 'denied');
    const state: ActionState = {
      ...denial,
      status: review.outcome === 'cancelled' ? 'cancelled' : 'denied',
      rules: denial.rules.length > 0 ? denial.rules : hold.rules,
      output: work.parked?.output ?? {},
      changes: (await deps.actions.resultOf(action)).changes,
    };
    const result = await recorder.record('review', state, details);
    if (!keep) await parked?.discard();
    return result;
  }

  return {
    async admit() {
      const held = await reopen(deps, hold);
      const { action, work } = held;
      if (review.outcome !== 'approved') return deny(held, refusalOf(review));
      const principal = deps.credentials.current(action.credential, Date.parse(action.created_at));
      if (isRefusal(principal)) return deny(held, principal);
      // An operator may have proposed it in an agent's name.
      const lapse = deps.credentials.agents.lapseOf(action);
      if (lapse) return deny(held, lapse);
      const place = deps.workspaces.relocate(join(action.workspace ?? '', work.base), principal);
      if (isRefusal(place)) return deny(held, place);
      const policy = deps.policies.current(place.workspace);
      return isRefusal(policy) ? deny(held, policy) : { ...held, policy, scope: scopeOf(deps, place) };
    },

    async plan(approved) {
      const { action, work, parked, scope } = approved;
      const changed = (await changedWitness(deps, scope, work.witnessed)) ?? (await parked?.stalePath());
      if (changed && !parked) return deny(approved, stale(`${changed} has changed`));
      if (changed && parked) {
        const merged = review.merge ? await parked.merged() : undefined;
        if (!merged || 'conflicts' in merged)
          return deny(approved, mergeable(merged?.conflicts[0] ?? changed, hold), true);
        fresh = merged.changeset;
        const changeset = withSteps(fresh, { discard: () => merged.changeset.discard().then(parked.discard) });
        return { ...approved, work: { ...work, witnessed: {} }, plan: parkedPlan(work, changeset, merged.warnings) };
      }
      if (work.parked && !parked) return deny(approved, stale('its parked changes have been lost'));
      if (work.nested) {
        const request = deps.nested.pending.get(hold.id);
        if (!request) return deny(approved, stale('the program that asked for it has ended'));
        return { ...approved, plan: planOf(request, approved.policy, { ...work.facts, params: {} }, reach) };
      }
      const purpose = action.method === 'authorize' && !work.facts.sandboxed ? 'delegate' : 'perform';
      const plan = parked
        ? parkedPlan(work, parked)
        : await planIntent(deps, {
            intent: work.intent,
            scope,
            caller: action,
            purpose,
            loose: purpose === 'delegate',
          });
      if (isRefusal(plan)) return deny(approved, plan);
      const isAsShown = work.description === undefined || work.description === (await plan.describe?.());
      return isAsShown ? { ...approved, plan } : deny(approved, stale('what it would send, or where to, has changed'));
    },

    async decide(planned) {
      const { action, work, recorder, parked, scope, policy, plan } = planned;
      const { intent, redirectedBy, timeoutMs, witnessed } = work;
      const judge = judgeBy(policy, { ...work.facts, params: intent.payload }, recorder);
      // A round plans nothing, since its changes are judged again before they are committed. Nor does a request to share.
      const now =
        (parked || work.nested) && plan.effects.length === 0
          ? undefined
          : await judge.planned(plan.effects, { redirectedBy });
      if (now?.decision === 'deny') return deny(planned, now);
      if (now && now.decision !== 'allow')
        return deny(
          planned,
          stale(`the verdict has changed to ${now.decision}${now.rules[0] ? `, by rule ${now.rules[0]},` : ''}`),
        );
      if (plan.session) recorder.header = { ...recorder.header, session: plan.session };
      const verdict: Verdict = {
        decision: 'allow',
        reason_code: 'APPROVED',
        reason: `approved by ${review.by}${review.note ? `: ${review.note}` : ''}`,
        rules: action.result.rules,
        stopped: [],
        redirect: action.result.redirect,
      };
      const approval = { performs: hold.performs, review: details, witnessed, parked: Boolean(parked) };
      return { run, recorder, scope, judge, intent, plan, verdict, timeoutMs, ...approval };
    },

    async release() {
      if (!deps.holds.of(hold.id)) await fresh?.discard();
    },
  };
}

async function reopen(deps: EngineDeps, hold: Hold): Promise<Reopened> {
  // A key may have been revoked on another daemon since this one last heard.
  await deps.store.caughtUp();
  const action = await deps.actions.find(hold.id);
  const work = await deps.holds.workOf<HeldWork>(hold);
  if (!action || !work) throw new BailiffError('NOT_FOUND', `action ${hold.id} is no longer held`);
  const recorder = ActionRecorder.reopen(deps.log, action);
  recorder.pending.push(...deps.holds.removal(hold));
  return { action, work, recorder, parked: await parkedBy(deps, hold, work) };
}

function parkedPlan(work: HeldWork, changeset: Changeset, more: readonly Warning[] = []): Plan {
  const outcome = { ...work.parked, changeset, warnings: [...(work.parked?.warnings ?? []), ...more] };
  return { effects: work.planned, logged: {}, harmless: true, perform: async () => outcome };
}

export async function parkedBy(deps: EngineDeps, hold: Hold, work: HeldWork): Promise<ParkedChangeset | undefined> {
  const workspace = hold.chain === deps.log.chain ? deps.workspaces.get(hold.workspace) : undefined;
  if (!work.parked || !workspace) return undefined;
  return deps.changesets.parked(scopeOf(deps, { workspace, base: work.base }), hold.id).catch(() => undefined);
}

function stale(cause: string): Refusal {
  return refuse('HOLD_STALE', staleness(cause).message);
}

function mergeable(path: string, { id }: Hold): Refusal {
  const remedy = `\`bailiff approve ${shortId(id)} --merge\` merges the two`;
  return refuse(
    'HOLD_STALE',
    `${path} has changed since the action was held, so the approval does not cover it; ${remedy}`,
  );
}

function refusalOf({ outcome, by, note }: Review): Refusal {
  if (outcome === 'expired')
    return refuse('HOLD_EXPIRED', 'nobody reviewed it in time; send it again if it is still wanted');
  if (outcome === 'cancelled') return refuse('CANCELLED', `${by} withdrew it before it was reviewed`);
  return refuse('REJECTED', `rejected by ${by}${note ? `: ${note}` : '; ask them why before you try another way'}`);
}
