import type { KeyObject } from 'node:crypto';
import { Point } from '@noble/ed25519';
import type { AuditLog } from '../audit/log.ts';
import { keyIdOf, parsePublicKey, publicBytes, publicPem } from '../home/key-file.ts';
import { BailiffError } from '../protocol/errors.ts';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';
import type { Lifetime } from './lifetime.ts';
import { type Grant, loggedTenant } from './principal.ts';

export interface KeyRecord extends Grant, Lifetime {
  readonly key_id: string;
  /** SPKI, in PEM. */
  readonly public_key: string;
}

export interface TrustedKey {
  readonly record: KeyRecord;
  readonly key: KeyObject;
}

const KIND = 'key';

/** The enrolled signing keys. Every change is one commit with its audit entry. */
export class Keys {
  readonly #log: AuditLog;
  readonly #records: ReadonlyMap<string, KeyRecord>;
  readonly #byActor = new Map<string, TrustedKey[]>();

  static async open(store: Store, log: AuditLog): Promise<Keys> {
    const keys = new Keys(log, await mirror<KeyRecord>(store, KIND));
    store.watch(KIND, () => keys.#byActor.clear());
    return keys;
  }

  private constructor(log: AuditLog, records: ReadonlyMap<string, KeyRecord>) {
    this.#log = log;
    this.#records = records;
  }

  all(): KeyRecord[] {
    return [...this.#records.values()];
  }

  get(keyId: string): KeyRecord | undefined {
    return this.#records.get(keyId);
  }

  /** An actor's keys in any state, newest first. */
  of(actor: string): readonly TrustedKey[] {
    const known = this.#byActor.get(actor);
    if (known) return known;
    const records = this.all().filter((record) => record.actor === actor);
    const keys = records.reverse().map((record) => ({ record, key: parsePublicKey(record.public_key, record.key_id) }));
    // Names that no key has are not kept, or strangers could fill the map.
    if (keys.length > 0) this.#byActor.set(actor, keys);
    return keys;
  }

  async add(grant: Grant & Omit<Lifetime, 'created_at'>, key: KeyObject, by: string): Promise<KeyRecord> {
    requireSound(key);
    const key_id = keyIdOf(key);
    if (this.#records.has(key_id)) {
      throw new BailiffError('CONFLICT', `key ${key_id} is or was enrolled; a key is enrolled once, so make a new one`);
    }
    const record = { ...grant, key_id, public_key: publicPem(key), created_at: new Date().toISOString() };
    return this.#save('key.added', record, by);
  }

  revoke(record: KeyRecord, by: string): Promise<KeyRecord> {
    return this.#save('key.revoked', { ...record, revoked_at: record.revoked_at ?? new Date().toISOString() }, by);
  }

  change(
    record: KeyRecord,
    changes: Partial<Pick<KeyRecord, 'expires_at' | 'workspaces'>>,
    by: string,
  ): Promise<KeyRecord> {
    return this.#save('key.changed', { ...record, ...changes }, by);
  }

  async #save(type: string, record: KeyRecord, by: string): Promise<KeyRecord> {
    const { key_id, actor, role, workspaces, expires_at } = record;
    const event = {
      type,
      by,
      key_id,
      holder: actor,
      role,
      tenant: loggedTenant(record.tenant),
      workspaces,
      expires_at,
    };
    await this.#log.append(event, [{ kind: KIND, id: key_id, body: record }]);
    return record;
  }
}

/** For a reader that has no right to write. */
export async function storedKey(store: Store, keyId: string): Promise<KeyRecord | undefined> {
  return (await store.record<KeyRecord>(KIND, keyId))?.body;
}

/** Anyone can make a signature that a small-order key accepts, and Node 20 does not turn such keys away. */
function requireSound(key: KeyObject): void {
  try {
    const point = Point.fromBytes(publicBytes(key), false);
    if (!point.isSmallOrder() && point.isTorsionFree()) return;
  } catch {
    // Not a point of the curve, or not in its one encoding.
  }
  throw new BailiffError('BAD_REQUEST', 'this public key is weak or malformed (small order); make a new key pair');
}
