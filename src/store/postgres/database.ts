import pg from 'pg';
import { BailiffError, errnoOf, messageOf } from '../../protocol/errors.ts';
import { shownStore } from '../location.ts';
import { migrate } from './schema.ts';

const CONNECT_MS = 3000;
const QUERY_MS = 15_000;
// Enough for the log, the reservations, the quotas and a few readers.
const CONNECTIONS = 6;

/** A pool of connections to one database, with each statement prepared once on each. */
export class Database {
  readonly #url: string;
  readonly #pool: pg.Pool;
  readonly #names = new Map<string, string>();

  static async open(url: string): Promise<Database> {
    const database = new Database(url);
    try {
      await migrate(database.#pool, shownStore(url));
      return database;
    } catch (error) {
      await database.close();
      throw error instanceof BailiffError ? error : database.unavailable(error);
    }
  }

  private constructor(url: string) {
    this.#url = url;
    this.#pool = new pg.Pool({ ...this.#settings(QUERY_MS), max: CONNECTIONS });
    // A connection that dies is dropped, and the next query makes another.
    this.#pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  }

  async rows<Row>(text: string, ...given: unknown[]): Promise<Row[]> {
    const name = this.#names.get(text) ?? `bailiff-${this.#names.size}`;
    this.#names.set(text, name);
    // No stored text has a NUL, which PostgreSQL refuses, so one in a question just finds nothing.
    const values = given.map((value) => (typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value));
    try {
      return (await this.#pool.query({ name, text, values })).rows;
    } catch (error) {
      throw this.unavailable(error);
    }
  }

  /** The column `value` of every row. */
  async values(text: string, ...given: unknown[]): Promise<string[]> {
    return (await this.rows<{ value: string }>(text, ...given)).map(({ value }) => value);
  }

  /** A connection of its own, not yet open. */
  client(): pg.Client {
    return new pg.Client(this.#settings(CONNECT_MS));
  }

  unavailable(error: unknown): BailiffError {
    const cause = messageOf(error) || errnoOf(error);
    return new BailiffError(
      'STORE_UNAVAILABLE',
      `cannot use the store ${shownStore(this.#url)}: ${cause}; check the database and its URL`,
    );
  }

  async close(): Promise<void> {
    if (!this.#pool.ending) await this.#pool.end();
  }

  #settings(query_timeout: number): pg.ClientConfig {
    return {
      connectionString: this.#url,
      application_name: 'bailiff',
      keepAlive: true,
      connectionTimeoutMillis: CONNECT_MS,
      query_timeout,
    };
  }
}
