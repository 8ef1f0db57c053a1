import * as z from 'zod';
import { type IssuedToken, mint } from '../../../identity/issue-tokens.ts';
import { covers, hasRole } from '../../../identity/principal.ts';
import { delegate } from '../../../workspaces/delegation.ts';
import { scopeList } from '../../methods/grant.ts';
import { actingAs } from '../acting.ts';
import { Reply, type Route, route, workspaceOf } from '../route.ts';
import { optionalText } from './decisions.ts';

const common = z.object({ tenant_id: optionalText, acting_for: optionalText, ttl_seconds: z.int().min(0).nullish() });
const scopeWords = z
  .string()
  .transform((text) => text.split(/[\s,]+/).filter(Boolean))
  .pipe(scopeList.min(1, 'name the actions that the token is for'));
const delegation = common.extend({
  delegator: optionalText,
  delegatee: z.string().min(1).max(80),
  scoped_to: scopeList.nullish(),
  confidence: z.number().min(0).max(1).nullish(),
});

export const TOKEN_ROUTES: readonly Route[] = [
  route(
    'POST /v1/tokens/mint',
    'agent',
    "A short-lived token for part of the bearer's rights",
    common.extend({ scope: scopeWords }),
    async (call, input) =>
      shown(
        await mint(call.bailiff, actingAs(call, undefined, input.tenant_id), {
          ...tokenLimitsOf(input),
          scopes: input.scope,
        }),
      ),
  ),
  route(
    'POST /v1/agent/delegate',
    'agent',
    'The same, for another agent, if the policy allows it',
    delegation,
    async (call, input) => {
      const { delegatee, scoped_to, confidence } = input;
      const principal = actingAs(call, input.delegator, input.tenant_id);
      const asked = {
        delegatee,
        scopes: scoped_to ?? [],
        confidence: confidence ?? undefined,
        workspace: workspaceOf(call),
      };
      const answer = await delegate(call.bailiff, principal, { ...tokenLimitsOf(input), ...asked });
      const trace_id = answer.id;
      if ('refusal' in answer)
        return new Reply(403, { allowed: false, reason: answer.refusal, error: answer.refusal, trace_id });
      return { ...shown(answer), delegator: principal.actor, delegatee, granted_scopes: answer.lease.scopes, trace_id };
    },
  ),
  route(
    'DELETE /v1/tokens/:id',
    'agent',
    'End a short-lived token, and all that were made from it',
    z.object({ id: z.string() }),
    async ({ bailiff, principal }, { id }) => {
      const { leases } = bailiff.credentials;
      await leases.arrived(id);
      const lease = leases.get(id);
      const isKin = [`lease:${id}`, lease?.parent].includes(principal.credential);
      const isOwn = lease?.actor === principal.actor && !principal.scopes;
      // One that is unknown and one that is another's are answered alike.
      if (lease && covers(principal, lease) && (isKin || isOwn || hasRole(principal, 'operator')))
        await leases.revoke(lease, principal.actor);
      return { success: true };
    },
  ),
];

function tokenLimitsOf({ ttl_seconds, acting_for }: z.infer<typeof common>) {
  return { seconds: ttl_seconds || undefined, acting_for: acting_for ?? undefined };
}

function shown({ token, lease }: IssuedToken): object {
  return { token, token_id: lease.id, expires_at: Date.parse(lease.expires_at ?? '') / 1000 };
}
