import * as z from 'zod';
import { BailiffError, errnoOf } from '../../../protocol/errors.ts';
import type { Result } from '../../../protocol/result.ts';
import { ACTION_METHODS } from '../../methods/actions.ts';
import type { Call } from '../../methods/method.ts';
import { type Route, route } from '../route.ts';

const id = z.object({ id: z.string() });
const MAX_LISTED = 50;
const MAX_WAIT_MS = 60_000;

export const QUEUE_ROUTES: readonly Route[] = [
  route('GET /v1/queue/pending', 'reviewer', 'The oldest 50 holds', z.object({}), async (call) => {
    const holds = call.bailiff.engine.holds(call.principal).slice(0, MAX_LISTED);
    const items = await Promise.all(holds.map((hold) => itemOf(call, hold.id)));
    return { items, count: items.length };
  }),
  route('GET /v1/queue/:id', 'agent', 'One hold, pending or decided', id, (call, input) => itemOf(call, input.id)),
  route(
    'GET /v1/queue/:id/wait',
    'agent',
    'The same, once it is decided or the time is up',
    id.extend({ timeout_ms: z.coerce.number().int().min(0).default(30_000) }),
    async (call, input) => {
      await ACTION_METHODS.wait.call(call, {
        id: input.id,
        until: 'reviewed',
        timeout_ms: Math.min(input.timeout_ms, MAX_WAIT_MS),
      });
      return itemOf(call, input.id);
    },
  ),
  ...(['approve', 'deny'] as const).map((verb) =>
    route(
      `POST /v1/queue/:id/${verb}`,
      'reviewer',
      `${verb === 'deny' ? 'Reject' : 'Approve'} a hold, as the bearer`,
      id.extend({ note: z.string().nullish(), revision: z.string().optional() }),
      async (call, input) => {
        const decide = verb === 'approve' ? ACTION_METHODS.approve : ACTION_METHODS.reject;
        const result = await decide.call(call, { ...input, note: input.note || undefined }).catch((error) => {
          throw errnoOf(error) === 'NOT_FOUND' ? new BailiffError('BAD_REQUEST', error.message) : error;
        });
        const late = result.warnings?.find(({ code }) => code === 'ALREADY_DECIDED');
        if (late) throw new BailiffError(late.code, late.message);
        return { success: true, result };
      },
    ),
  ),
];

/**
 * A caller that reads `approved` runs its original tool. So an approval that could not stand, as when the policy has
 * changed since, is a denial, and so is an approved redirect that is left to the caller.
 */
function statusOf({ status, decision, redirect }: Result): string {
  if (status === 'held') return 'pending';
  return decision === 'deny' || status === 'cancelled' || (redirect && status === 'not_run') ? 'denied' : 'approved';
}

async function itemOf({ bailiff, principal }: Call, actionId: string): Promise<object> {
  const action = await bailiff.engine.inspect(principal, actionId);
  const { id, tenant, actor, intent, confidence = 0, acting_for, hold, result, entries } = action;
  const held = entries.findLast(({ status }) => status === 'held');
  if (!held) throw new BailiffError('NOT_FOUND', `action ${id} was never held`);
  const review = result.status === 'held' ? undefined : entries.findLast(({ type }) => type === 'review');
  const { resource, ...args } = (hold?.proposed ?? intent).payload;
  return {
    ...{ id, tenant_id: tenant, actor, action: intent.name, args, confidence_score: confidence, acting_for },
    resource: typeof resource === 'string' ? { id: resource } : resource,
    ...{ reason: held.reason, enqueued_at: held.ts, revision: hold?.revision },
    status: statusOf(result),
    ...(result.ok &&
      result.redirect && { compute: true, safe_tool: result.redirect.name, safe_args: result.redirect.payload }),
    ...(review && { resolved_at: review.ts, resolved_by: review.by, resolution_note: review.note }),
  };
}
