import * as z from 'zod';
import { isRefusal } from '../../../protocol/errors.ts';
import { canRecord, health } from '../health.ts';
import { openRoute, type Route, route } from '../route.ts';
import { agentQuestion, authorizeAgent } from './decisions.ts';

const none = z.object({});
const toolCall = z.object({
  tool: agentQuestion.shape.action,
  context: z.string().nullish(),
  args: agentQuestion.shape.args,
});

/** The routes of Lelu's hosted platform that its clients call, and its account of what it falls back on. */
export const PLATFORM_ROUTES: readonly Route[] = [
  openRoute('GET /api/config-check', 'The same as /healthz', none, health),
  route('GET /v1/fallback/status', 'agent', 'Whether the store and the policy can be used', none, async (call) => {
    const { workspaces, policies } = call.bailiff;
    const workspace = workspaces.firstOf(call.principal);
    const [stored, loaded] = [await canRecord(call.bailiff), !!workspace && !isRefusal(policies.current(workspace))];
    const stateOf = (healthy: boolean) => ({ healthy, mode: 'closed', last_check: new Date().toISOString() });
    return { status: stored && loaded ? 'ok' : 'degraded', redis: stateOf(stored), control_plane: stateOf(loaded) };
  }),
  route('POST /api/v1/authorize', 'agent', 'Decide a tool call of the bearer', toolCall, async (call, input) => {
    const began = performance.now();
    // The context is free text, and goes with the arguments so that it is scanned.
    const args = input.context ? { call_context: input.context, ...input.args } : input.args;
    const answer = await authorizeAgent(call, { action: input.tool, args });
    const stopped = answer.compute ? 'compute' : answer.requires_human_review ? 'human_review' : 'deny';
    return {
      ...{ requestId: answer.trace_id, tool: input.tool, decision: answer.allowed ? 'allow' : stopped },
      ...{ reason: answer.reason, rule: answer.rules[0] ?? '', mode: answer.shadow_mode ? 'shadow' : 'live' },
      ...{ latencyMs: performance.now() - began, timestamp: new Date().toISOString() },
      ...{ safeTool: answer.safe_tool, safeArgs: answer.safe_args },
      ...{ inputHash: answer.input_hash, outputHash: answer.output_hash, policyDigest: answer.policy_digest },
    };
  }),
];
