import { hash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { AuditLog } from '../audit/log.ts';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';
import type { Lifetime } from './lifetime.ts';
import { type Grant, loggedTenant } from './principal.ts';

export interface TokenRecord extends Grant, Lifetime {
  readonly token_id: string;
  /** The hex SHA-256 of the token, which has 256 random bits and so needs no slow hash. */
  readonly sha256: string;
}

const KIND = 'token';
const FORM = /^blf_([0-9a-f]{16})_[\w-]{43}$/;

/** Bearer keys. The token itself is shown once and never stored. */
export class Tokens {
  readonly #log: AuditLog;
  readonly #records: ReadonlyMap<string, TokenRecord>;

  static async open(store: Store, log: AuditLog): Promise<Tokens> {
    return new Tokens(log, await mirror<TokenRecord>(store, KIND));
  }

  private constructor(log: AuditLog, records: ReadonlyMap<string, TokenRecord>) {
    this.#log = log;
    this.#records = records;
  }

  all(): TokenRecord[] {
    return [...this.#records.values()];
  }

  get(tokenId: string): TokenRecord | undefined {
    return this.#records.get(tokenId);
  }

  /** The record of a token that was issued, in any state. */
  find(token: string): TokenRecord | undefined {
    const record = this.#records.get(FORM.exec(token)?.[1] ?? '');
    return record && timingSafeEqual(hash('sha256', token, 'buffer'), Buffer.from(record.sha256, 'hex'))
      ? record
      : undefined;
  }

  async add(grant: Grant & Omit<Lifetime, 'created_at'>, by: string): Promise<{ token: string; record: TokenRecord }> {
    const token_id = randomBytes(8).toString('hex');
    const token = `blf_${token_id}_${randomBytes(32).toString('base64url')}`;
    const record = { ...grant, token_id, sha256: hash('sha256', token), created_at: new Date().toISOString() };
    return { token, record: await this.#save('token.added', record, by) };
  }

  revoke(record: TokenRecord, by: string): Promise<TokenRecord> {
    return this.#save('token.revoked', { ...record, revoked_at: record.revoked_at ?? new Date().toISOString() }, by);
  }

  async #save(type: string, record: TokenRecord, by: string): Promise<TokenRecord> {
    const { token_id, actor, role, workspaces, expires_at } = record;
    const event = {
      type,
      by,
      token_id,
      holder: actor,
      role,
      tenant: loggedTenant(record.tenant),
      workspaces,
      expires_at,
    };
    await this.#log.append(event, [{ kind: KIND, id: token_id, body: record }]);
    return record;
  }
}
