import * as z from 'zod';
import { parsePublicKey } from '../../home/key-file.ts';
import { LOCAL_AGENT } from '../../home/paths.ts';
import { enrol, localKeyId, rotate } from '../../identity/enrolment.ts';
import type { KeyRecord } from '../../identity/keys.ts';
import { type Lifetime, stateOf } from '../../identity/lifetime.ts';
import { requireOperatorLeft } from '../../identity/lock-out.ts';
import { covers, EVERY, type Grant } from '../../identity/principal.ts';
import type { TokenRecord } from '../../identity/tokens.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { findById } from '../../protocol/short-id.ts';
import { grantParams, termsOf, time } from './grant.ts';
import { type Call, type Method, method } from './method.ts';

const id = z.object({ id: z.string() });
const publicKey = z
  .string()
  .max(4096)
  .transform((pem) => parsePublicKey(pem, 'public_key'))
  .optional();
const rotateParams = z.object({
  id: z.string().default(LOCAL_AGENT),
  overlap_ms: z.int().min(0),
  public_key: publicKey,
});

export const CREDENTIAL_METHODS = {
  'keys.add': method(
    'operator',
    grantParams.extend({ public_key: publicKey }),
    async (call, { public_key, ...params }) => {
      const { bailiff, principal } = call;
      return enrol(bailiff.credentials.keys, bailiff.paths, await admitted(call, params), principal.actor, public_key);
    },
  ),
  'keys.list': method('operator', z.object({}), (call) => ({
    keys: managed(call, call.bailiff.credentials.keys.all()).map((key) => ({
      ...withState(key),
      last_used_at: call.bailiff.credentials.lastUses.of(`key:${key.key_id}`),
    })),
  })),
  'keys.revoke': method('operator', id, async (call, params) => {
    const { keys } = call.bailiff.credentials;
    const key = oneOf(call, keyOf(call, params.id), 'key', params.id);
    requireOperatorLeft(call.bailiff.credentials, call.principal, (record) => record === key);
    return withState(await keys.revoke(key, call.principal.actor));
  }),
  'keys.expire': method('operator', id.extend({ expires_at: time }), async (call, params) => {
    const { keys } = call.bailiff.credentials;
    const changes = { expires_at: params.expires_at ?? new Date().toISOString() };
    const key = oneOf(call, keyOf(call, params.id), 'key', params.id);
    if (stateOf({ ...key, ...changes }) === 'expired')
      requireOperatorLeft(call.bailiff.credentials, call.principal, (record) => record === key);
    return withState(await keys.change(key, changes, call.principal.actor));
  }),
  'keys.rotate': method('operator', rotateParams, (call, params) => {
    const {
      credentials: { keys },
      paths,
      store,
    } = call.bailiff;
    const ofActor = managed(
      call,
      keys.of(params.id).map(({ record }) => record),
    );
    const active = ofActor.filter((record) => stateOf(record) === 'active');
    const own = store.isShared ? localKeyId(paths, params.id) : undefined;
    const old = keyOf(call, params.id) ?? active.find(({ key_id }) => !own || key_id === own);
    const options = { overlapMs: params.overlap_ms, publicKey: params.public_key, by: call.principal.actor };
    return rotate(keys, paths, oneOf(call, old, 'key', params.id), options);
  }),
  'tokens.add': method('operator', grantParams, async (call, params) => {
    const { token, record } = await call.bailiff.credentials.tokens.add(
      await admitted(call, params),
      call.principal.actor,
    );
    return { token, ...shownToken(record) };
  }),
  'tokens.list': method('operator', z.object({}), (call) => ({
    tokens: managed(call, call.bailiff.credentials.tokens.all()).map((token) => ({
      ...shownToken(token),
      last_used_at: call.bailiff.credentials.lastUses.of(`token:${token.token_id}`),
    })),
  })),
  'tokens.rotate': method(
    'operator',
    z.object({ now: z.boolean().default(false) }),
    ({ bailiff, principal }, { now }) => {
      if (principal.tenant !== EVERY)
        throw new BailiffError('FORBIDDEN', 'the signing key is shared, so rotating it needs every tenant');
      return bailiff.credentials.issuer.rotate(principal.actor, now);
    },
  ),
  'tokens.revoke': method('operator', id, async (call, params) => {
    const { tokens } = call.bailiff.credentials;
    const found = findById(managed(call, tokens.all()), (token) => token.token_id, params.id);
    const token = oneOf(call, found, 'token', params.id);
    requireOperatorLeft(call.bailiff.credentials, call.principal, (record) => record === token);
    return shownToken(await tokens.revoke(token, call.principal.actor));
  }),
} satisfies Record<string, Method>;

/** An agent enters the registry with its first credential. */
async function admitted(call: Call, params: z.infer<typeof grantParams>): Promise<ReturnType<typeof termsOf>> {
  const terms = termsOf(call, params);
  if (terms.role === 'agent') await call.bailiff.credentials.agents.ensure(terms, call.principal.actor);
  return terms;
}

function keyOf(call: Call, wanted: string): KeyRecord | undefined {
  return findById(managed(call, call.bailiff.credentials.keys.all()), (key) => key.key_id, wanted);
}

function managed<T extends Grant>({ principal }: Call, records: readonly T[]): T[] {
  return records.filter((record) => covers(principal, record));
}

function oneOf<T extends Grant>({ principal }: Call, record: T | undefined, kind: string, wanted: string): T {
  if (record && covers(principal, record)) return record;
  throw new BailiffError('NOT_FOUND', `there is no ${kind} ${wanted}; \`bailiff ${kind}s list\` shows the ids`);
}

function withState<T extends Lifetime>(record: T): T & { state: string } {
  return { ...record, state: stateOf(record) };
}

function shownToken({ sha256: _hash, ...record }: TokenRecord): object {
  return withState(record);
}
