// What the policy in force says about a session, outside any one action.
import type { Principal } from '../../identity/principal.ts';
import { decideInSlices } from '../../policy/decide/decide.ts';
import { withOpinions } from '../../policy/decide/opa.ts';
import { EVERY_PATH, pathsThatMayStop } from '../../policy/decide/screen.ts';
import { termsFor } from '../../policy/decide/terms.ts';
import type { Policy } from '../../policy/policy.ts';
import type { Terms } from '../../policy/verdict.ts';
import { isRefusal, type Refusal } from '../../protocol/errors.ts';
import type { Veto } from '../../protocol/proposal.ts';
import { type EngineDeps, scopeOf } from '../deps.ts';
import { vetoVerdict } from '../hosts/veto.ts';
import { traceRequestOf } from '../steps/trace-changes.ts';
import type { ChangeRules } from './runtime.ts';

/** Whose session it is, and where. `credential` is asked anew as the session works, so a revocation holds at once. */
export interface SessionOwner {
  readonly id: string;
  readonly workspace: string;
  readonly actor: string;
  readonly tenant: string;
  credential(): string;
  readonly veto?: Veto;
  /** Whether `veto` can stop anything just now. */
  hasVeto?(): boolean;
  /** See `Facts.granted`. */
  granted?(): readonly string[] | undefined;
}

export interface SessionRules extends ChangeRules {
  readonly principal: Principal;
  readonly policy: Policy;
}

export function rulesOf(deps: EngineDeps, owner: SessionOwner, since?: number): SessionRules | Refusal {
  const principal = deps.credentials.current(owner.credential(), since);
  if (isRefusal(principal)) return principal;
  const lapse = deps.credentials.agents.lapseOf(owner);
  if (lapse) return lapse;
  const place = deps.workspaces.relocate(owner.workspace, principal);
  if (isRefusal(place)) return place;
  const policy = deps.policies.current(place.workspace);
  if (isRefusal(policy)) return policy;
  const tainted = deps.signals.taints.of(owner) && true;
  const facts = {
    actor: owner.actor,
    params: {},
    sandboxed: true,
    sensed: tainted && { tainted },
    granted: owner.granted?.(),
  };
  let terms: Terms | undefined;
  return {
    principal,
    policy,
    scope: scopeOf(deps, place),
    get terms() {
      terms ??= termsFor(policy, [], facts);
      return terms;
    },
    key: `${policy.digest} ${tainted} ${owner.hasVeto?.()}`,
    pathsThatMayStop: () => (owner.hasVeto?.() ? EVERY_PATH : pathsThatMayStop(policy, facts)),
    traceRequest: () => traceRequestOf(policy, facts, { actor: owner.actor, session: owner.id }, false),
    async judge(effects, stagedBytes) {
      const given = { ...facts, stagedBytes };
      const known = policy.opa ? await withOpinions(policy.opa, effects, given) : given;
      return (owner.veto && vetoVerdict(owner.veto, effects)) ?? decideInSlices(policy, effects, known);
    },
  };
}
