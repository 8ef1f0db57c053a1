import { BailiffError } from '../protocol/errors.ts';
import type { Credentials } from './credentials.ts';
import type { KeyRecord } from './keys.ts';
import { stateOf } from './lifetime.ts';
import type { Principal } from './principal.ts';
import type { TokenRecord } from './tokens.ts';

/** Refuses to end the last keys with which anyone could make another. Whoever holds the home itself needs no key. */
export function requireOperatorLeft(
  { keys, tokens, agents }: Credentials,
  principal: Principal,
  isEnded: (record: KeyRecord | TokenRecord) => boolean,
): void {
  const working = [...keys.all(), ...tokens.all()].filter(
    (record) => record.role === 'operator' && stateOf(record) === 'active' && !agents.lapseOf(record),
  );
  const [last] = working;
  if (principal.credential === 'home' || !last || !working.every(isEnded)) return;
  const remedy = `make another first, with \`bailiff keys add ${last.actor} --role operator\``;
  throw new BailiffError('CONFLICT', `this would end the last operator's key, and lock everyone out; ${remedy}`);
}
