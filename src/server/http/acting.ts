import { type Principal, requireRole, tenantOf } from '../../identity/principal.ts';
import { BailiffError } from '../../protocol/errors.ts';
import type { Call } from '../methods/method.ts';

/** The bearer, or the agent that an operator's call names. Anyone else acts only as themselves. */
export function actingAs({ bailiff, principal }: Call, actor?: string | null, tenant?: string | null): Principal {
  const own = { ...principal, tenant: tenantOf(principal, tenant ?? undefined) };
  if (!actor || actor === principal.actor || actor === principal.delegate) return own;
  requireRole(principal, 'operator', `acting as ${actor}`);
  const lapse = bailiff.credentials.agents.lapseOf({ actor, tenant: own.tenant });
  if (lapse) throw new BailiffError('FORBIDDEN', lapse.reason);
  return { ...own, actor, role: 'agent' };
}
