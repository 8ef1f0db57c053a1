import { z } from 'zod';
import { parsePublicKey } from '../../home/key-file.ts';
import { LOCAL_AGENT, LOCAL_OPERATOR } from '../../home/paths.ts';
import { enrol, rotate } from '../../identity/enrolment.ts';
import { type Lifetime, stateOf } from '../../identity/lifetime.ts';
import { covers, DEFAULT_TENANT, EVERY, type Grant, ROLES } from '../../identity/principal.ts';
import type { TokenRecord } from '../../identity/tokens.ts';
import { BailiffError, isRefusal } from '../../protocol/errors.ts';
import { type Call, type Method, method } from './method.ts';

const name = z.string().regex(/^[^\s\p{C}]{1,80}$/u, 'expected 1 to 80 visible characters, with no space');
const time = z.iso.datetime().optional();
const id = z.object({ id: z.string() });
const publicKey = z
  .string()
  .max(4096)
  .transform((pem) => parsePublicKey(pem, 'public_key'))
  .optional();
const grantParams = z.object({
  actor: name,
  role: z.enum(ROLES).default('agent'),
  tenant: name.optional(),
  /** Folders in registered workspaces, or `*`. */
  workspaces: z.array(z.string()).min(1).optional(),
  not_before: time,
  expires_at: time,
});
const rotateParams = z.object({
  id: z.string().default(LOCAL_AGENT),
  overlap_ms: z.int().min(0),
  public_key: publicKey,
});

export const CREDENTIAL_METHODS: Readonly<Record<string, Method>> = {
  'keys.add': method('operator', grantParams.extend({ public_key: publicKey }), (call, { public_key, ...params }) => {
    const { bailiff, principal } = call;
    return enrol(bailiff.credentials.keys, bailiff.paths, termsOf(call, params), principal.actor, public_key);
  }),
  'keys.list': method('operator', z.object({}), (call) => ({
    keys: managed(call, call.bailiff.credentials.keys.all()).map(withState),
  })),
  'keys.revoke': method('operator', id, async (call, params) => {
    const { keys } = call.bailiff.credentials;
    return withState(await keys.revoke(oneOf(call, keys.get(params.id), 'key', params.id), call.principal.actor));
  }),
  'keys.expire': method('operator', id.extend({ expires_at: time }), async (call, params) => {
    const { keys } = call.bailiff.credentials;
    const changes = { expires_at: params.expires_at ?? new Date().toISOString() };
    return withState(
      await keys.change(oneOf(call, keys.get(params.id), 'key', params.id), changes, call.principal.actor),
    );
  }),
  'keys.rotate': method('operator', rotateParams, (call, params) => {
    const {
      credentials: { keys },
      paths,
    } = call.bailiff;
    const ofActor = managed(
      call,
      keys.of(params.id).map(({ record }) => record),
    );
    const old = keys.get(params.id) ?? ofActor.find((record) => stateOf(record) === 'active');
    const options = { overlapMs: params.overlap_ms, publicKey: params.public_key, by: call.principal.actor };
    return rotate(keys, paths, oneOf(call, old, 'key', params.id), options);
  }),
  'tokens.add': method('operator', grantParams, async (call, params) => {
    const { token, record } = await call.bailiff.credentials.tokens.add(termsOf(call, params), call.principal.actor);
    return { token, ...shownToken(record) };
  }),
  'tokens.list': method('operator', z.object({}), (call) => ({
    tokens: managed(call, call.bailiff.credentials.tokens.all()).map(shownToken),
  })),
  'tokens.revoke': method('operator', id, async (call, params) => {
    const { tokens } = call.bailiff.credentials;
    return shownToken(
      await tokens.revoke(oneOf(call, tokens.get(params.id), 'token', params.id), call.principal.actor),
    );
  }),
};

/** An operator hands out no more than they have. */
function termsOf(
  { bailiff, principal }: Call,
  params: z.infer<typeof grantParams>,
): Grant & Omit<Lifetime, 'created_at'> {
  const { actor, role } = params;
  const ownTenant = principal.tenant === EVERY && actor !== LOCAL_OPERATOR ? DEFAULT_TENANT : principal.tenant;
  if (!params.workspaces && role === 'agent')
    throw new BailiffError('BAD_REQUEST', `name the agent's workspaces, or '*' for all`);
  const roots = params.workspaces?.map((folder) => {
    const place = folder === EVERY ? undefined : bailiff.workspaces.locate(folder, principal);
    if (!isRefusal(place)) return place?.workspace.root ?? EVERY;
    const remedy = `run \`bailiff init\` there first, or give --workspace DIR (or '*' for all)`;
    throw new BailiffError('BAD_REQUEST', `${folder} is not in a workspace; ${remedy}`);
  });
  const terms = {
    ...params,
    tenant: params.tenant ?? ownTenant,
    workspaces: [...new Set(roots ?? principal.workspaces)],
  };
  if (covers(principal, terms)) return terms;
  throw new BailiffError('FORBIDDEN', `${principal.actor} cannot grant a tenant or workspace that it does not have`);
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
