import type { Bailiff } from '../engine/bailiff.ts';
import { loggedTenant, type Principal } from '../identity/principal.ts';
import { isRefusal, type Refusal } from '../protocol/errors.ts';

/** Who a token stands for. A known one that no longer works goes in the log, as a proposal under a revoked key does. */
export async function identifyBearer(
  { credentials, refusals }: Bailiff,
  token: string,
  via: string,
): Promise<Principal | Refusal> {
  const who = await credentials.ofBearer(token);
  if (!isRefusal(who) || !who.holder) return who;
  const { refused: reason_code, reason, holder } = who;
  const event = {
    type: 'token.refused',
    actor: holder.actor,
    tenant: loggedTenant(holder.tenant),
    reason_code,
    reason,
  };
  await refusals.record({ ...event, via }, true);
  return { refused: reason_code, reason };
}
