import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { errnoOf } from '../../protocol/errors.ts';
import { type ServiceFetch, unreachedBecause } from '../../protocol/service-fetch.ts';
import { decodeSavedText } from '../../protocol/text/saved-text.ts';
import { lifetimeSeconds, tokenText } from './credential.ts';
import type { Provider } from './providers.ts';

export const GRANT_TIMEOUT_MS = 15_000;
const MAX_ANSWER_BYTES = 256 * 1024;

/** How the providers say that a refresh token is dead. */
const FINAL = new Set(['invalid_grant', 'bad_refresh_token', 'invalid_refresh_token', 'token_revoked']);

const granted = z.object({
  access_token: tokenText,
  // A rotated token must be kept, so nothing that is odd beside it may spoil the answer.
  refresh_token: tokenText.optional().catch(undefined),
  expires_in: z.coerce.number().positive().pipe(lifetimeSeconds).optional().catch(undefined),
});

/** Only a code is taken from an error. A provider's free text may quote the request, and so the secrets. */
const errorCode = z
  .string()
  .regex(/^[a-z]+(_[a-z]+){0,5}$/)
  .optional()
  .catch(undefined);
const declined = z.object({ error: errorCode, code: errorCode }).catch({});

export type Granted = z.infer<typeof granted>;

export interface GrantFailure {
  readonly cause: string;
  readonly final: boolean;
}

type Client = Provider & { readonly client_id: string; readonly token_url: string };

/** Trades a refresh token for new tokens (RFC 6749, section 6), in the provider's own dialect. Never throws. */
export async function refreshGrant(
  fetch: ServiceFetch,
  provider: Client,
  refreshToken: string,
): Promise<Granted | GrantFailure> {
  let secret: string | undefined;
  try {
    const file = provider.client_secret_file;
    secret = file === undefined ? provider.client_secret : decodeSavedText(readFileSync(file)).trim();
  } catch (error) {
    return { cause: `its client_secret_file cannot be read (${errnoOf(error)})`, final: false };
  }
  try {
    const response = await fetch(provider.token_url, {
      ...requestOf(provider, secret, refreshToken),
      signal: AbortSignal.timeout(GRANT_TIMEOUT_MS),
    });
    const answer = await readJson(response);
    // GitHub and Slack report an error with status 200, so the body decides.
    const tokens = granted.safeParse(answer);
    if (response.ok && tokens.success) return tokens.data;
    const { error, code } = declined.parse(answer);
    const said = [error, code].find((word) => word && ![refreshToken, secret].some((own) => own && word.includes(own)));
    return {
      cause: `${provider.name} answered ${said ?? `status ${response.status} and no token`}`,
      final: FINAL.has(said ?? ''),
    };
  } catch (error) {
    const reason = unreachedBecause(error);
    return { cause: `${new URL(provider.token_url).host} could not be reached (${reason})`, final: false };
  }
}

function requestOf(provider: Client, secret: string | undefined, refresh_token: string) {
  const { client_id, basic, json, headers, token_endpoint_auth_method: method } = provider;
  const inHeader = (method ? method === 'client_secret_basic' : basic === true) && secret !== undefined;
  // RFC 6749 (2.3.1) has each half encoded first. The built-in providers take them as they are.
  const pair = [client_id, secret ?? ''].map((half) => (basic ? half : encodeURIComponent(half))).join(':');
  const client = inHeader ? {} : { client_id, ...(secret !== undefined && { client_secret: secret }) };
  const fields = { grant_type: 'refresh_token', refresh_token, ...client };
  return {
    headers: {
      ...headers,
      // GitHub answers with a form unless it is asked for JSON.
      accept: 'application/json',
      'content-type': json ? 'application/json' : 'application/x-www-form-urlencoded',
      ...(inHeader && { authorization: `Basic ${Buffer.from(pair).toString('base64')}` }),
    },
    body: json ? JSON.stringify(fields) : new URLSearchParams(fields).toString(),
  };
}

async function readJson(response: Response): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) return undefined;
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
  }
}
