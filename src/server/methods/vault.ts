import { randomUUID } from 'node:crypto';
import * as z from 'zod';
import type { Principal } from '../../identity/principal.ts';
import { scopeRefusal } from '../../identity/scopes.ts';
import { type CredentialQuery, credentialQuery, newCredential } from '../../identity/vault/credential.ts';
import { BailiffError, errorOf } from '../../protocol/errors.ts';
import { type Call, type Method, method } from './method.ts';

/** The vault itself keeps anyone but an operator to their own credentials. */
export const VAULT_METHODS = {
  'vault.store': method('agent', newCredential, (call, given) => call.bailiff.vault.store(ownerOf(call), given)),
  'vault.list': method('agent', z.object({ agent_id: z.string().optional() }), async (call, { agent_id }) => ({
    credentials: await call.bailiff.vault.list(ownerOf(call), agent_id),
  })),
  'vault.token': method('agent', credentialQuery.extend({ workspace: z.string().optional() }), (call, query) =>
    call.bailiff.vault.reveal(call.principal, query, () => permitReading(call, query)),
  ),
  'vault.revoke': method('agent', credentialQuery, (call, query) => call.bailiff.vault.revoke(ownerOf(call), query)),
  'vault.providers': method('agent', z.object({}), ({ bailiff }) => ({ providers: bailiff.vault.providers() })),
  'vault.rotate': method('operator', z.object({}), ({ bailiff, principal }) => bailiff.vault.rotate(principal)),
} satisfies Record<string, Method>;

/** A narrowed token reaches the vault only if its scope says `vault`. */
function ownerOf({ principal }: Call): Principal {
  const lapse = scopeRefusal(principal, 'vault');
  if (lapse) throw errorOf(lapse);
  return principal;
}

/** Asks a workspace's policy, and gives the action's id. The token is not its output, because outputs are stored. */
async function permitReading(
  { bailiff, principal }: Call,
  query: CredentialQuery & { workspace?: string },
): Promise<string> {
  const { agent_id, user_id, provider, workspace = bailiff.workspaces.firstOf(principal)?.root } = query;
  if (workspace === undefined) {
    throw new BailiffError('FORBIDDEN', 'reading a raw token needs a rule, and so a workspace; run `bailiff init`');
  }
  const intent = { name: 'read_credential', payload: { resource: provider, agent_id, user_id } };
  const result = await bailiff.engine.decideNow(principal, {
    request_id: randomUUID(),
    intent,
    context: { workspace },
  });
  if (result.decision === 'allow') return result.id;
  const remedy = 'use http_request with `credential`, or add an allow rule with `action: read_credential`';
  throw new BailiffError('FORBIDDEN', `the raw ${provider} token is withheld (${result.reason_code}); ${remedy}`);
}
