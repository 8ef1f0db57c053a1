import { Reservations } from '../reservations.ts';
import { batcher } from './batcher.ts';
import type { Database } from './database.ts';

// How long the others respect a reservation whose daemon may have died. Its commit fails if one has taken it over.
const RESERVED_MS = 4000;

const RESERVE = `
  INSERT INTO bailiff_claims AS old
  SELECT key, value, $3::bigint + ${RESERVED_MS}, $4, false
  FROM unnest($1::text[], $2::text[]) AS asked (key, value), set_config('synchronous_commit', 'off', true) ORDER BY key
  ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at, owner = excluded.owner, firm = false
  WHERE old.expires_at <= $3::bigint RETURNING key AS value`;

/** Single-use keys, of which every daemon on the database hears at once. */
export class Claims {
  readonly held = new Reservations();
  readonly #database: Database;
  readonly #owner: string;
  readonly #reserve = batcher((asked: [string, string][]) => this.#take(asked));
  readonly #asking = new Map<string, Promise<unknown>>();

  constructor(database: Database, owner: string) {
    this.#database = database;
    this.#owner = owner;
  }

  async reserve(key: string, value: string): Promise<string | undefined> {
    while (this.#asking.has(key)) await this.#asking.get(key);
    const own = this.held.get(key);
    if (own !== undefined) return own;
    const asking = this.#reserve([key, value]).then(async (isOurs) => {
      if (isOurs) this.held.add(key, value);
      return isOurs;
    });
    this.#hold(key, asking);
    if (await asking) return undefined;
    // Whoever had it may have let it go since.
    return (await this.reserved(key)) ?? this.reserve(key, value);
  }

  async reserved(key: string): Promise<string | undefined> {
    const live = 'SELECT value FROM bailiff_claims WHERE key = $1 AND expires_at > $2';
    return this.held.get(key) ?? (await this.#database.values(live, key, Date.now()))[0];
  }

  release(key: string): void {
    const unclaimed = 'DELETE FROM bailiff_claims WHERE key = $1 AND owner = $2 AND NOT firm';
    if (this.held.delete(key)) this.#hold(key, this.#database.rows(unclaimed, key, this.#owner));
  }

  /** Others in this process who want the key wait until the database has answered. */
  #hold(key: string, work: Promise<unknown>): void {
    const done = (): unknown => this.#asking.delete(key);
    this.#asking.set(key, work.then(done, done));
  }

  async #take(asked: readonly [string, string][]): Promise<boolean[]> {
    const columns = [0, 1].map((column) => asked.map((pair) => pair[column]));
    const taken = new Set(await this.#database.values(RESERVE, ...columns, Date.now(), this.#owner));
    return asked.map(([key]) => taken.has(key));
  }
}
