import { join } from 'node:path';
import { createTwoFilesPatch, OMIT_HEADERS } from 'diff';
import { type Principal, requireRole } from '../../identity/principal.ts';
import { allowIn, type PolicyEdit } from '../../policy/tools/allow.ts';
import { cannotAllow } from '../../policy/tools/allowance.ts';
import { stageOf } from '../../protocol/codes.ts';
import { BailiffError, errorOf, isRefusal } from '../../protocol/errors.ts';
import { shortId } from '../../protocol/short-id.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { requireGovernor } from '../../workspaces/policies/amend.ts';
import type { EngineDeps } from '../deps.ts';

export interface AllowRequest {
  readonly id: string;
  /** Only show the edit. */
  readonly dry_run?: boolean | undefined;
  /** The `patch` that a person agreed to. If the edit would now be another, none is made. */
  readonly patch?: string | undefined;
}

export interface Allowance extends Pick<PolicyEdit, 'lifted'> {
  readonly id: string;
  readonly file: string;
  /** Unified diff hunks of the policy. It is empty if the policy lets the action through already. */
  readonly patch: string;
  readonly changed: boolean;
  /** The action still waits for a reviewer: the edit is for those that come after it. */
  readonly held: boolean;
}

/** Makes the narrowest edit to the workspace's policy that would have let an action through. */
export async function allow(deps: EngineDeps, principal: Principal, request: AllowRequest): Promise<Allowance> {
  requireRole(principal, 'operator', 'changing a policy');
  requireGovernor(principal);
  const { id, workspace: root = '', judgements, result } = await deps.actions.visibleTo(principal, request.id);
  const isBeyondPolicy = !['policy', 'signal', 'review', 'execute'].includes(stageOf(result.reason_code));
  if (judgements.length === 0 || isBeyondPolicy)
    throw cannotAllow(`no rule stopped it; \`bailiff show ${shortId(id)}\` says what did`);
  const place = deps.workspaces.locate(root, principal);
  if (isRefusal(place)) throw errorOf(place);
  const { policyFile: file } = place.workspace;
  if (isWithin(join(deps.home, 'published'), file))
    throw cannotAllow('the policy is a published one; edit its source, and run `bailiff policy publish`');

  const shown = allowIn(file, judgements, () => false);
  const patch = patchOf(shown);
  const changed = patch !== '' && !request.dry_run;
  if (changed) {
    const requireSame = (expected = patch, now = patch): true => {
      if (now === expected) return true;
      throw new BailiffError('POLICY_CHANGED', 'the policy has changed meanwhile, so it was left alone; try again');
    };
    requireSame(request.patch);
    await deps.log.append({ type: 'policy.amended', by: principal.actor, workspace: root, action_id: id });
    allowIn(file, judgements, (edit) => requireSame(patch, patchOf(edit)));
    deps.policies.current(place.workspace);
  }
  return { id, file, patch, lifted: shown.lifted, changed, held: result.status === 'held' };
}

function patchOf({ before, after }: PolicyEdit): string {
  if (before === after) return '';
  return createTwoFilesPatch('', '', before, after, '', '', {
    context: 2,
    headerOptions: OMIT_HEADERS,
    stripTrailingCr: true,
  });
}
