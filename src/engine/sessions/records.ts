import type { AuditLog } from '../../audit/log.ts';
import { loggedTenant } from '../../identity/principal.ts';
import { compareText } from '../../protocol/text/compare.ts';
import type { Store } from '../../store/store.ts';
import type { Usage } from './usage.ts';

const KEPT_ENDED = 500;

/** A session as the store keeps it, and as `sessions.list` shows it. */
export interface SessionRecord {
  readonly id: string;
  readonly workspace: string;
  readonly actor: string;
  readonly tenant: string;
  /** The program that `wrap` ran, with its arguments masked and cut short. */
  readonly program?: string;
  /** The agent host that the program is. */
  readonly host?: string;
  /** The name of a lasting shell. */
  readonly shell?: string;
  /** Set if this is only the work of that other session in a folder that was shared with it. */
  readonly part_of?: string;
  /** Of its model. A session of an earlier release has none stored. */
  readonly usage?: Usage;
  readonly started_at: string;
  readonly ended_at?: string;
  readonly ended_because?: string;
}

/** While a session is open, the store also has what it takes to recover its journal. The key `remains` is part of the stored format. */
export interface StoredSession extends SessionRecord {
  readonly recovery?: { readonly credential: string; readonly remains: object };
}

/** This home's sessions. Each start and end is one commit with its audit entry. */
export class SessionRecords {
  readonly #store: Store;
  readonly #log: AuditLog;
  readonly #kind: string;

  constructor(store: Store, log: AuditLog) {
    this.#store = store;
    this.#log = log;
    this.#kind = `session:${log.chain}`;
  }

  /** Oldest first. */
  async all(): Promise<StoredSession[]> {
    const sessions = (await this.#store.records<StoredSession>(this.#kind)).map(({ body }) => body);
    return sessions.sort((a, b) => compareText(a.started_at, b.started_at));
  }

  async one(id: string): Promise<StoredSession | undefined> {
    return (await this.#store.record<StoredSession>(this.#kind, id))?.body;
  }

  async started(session: StoredSession): Promise<void> {
    const { program, host, shell } = session;
    await this.#write({ type: 'session.started', subject: program ?? shell, host }, session);
  }

  ended({ recovery: _spent, ...session }: StoredSession, because: string): Promise<void> {
    const ended = { ...session, ended_at: new Date().toISOString(), ended_because: because };
    return this.#write(
      { type: 'session.ended', reason: because, usage: session.usage?.calls ? session.usage : undefined },
      ended,
    );
  }

  /** For what changes while it runs, and needs no entry. */
  async update(body: StoredSession): Promise<void> {
    await this.#store.commit([{ kind: this.#kind, id: body.id, body }]);
  }

  /** Their actions stay in the log. */
  async prune(): Promise<void> {
    const surplus = (await this.all()).filter(({ ended_at }) => ended_at).slice(0, -KEPT_ENDED);
    if (surplus.length > 0) await this.#store.commit(surplus.map(({ id }) => ({ kind: this.#kind, id })));
  }

  async #write(event: { readonly type: string } & Record<string, unknown>, body: StoredSession): Promise<void> {
    const { id, actor, tenant, workspace } = body;
    const entry = { ...event, session: id, actor, tenant: loggedTenant(tenant), workspace };
    await this.#log.append(entry, [{ kind: this.#kind, id, body }]);
  }
}
