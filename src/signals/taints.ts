import type { AuditLog } from '../audit/log.ts';
import { type Actor, actorKey, loggedTenant } from '../identity/principal.ts';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';

export interface Taint extends Actor {
  /** The action whose output it read. */
  readonly action_id: string;
  readonly workspace?: string;
  readonly reason: string;
  readonly until: string;
}

const KIND = 'taint';
// A taint is renewed, and so logged, at most this often.
const RENEW_MS = 60_000;

/** The actors that have lately read something that looks like an injection. */
export class Taints {
  readonly #log: AuditLog;
  readonly #stored: ReadonlyMap<string, Taint>;
  /** Taints that the log could not take. They bind on this daemon all the same. */
  readonly #unrecorded = new Map<string, Taint>();

  static async open(store: Store, log: AuditLog): Promise<Taints> {
    return new Taints(log, await mirror<Taint>(store, KIND));
  }

  private constructor(log: AuditLog, stored: ReadonlyMap<string, Taint>) {
    this.#log = log;
    this.#stored = stored;
  }

  all(): Taint[] {
    return [...new Map([...this.#stored, ...this.#unrecorded]).values()].filter(isInForce);
  }

  of(who: Actor): Taint | undefined {
    if (this.#stored.size + this.#unrecorded.size === 0) return undefined;
    return [this.#unrecorded.get(actorKey(who)), this.#stored.get(actorKey(who))].find(isInForce);
  }

  /** Never rejects. */
  async mark(taint: Taint): Promise<void> {
    const { actor, tenant, action_id, workspace, reason, until } = taint;
    if (Date.parse(this.of(taint)?.until ?? '') > Date.parse(until) - RENEW_MS) return;
    const id = actorKey(taint);
    this.#unrecorded.set(id, taint);
    const event = { type: 'actor.tainted', actor, tenant: loggedTenant(tenant), action_id, workspace, reason, until };
    await this.#log.append(event, [{ kind: KIND, id, body: taint }]).then(
      () => this.#unrecorded.delete(id),
      () => {},
    );
  }

  async clear(who: Actor, by: string): Promise<void> {
    const event = { type: 'actor.cleared', actor: who.actor, tenant: loggedTenant(who.tenant), by };
    await this.#log.append(event, [{ kind: KIND, id: actorKey(who) }]);
    this.#unrecorded.delete(actorKey(who));
  }
}

function isInForce(taint: Taint | undefined): boolean {
  return taint !== undefined && Date.parse(taint.until) > Date.now();
}
