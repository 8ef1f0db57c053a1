import { type Principal, requireRole } from '../../identity/principal.ts';
import { addRule } from '../../policy/tools/edit.ts';
import { ruleFor } from '../../policy/tools/remember.ts';
import type { Effect } from '../../protocol/effect.ts';
import { BailiffError } from '../../protocol/errors.ts';
import type { ApprovalScope, Hold } from '../../review/holds.ts';
import { requireGovernor } from '../../workspaces/policies/amend.ts';
import type { Action } from '../action.ts';
import type { EngineDeps } from '../deps.ts';
import type { HeldWork } from './queue.ts';

/** Checks that a hold can be approved that widely, and for `always` adds the rule. It throws before anything is decided. */
export async function widenApproval(
  deps: EngineDeps,
  principal: Principal,
  action: Action,
  hold: Hold,
  scope: ApprovalScope,
): Promise<void> {
  const work = await deps.holds.workOf<HeldWork>(hold);
  const lasts = work !== undefined && lastsForSession(deps, hold, work);
  if (scope === 'session' && !lasts) {
    throw nothingDone("only a running session's connection or written file can be approved for that session", 'once');
  }
  if (scope !== 'always') return;
  requireRole(principal, 'operator', 'changing the policy');
  requireGovernor(principal);
  if (deps.nested.pending.get(hold.id)?.needsPerson) return;
  const otherwise = lasts ? 'once or for the session' : 'once';
  if (hold.reason_code !== 'NO_RULE') {
    const by = hold.rules.length > 0 ? `rule ${hold.rules.join(', ')}` : hold.reason_code;
    throw nothingDone(`it is held on purpose, by ${by}, and no allow rule can outrank that`, otherwise);
  }
  const workspace = deps.workspaces.get(hold.workspace);
  if (!workspace || !work) throw nothingDone('its policy is on another daemon', otherwise);
  const rule = ruleFor(work.stopped, action.actor, action.method === 'submit' && hold.performs);
  if (typeof rule === 'string') throw nothingDone(rule, otherwise);
  const id = addRule(workspace.policyFile, rule);
  deps.policies.current(workspace);
  await deps.log.append({ type: 'policy.rule_added', by: principal.actor, workspace: workspace.root, rules: [id] });
}

export function lastsForSession({ nested, sessions }: EngineDeps, hold: Hold, { stopped }: HeldWork): boolean {
  if (hold.intent !== 'round') return nested.pending.get(hold.id)?.repeats === true;
  const isWrite = ({ action, unknown }: Effect) => action === 'write_file' && !unknown;
  return sessions.get(hold.session ?? '') !== undefined && stopped.length > 0 && stopped.every(isWrite);
}

function nothingDone(cause: string, otherwise: string): BailiffError {
  return new BailiffError('BAD_REQUEST', `nothing was done: ${cause}; approve it ${otherwise}`);
}
