import { hash, randomUUID } from 'node:crypto';
import * as z from 'zod';
import { hasRole } from '../../../identity/principal.ts';
import { BailiffError, isRefusal } from '../../../protocol/errors.ts';
import { isBuiltIn } from '../../../protocol/intents.ts';
import type { Intent, Payload, Result } from '../../../protocol/result.ts';
import { compareText } from '../../../protocol/text/compare.ts';
import { riskOf } from '../../../signals/assess.ts';
import type { Call } from '../../methods/method.ts';
import { actingAs } from '../acting.ts';
import { type Route, route, workspaceOf } from '../route.ts';

export const LOGGED_DECISIONS = {
  allow: 'allowed',
  deny: 'denied',
  hold: 'human_review',
  redirect: 'compute',
} as const;
export const optionalText = z.string().max(256).nullish();
const object = z.record(z.string(), z.unknown());
const resourceSchema = z
  .union([z.string(), z.record(z.string(), z.string())], 'expected an object of strings')
  .nullish();

export const agentQuestion = z.object({
  tenant_id: optionalText,
  actor: optionalText.describe("By default the bearer's own"),
  action: z.string().min(1).max(256),
  resource: resourceSchema,
  confidence: z.number().min(0).max(1).nullish(),
  confidence_signal: object.nullish(),
  acting_for: optionalText,
  scope: z.string().nullish(),
  args: object.nullish(),
});
type Question = z.infer<typeof agentQuestion>;

const humanQuestion = agentQuestion
  .pick({ tenant_id: true, action: true, resource: true })
  .extend({ user_id: optionalText });
const scanInput = z.object({ output: z.string().min(1), resource: resourceSchema });

export const DECISION_ROUTES: readonly Route[] = [
  route(
    'POST /v1/agent/authorize',
    'agent',
    'Decide an action that the caller performs',
    agentQuestion,
    authorizeAgent,
  ),
  route(
    'POST /v1/authorize',
    'agent',
    "Decide a person's action. Nothing is queued",
    humanQuestion,
    async (call, asked) => {
      // An operator asks about the person. Anyone else asks about themselves, acting for the person.
      const principal = actingAs(
        call,
        hasRole(call.principal, 'operator') ? asked.user_id : undefined,
        asked.tenant_id,
      );
      const topic = { kind: 'human', user_id: asked.user_id ?? '' } as const;
      const request = { ...requestOf(call, { ...asked, acting_for: asked.user_id }), topic };
      const { id, decision, reason, observed } = answerable(await call.bailiff.engine.decideNow(principal, request));
      return { allowed: decision === 'allow', reason, trace_id: id, ...shadowOf(observed, reason) };
    },
  ),
  route(
    'POST /v1/scan/output',
    'agent',
    'Look for a prompt injection in a text',
    scanInput,
    async ({ bailiff }, input) => {
      const found = await bailiff.signals.scanner.scan({ action: input.output, resource: input.resource });
      const details = found && {
        pattern: found.excerpt,
        source: found.source,
        method: 'heuristic',
        score: found.score,
      };
      return { safe: !found, detected: Boolean(found), ...details };
    },
  ),
];

