import { randomUUID } from 'node:crypto';
import { BailiffError } from '../../protocol/errors.ts';
import type { Request } from '../../protocol/proposal.ts';
import type { Result } from '../../protocol/result.ts';
import type { CredentialQuery } from './credential.ts';

/**
 * Puts the reading of a raw token to a workspace's policy, and gives the id of the action that allowed it. The token
 * is not that action's output, because outputs are stored.
 */
export async function permitReading(
  authorize: (request: Request) => Promise<Result>,
  workspace: string,
  { agent_id, user_id, provider }: CredentialQuery,
): Promise<string> {
  const intent = { name: 'read_credential', payload: { resource: provider, agent_id, user_id } };
  const result = await authorize({ request_id: randomUUID(), intent, context: { workspace } });
  if (result.ok && result.decision === 'allow') return result.id;
  const remedy = 'send http_request with `credential` instead, or ask for an allow rule with action: read_credential';
  throw new BailiffError('FORBIDDEN', `the raw token is withheld (${result.reason_code}): ${result.reason}; ${remedy}`);
}
