import * as z from 'zod';
import { ActionError } from '../../protocol/errors.ts';
import { providerName } from './settings.ts';

const MAX_LIFETIME_SECONDS = 100 * 365 * 86_400;

const name = z
  .string()
  .min(1)
  .max(256)
  .regex(/^\P{Cc}*$/u, 'must not hold control characters');

/** Fit for an HTTP header. */
export const tokenText = z
  .string()
  .max(8192)
  .regex(/^[\x21-\x7e]+$/, 'must be printable ASCII without spaces');

export const lifetimeSeconds = z.number().min(0).max(MAX_LIFETIME_SECONDS);

/** Whose credential, and for what. `tenant_id` counts only for a caller who has every tenant. */
export const credentialQuery = z.object({
  agent_id: name,
  user_id: name,
  provider: providerName,
  tenant_id: name.optional(),
});

export const newCredential = credentialQuery.extend({
  access_token: tokenText,
  refresh_token: z.union([z.literal(''), tokenText]).nullish(),
  scopes: z.array(name).max(200).nullish(),
  /** 0 or absent: no known expiry. */
  expires_in: lifetimeSeconds.nullish(),
});

export type CredentialQuery = z.infer<typeof credentialQuery>;
export type NewCredential = z.infer<typeof newCredential>;

/** The place of one credential. */
export interface Slot {
  readonly tenant: string;
  readonly agent_id: string;
  readonly user_id: string;
  readonly provider: string;
}

/** All that may be shown of a credential. Times are RFC 3339. */
export interface CredentialSummary extends Slot {
  /** New each time that the credential is stored; a refresh keeps it. */
  readonly id: string;
  readonly scopes: readonly string[];
  readonly expires_at: string | null;
  readonly expired: boolean;
  /** It has a refresh token, and its provider has a client. */
  readonly refreshable: boolean;
  /** Why the last refresh failed, if it did. */
  readonly refresh_error: string | null;
  readonly created_at: string;
  readonly updated_at: string;
  /** To the hour. */
  readonly last_used_at: string | null;
}

export interface Secrets {
  readonly access_token: string;
  readonly refresh_token?: string;
}

export function unavailable(message: string): ActionError {
  return new ActionError('CREDENTIAL_UNAVAILABLE', message);
}
