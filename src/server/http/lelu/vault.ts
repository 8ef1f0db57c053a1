import * as z from 'zod';
import { credentialQuery, newCredential } from '../../../identity/vault/credential.ts';
import { VAULT_METHODS } from '../../methods/vault.ts';
import { Reply, type Route, route } from '../route.ts';

export const VAULT_ROUTES: readonly Route[] = [
  route(
    'POST /v1/vault/store',
    'agent',
    'Store a credential',
    newCredential,
    async (call, input) => new Reply(201, await VAULT_METHODS['vault.store'].call(call, input)),
  ),
  route(
    'GET /v1/vault/token',
    'agent',
    'The raw token, if a read_credential rule allows it',
    credentialQuery,
    VAULT_METHODS['vault.token'].call,
  ),
  route('DELETE /v1/vault/credential', 'agent', 'Forget a credential', credentialQuery, async (call, input) => {
    await VAULT_METHODS['vault.revoke'].call(call, input);
    return { success: true };
  }),
  route(
    'GET /v1/vault/list',
    'agent',
    'The credentials, without their tokens',
    z.object({ agent_id: z.string().optional() }),
    VAULT_METHODS['vault.list'].call,
  ),
  route(
    'GET /v1/vault/providers',
    'agent',
    'The providers whose tokens are refreshed',
    z.object({}),
    ({ bailiff }) => ({
      providers: bailiff.vault.providers().flatMap(({ name, refreshes }) => (refreshes ? name : [])),
    }),
  ),
];
