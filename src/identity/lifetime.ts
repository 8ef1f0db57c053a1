import { type Refusal, refuse } from '../protocol/errors.ts';

/** When a credential works. Times are RFC 3339. */
export interface Lifetime {
  readonly created_at: string;
  readonly not_before?: string;
  readonly expires_at?: string;
  readonly revoked_at?: string;
}

export type LifeState = 'active' | 'not_yet_valid' | 'expired' | 'revoked';

export function stateOf({ not_before, expires_at, revoked_at }: Lifetime, now = Date.now()): LifeState {
  if (revoked_at) return 'revoked';
  if (expires_at && Date.parse(expires_at) <= now) return 'expired';
  return not_before && Date.parse(not_before) > now ? 'not_yet_valid' : 'active';
}

/** Why the credential that `label` names cannot be used now, if it cannot. */
export function lapseOf(lifetime: Lifetime, label: string, now?: number): Refusal | undefined {
  const remedy = 'ask an operator for a new one';
  switch (stateOf(lifetime, now)) {
    case 'revoked':
      return refuse('KEY_REVOKED', `${label} was revoked at ${lifetime.revoked_at}; ${remedy}`);
    case 'expired':
      return refuse('KEY_EXPIRED', `${label} expired at ${lifetime.expires_at}; ${remedy}`);
    case 'not_yet_valid':
      return refuse('KEY_NOT_YET_VALID', `${label} works from ${lifetime.not_before}; wait, or use another`);
    case 'active':
      return undefined;
  }
}
