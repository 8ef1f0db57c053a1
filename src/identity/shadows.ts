import { hash } from 'node:crypto';
import type { AuditLog } from '../audit/log.ts';
import { maskText } from '../audit/mask.ts';
import { compareText } from '../protocol/text/compare.ts';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';

/** What an unknown sender showed of itself. None of it is proven. */
export interface Occurrence {
  readonly actor?: string;
  readonly user_agent?: string;
  /** The key id or token that it offered. Only its hash is kept, within the fingerprint. */
  readonly offered?: string;
  readonly via: string;
}

export interface Shadow extends Omit<Occurrence, 'offered' | 'via'> {
  readonly fingerprint: string;
  readonly via: readonly string[];
  readonly first_seen: string;
  readonly last_seen: string;
  readonly request_count: number;
}

const KIND = 'shadow';
const MAX_SHADOWS = 500;
const MAX_WAYS = 8;
const SAVE_MS = 5000;
// One new sender is logged, and so reported, in this time. The table has the rest.
const LOG_EVERY_MS = 60_000;

/** The senders that no credential vouches for, in a table that no flood can grow. */
export class Shadows {
  readonly #store: Store;
  readonly #log: AuditLog;
  readonly #stored: ReadonlyMap<string, Shadow>;
  readonly #unsaved = new Map<string, Shadow>();
  #saving: NodeJS.Timeout | undefined;
  #loggedAt = Number.NEGATIVE_INFINITY;

  static async open(store: Store, log: AuditLog): Promise<Shadows> {
    return new Shadows(store, log, await mirror<Shadow>(store, KIND));
  }

  private constructor(store: Store, log: AuditLog, stored: ReadonlyMap<string, Shadow>) {
    this.#store = store;
    this.#log = log;
    this.#stored = stored;
  }

  /** The most recently seen first. */
  all(): Shadow[] {
    return this.#known().slice(0, MAX_SHADOWS);
  }

  see({ offered = '', ...occurrence }: Occurrence): void {
    const short = (text?: string): string | undefined => text && maskText(text.slice(0, 120)).toWellFormed();
    const [actor, user_agent] = [short(occurrence.actor), short(occurrence.user_agent)];
    const fingerprint = hash('sha256', JSON.stringify([user_agent, offered.slice(0, 256), actor]));
    const known = this.#unsaved.get(fingerprint) ?? this.#stored.get(fingerprint);
    if (!known && this.#unsaved.size >= MAX_SHADOWS) return;
    const now = new Date().toISOString();
    const via = [...new Set([...(known?.via ?? []), occurrence.via])].slice(0, MAX_WAYS);
    const seen = {
      first_seen: known?.first_seen ?? now,
      last_seen: now,
      request_count: (known?.request_count ?? 0) + 1,
    };
    this.#unsaved.set(fingerprint, { fingerprint, actor, user_agent, via, ...seen });
    this.#saving ??= setTimeout(() => void this.close(), SAVE_MS).unref();
    if (known || performance.now() - this.#loggedAt < LOG_EVERY_MS) return;
    this.#loggedAt = performance.now();
    this.#log
      .append({ type: 'shadow.seen', fingerprint, subject: actor, user_agent, via: occurrence.via })
      .catch(() => {});
  }

  /** Saves what has been seen. Sightings that cannot be saved are dropped; their refusals are in the log. */
  async close(): Promise<void> {
    clearTimeout(this.#saving);
    this.#saving = undefined;
    const writes = this.#known().flatMap((body, rank) => {
      const { fingerprint: id } = body;
      return rank >= MAX_SHADOWS ? [{ kind: KIND, id }] : this.#unsaved.has(id) ? [{ kind: KIND, id, body }] : [];
    });
    const saved = [...this.#unsaved];
    if (writes.length > 0) await this.#store.commit(writes).catch(() => {});
    // A sighting that came meanwhile waits for the next save.
    for (const [id, shadow] of saved) if (this.#unsaved.get(id) === shadow) this.#unsaved.delete(id);
  }

  #known(): Shadow[] {
    return [...new Map([...this.#stored, ...this.#unsaved]).values()].sort((a, b) =>
      compareText(b.last_seen, a.last_seen),
    );
  }
}
