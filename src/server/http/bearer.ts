import type { IncomingMessage } from 'node:http';
import type { Bailiff } from '../../engine/bailiff.ts';
import type { Principal } from '../../identity/principal.ts';
import { BailiffError, errorOf, isRefusal } from '../../protocol/errors.ts';
import { identifyBearer } from '../identify-bearer.ts';

/** Who the request's bearer token stands for. `via` says, for the table of unknown senders, what was asked for. */
export async function bearerOf(bailiff: Bailiff, { headers }: IncomingMessage, via: string): Promise<Principal> {
  const token = /^Bearer +(\S+) *$/i.exec(headers.authorization ?? '')?.[1];
  if (!token) {
    throw new BailiffError(
      'UNAUTHENTICATED',
      'send "Authorization: Bearer TOKEN"; `bailiff tokens add ACTOR` makes a token',
    );
  }
  const who = await identifyBearer(bailiff, token, via);
  if (!isRefusal(who)) return who;
  if (who.refused === 'KEY_NOT_TRUSTED')
    bailiff.credentials.shadows.see({ user_agent: headers['user-agent'], offered: token, via });
  throw errorOf(who);
}
