import { setMaxListeners } from 'node:events';
import * as z from 'zod';
import type { Effect } from '../../protocol/effect.ts';
import { errnoOf, messageOf } from '../../protocol/errors.ts';
import { isBuiltIn } from '../../protocol/intents.ts';
import { durationText, parseDuration } from '../../protocol/text/duration.ts';
import { isReading } from '../../signals/criticality.ts';
import { effectKey, type Facts, type Opinion } from '../verdict.ts';

/** The `opa:` key of a policy. */
export const opaSchema = z.strictObject({
  url: z.url({ protocol: /^https?$/, error: "Write the server's address, such as http://127.0.0.1:8181" }),
  query: z
    .string()
    .regex(/^(?:data\.|\/)?\w+(?:[./]\w+)*$/, 'Write a document, such as data.lelu.authz')
    .default('data.lelu.authz'),
  timeout: durationText.default('2s').describe('For all the questions about one set of effects.'),
  token_env: z.string().optional().describe("The daemon's variable that holds a bearer token for the server."),
});

type Opa = z.output<typeof opaSchema>;

const AT_ONCE = 16;

const resultSchema = z.union([
  z.boolean().transform((allowed) => ({ allowed })),
  z.object({
    allowed: z.boolean().default(false),
    reason: z.string().nullish(),
    requires_human_review: z.boolean().nullish(),
    downgraded_scope: z.string().nullish(),
    granted_scopes: z.array(z.string()).max(256).nullish(),
    max_ttl_seconds: z.number().min(0).nullish(),
  }),
]);

/** Adds the answer of the policy's Open Policy Agent server on each effect, if it names one. Never rejects. */
export async function withOpinions(opa: Opa | undefined, effects: readonly Effect[], facts: Facts): Promise<Facts> {
  if (!opa) return facts;
  const signal = AbortSignal.timeout(Math.min(parseDuration(opa.timeout) ?? 0, 2 ** 31 - 1));
  setMaxListeners(0, signal);
  const unasked = [...new Map(effects.map((effect) => [effectKey(effect), effect]))];
  const opinions: Record<string, Opinion> = {};
  const lane = async (): Promise<void> => {
    for (let next = unasked.pop(); next; next = unasked.pop())
      opinions[next[0]] = await ask(opa, next[1], facts, signal);
  };
  await Promise.all(Array.from({ length: Math.min(AT_ONCE, unasked.length) }, lane));
  return { ...facts, opinions };
}

async function ask(opa: Opa, effect: Effect, facts: Facts, signal: AbortSignal): Promise<Opinion> {
  const failure = (cause: string): Opinion => ({ decision: 'deny', failed: true, reason: `${opa.url} ${cause}` });
  const path = opa.query.replace(/^(?:data\.|\/)/, '').replaceAll('.', '/');
  const token = opa.token_env && process.env[opa.token_env];
  try {
    const reply = await fetch(`${opa.url.replace(/\/$/, '')}/v1/data/${path}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
      body: JSON.stringify({ input: inputOf(effect, facts) }),
      redirect: 'error',
      signal,
    });
    const text = await reply.text();
    if (!reply.ok) return failure(`answered ${reply.status}`);
    const { result } = JSON.parse(text);
    if (result === undefined) return { decision: 'deny', silent: true, reason: `${opa.query} is undefined for it` };
    const parsed = resultSchema.safeParse(result);
    return parsed.success
      ? opinionOf(parsed.data, effect)
      : failure('gave neither a boolean nor an object with "allowed"');
  } catch (error) {
    if (signal.aborted) return failure(`did not answer within ${opa.timeout}`);
    return failure(`cannot be asked (${errnoOf((error as Error).cause) ?? messageOf(error).slice(0, 100)})`);
  }
}

function inputOf(
  { action, resource }: Effect,
  { actor, params, confidence, acting_for, topic, sandboxed, sensed }: Facts,
): object {
  const isCustom = !isBuiltIn(action);
  const given = isCustom && typeof params.resource === 'object' ? params.resource : undefined;
  return {
    kind: 'agent',
    actor,
    action,
    resource: given ?? (resource === '' ? null : { id: resource }),
    confidence: confidence ?? 0,
    acting_for: acting_for ?? '',
    scope: isCustom && typeof params.scope === 'string' ? params.scope : '',
    ...{ args: isCustom ? params : {}, sandboxed, tainted: sensed?.tainted === true },
    ...topic,
  };
}

function opinionOf(result: Partial<z.output<(typeof resultSchema.options)[1]>>, effect: Effect): Opinion {
  const reason = result.reason?.slice(0, 500).toWellFormed() || undefined;
  if (result.downgraded_scope && !isReading(effect))
    return { decision: 'deny', reason: `it allows only reading${reason ? ` (${reason})` : ''}` };
  const decision = result.requires_human_review ? 'hold' : result.allowed ? 'allow' : 'deny';
  const [scopes, seconds] = [result.granted_scopes ?? undefined, result.max_ttl_seconds || undefined];
  return { decision, reason, ...((scopes || seconds) && { limits: { scopes, seconds } }) };
}
