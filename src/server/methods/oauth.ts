import * as z from 'zod';
import type { Lease } from '../../identity/leases.ts';
import { stateOf } from '../../identity/lifetime.ts';
import { clientsIn, consentId, findClient, keepClient } from '../../identity/oauth/records.ts';
import { covers, hasTenant } from '../../identity/principal.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { actorName, scopeList, termsOf } from './grant.ts';
import { type Call, type Method, method } from './method.ts';

export const consentParams = z.object({
  actor: actorName.describe('The agent that the client will act as'),
  scopes: scopeList.min(1),
  workspaces: z.array(z.string()).min(1),
  tenant: actorName.optional(),
});

export const OAUTH_METHODS = {
  'oauth.clients': method('operator', z.object({}), async (call) => {
    const consents = consentsOf(call);
    const clients = (await clientsIn(call.bailiff.store)).map(
      ({ client_id, client_name, grant_types, redirect_uris }) => {
        const own = consents.filter(({ client }) => client === client_id);
        return { client_id, client_name, grant_types, redirect_uris, consents: own };
      },
    );
    return { clients: clients.filter(({ consents: own }) => own.length > 0 || hasTenant(call.principal)) };
  }),
  'oauth.grant': method('operator', consentParams.extend({ client_id: z.string() }), (call, { client_id, ...params }) =>
    giveConsent(call, client_id, params, consentId('client', client_id)),
  ),
  'oauth.revoke': method('operator', z.object({ client_id: z.string() }), async (call, { client_id }) => {
    const own = consentsOf(call).filter(({ client }) => client === client_id);
    if (own.length === 0)
      throw new BailiffError('NOT_FOUND', `client ${client_id} holds no consent; see \`bailiff oauth clients\``);
    for (const lease of own) await call.bailiff.credentials.leases.revoke(lease, call.principal.actor);
    return { client_id, revoked: own.length };
  }),
} satisfies Record<string, Method>;

/** Lets a registered client act as an agent. Every token that it is issued rests on this. */
export async function giveConsent(
  call: Call,
  client: string,
  params: z.infer<typeof consentParams>,
  id: string,
): Promise<Lease> {
  const { store, credentials } = call.bailiff;
  const earlier = credentials.leases.get(id);
  if (!(await findClient(store, client)) || (earlier && !covers(call.principal, earlier))) {
    throw new BailiffError('NOT_FOUND', `there is no client ${client}; see \`bailiff oauth clients\``);
  }
  const { actor, tenant, workspaces } = termsOf(call, { ...params, role: 'agent' });
  // Tokens of an earlier consent must not come back to life under this one.
  for (const lease of credentials.leases.all().filter(({ parent }) => parent === `lease:${id}`)) {
    await credentials.leases.revoke(lease, call.principal.actor);
  }
  await keepClient(store, client);
  await credentials.agents.ensure({ actor, tenant, workspaces }, call.principal.actor);
  const terms = { kind: 'consent', role: 'agent', actor, tenant, workspaces, scopes: params.scopes, client } as const;
  return credentials.leases.add(terms, undefined, call.principal.actor, id);
}

function consentsOf({ bailiff, principal }: Call): Lease[] {
  const live = bailiff.credentials.leases
    .all()
    .filter((lease) => lease.kind === 'consent' && stateOf(lease) === 'active');
  return live.filter((lease) => covers(principal, lease));
}
