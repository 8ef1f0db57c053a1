import { randomUUID } from 'node:crypto';
import * as z from 'zod';
import type { ProgressListener } from '../../engine/runs.ts';
import { requestSchema } from '../../protocol/proposal.ts';
import type { Result } from '../../protocol/result.ts';
import { ACTION_METHODS } from '../methods/actions.ts';
import { type Call, paramsOf } from '../methods/method.ts';
import { actingAs } from './acting.ts';
import { type HttpCall, openRoute, Reply, type Route, route, workspaceOf } from './route.ts';

const { shape } = requestSchema;
const id = z.object({ id: z.string() });
const method = z.enum(['submit', 'authorize', 'verify', 'dryrun']).default('submit');
const bearerRequest = z.object({
  method,
  intent: shape.intent,
  request_id: shape.request_id.optional().describe('Makes a retry safe for 24 hours'),
  actor: z.union([z.string(), z.object({ id: z.string() }).transform((it) => it.id)]).optional(),
  context: shape.context.partial().optional(),
  constraints: shape.constraints,
});
// The gates check a signed proposal, and answer a bad one as they do on the socket.
const anyRequest = z.union([bearerRequest, z.looseObject({ method }).describe('A signed proposal; see Proposal')]);

const STATUSES: Partial<Record<Result['reason_code'], number>> = {
  SCHEMA_INVALID: 400,
  RATE_LIMITED: 429,
  AUDIT_UNAVAILABLE: 503,
};

export const ACTION_ROUTES: readonly Route[] = [
  openRoute(
    'POST /v1/actions',
    "Propose an intent as the bearer, or send a signed proposal. Answers with the action's result",
    anyRequest,
    async (httpCall, input) => {
      const result = await propose(httpCall, input.method);
      return new Reply(STATUSES[result.reason_code] ?? 200, result);
    },
  ),
  route(
    'GET /v1/actions/:id',
    'agent',
    "An action's result, after waiting up to wait_ms for it to be final",
    id.extend({ wait_ms: z.coerce.number().int().min(0).max(300_000).default(0) }),
    (call, input) => ACTION_METHODS.wait.call(call, { id: input.id, timeout_ms: input.wait_ms }),
  ),
  route(
    'POST /v1/actions/:id/cancel',
    'agent',
    'Stop a running action, or withdraw a held one',
    id,
    ACTION_METHODS.cancel.call,
  ),
  route('POST /v1/actions/:id/undo', 'agent', "Revert an action's changes", id, ACTION_METHODS.undo.call),
];

async function propose({ bailiff, body, authenticate }: HttpCall, how: z.infer<typeof method>): Promise<Result> {
  const sent = body as Record<string, unknown>;
  if ('auth' in sent) return bailiff.engine.propose(how, sent);
  return proposeAsBearer(await authenticate(), how, sent);
}

export async function proposeAsBearer(
  call: Call,
  how: z.infer<typeof method>,
  sent: object,
  progress?: ProgressListener,
): Promise<Result> {
  // An intent may stand by itself as the body.
  const whole = 'name' in sent && !('intent' in sent) ? { ...sent, intent: sent } : sent;
  const { actor, intent, request_id = randomUUID(), context, constraints } = paramsOf(bearerRequest, whole, '');
  const request = {
    request_id,
    intent,
    constraints,
    context: { ...context, workspace: workspaceOf(call, context?.workspace) },
  };
  return call.bailiff.engine.act(how, actingAs(call, actor), request, progress);
}