export async function authorizeAgent(call: Call, asked: Question) {
  const { engine, actions, workspaces, policies } = call.bailiff;
  const result = answerable(
    await engine.act('authorize', actingAs(call, asked.actor, asked.tenant_id), requestOf(call, asked)),
  );
  const { id: trace_id, decision, reason_code, redirect, observed } = result;
  const action = await actions.find(trace_id);
  const [judged] = action?.judgements ?? [];
  const workspace = workspaces.get(action?.workspace ?? '');
  const policy = workspace && policies.current(workspace);
  const scored = policy && !isRefusal(policy) && judged && reason_code !== 'INJECTION_DETECTED';
  const risk = scored ? riskOf(policy.signals, judged.effects, judged.facts) : undefined;
  const reason = reason_code === 'POLICY_ALLOW' && !observed ? 'action authorized' : result.reason;
  return {
    // Lelu's wrappers run the original tool whenever this is true, so a redirect must not set it.
    allowed: decision === 'allow',
    requires_human_review: decision === 'hold',
    ...{ reason, reason_code, rules: result.rules, trace_id, confidence_used: action?.confidence ?? 0 },
    ...(decision === 'deny' && /only reading/.test(reason) && { downgraded_scope: 'read_only' }),
    ...(decision === 'redirect' && { compute: true, safe_tool: redirect?.name, safe_args: redirect?.payload }),
    ...(risk && {
      risk_score: risk.score,
      risk_criticality: risk.criticality,
      risk_reliability: risk.reliability,
      risk_anomaly_factor: risk.anomaly,
    }),
    input_hash: inputHashOf(asked),
    output_hash: hash('sha256', goJson({ trace_id, decision: LOGGED_DECISIONS[decision], reason })),
    policy_digest: action?.policy_digest ?? undefined,
    ...shadowOf(observed, reason),
  };
}

function requestOf(call: Call, asked: Question) {
  const { confidence, confidence_signal, acting_for } = asked;
  const given = { confidence: confidence ?? undefined, confidence_signal: confidence_signal ?? undefined };
  const context = { workspace: workspaceOf(call), acting_for: acting_for || undefined, ...given };
  return { request_id: randomUUID(), intent: intentOf(asked), context, loose: true };
}

export function intentOf({
  action: name,
  resource,
  scope,
  args,
}: Pick<Question, 'action' | 'resource' | 'scope' | 'args'>): Intent {
  if (!isBuiltIn(name)) {
    // The call's own members win, and an argument of the same name is kept apart so that it is still scanned.
    const { resource: args_resource, ...rest } = args ?? {};
    const own = { resource: resource ?? undefined, ...(scope && { scope, args_scope: rest.scope }) };
    return { name, payload: defined({ ...rest, args_resource, ...own }) };
  }
  const given: Payload = { ...(typeof resource === 'string' ? { target: resource } : resource), ...args };
  const isAboutFile = /_(file|dir)$/.test(name);
  return {
    name,
    payload: defined({ ...given, ...(isAboutFile && { target: given.target ?? given.path ?? given.file_path }) }),
  };
}

function defined(members: Payload): Payload {
  return Object.fromEntries(Object.entries(members).filter(([, value]) => value !== undefined));
}

function answerable(result: Result): Result {
  if (!['SCHEMA_INVALID', 'RATE_LIMITED'].includes(result.reason_code)) return result;
  throw new BailiffError(result.reason_code, result.reason);
}

function shadowOf(observed: Result['observed'], would_have_reason: string) {
  if (!observed) return undefined;
  const would_have_allowed = observed.decision === 'allow';
  return {
    shadow_mode: true,
    would_have_allowed,
    would_have_reason,
    would_have_requires_human_review: observed.decision === 'hold',
  };
}

/** Over the request as Lelu writes it, so that a stored hash can be checked by either. */
function inputHashOf(asked: Question): string {
  const sorted = (value: unknown): unknown => {
    if (Array.isArray(value) || typeof value !== 'object' || value === null)
      return Array.isArray(value) ? value.map(sorted) : value;
    return Object.fromEntries(
      Object.entries(value)
        .sort(([a], [b]) => compareText(a, b))
        .map(([key, member]) => [key, sorted(member)]),
    );
  };
  const { tenant_id, actor, action, resource, confidence, confidence_signal, acting_for, scope, args } = asked;
  const head = { tenant_id: tenant_id ?? '', actor: actor ?? '', action, resource: sorted(resource ?? null) };
  const sure = { confidence: confidence ?? undefined, confidence_signal: confidence_signal ?? undefined };
  return hash(
    'sha256',
    goJson({ ...head, ...sure, acting_for: acting_for ?? '', scope: scope ?? '', args: sorted(args ?? undefined) }),
  );
}

function goJson(value: object): string {
  return JSON.stringify(value).replace(
    /[<>&\u2028\u2029]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
