import type { KeyObject } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { keyIdOf, newPrivateKey, readPrivateKey } from '../home/key-file.ts';
import { type Home, privateKeyFile } from '../home/paths.ts';
import { writePrivateFile } from '../home/private-file.ts';
import { BailiffError } from '../protocol/errors.ts';
import type { KeyRecord, Keys } from './keys.ts';
import { type Lifetime, stateOf } from './lifetime.ts';
import type { Grant } from './principal.ts';

export interface Enrolled extends KeyRecord {
  /** Where the private key is, if Bailiff made it. */
  readonly private_key_file?: string;
}

type Terms = Grant & Omit<Lifetime, 'created_at'>;

/** Enrols a public key, or with none makes a key pair and keeps the private half in the home. */
export async function enrol(
  keys: Keys,
  home: Home,
  terms: Terms,
  by: string,
  publicKey?: KeyObject,
): Promise<Enrolled> {
  if (publicKey) return keys.add(terms, publicKey, by);
  const { key, pem } = newPrivateKey();
  const record = await keys.add(terms, key, by);
  // The plain name is what clients find, so it goes to the newest key that works now. No private key is lost.
  const later = stateOf(record) === 'not_yet_valid';
  const file = privateKeyFile(home, terms.actor, later ? record.key_id : undefined);
  if (existsSync(file)) writePrivateFile(privateKeyFile(home, terms.actor, idOfFile(file)), readFileSync(file));
  writePrivateFile(file, pem);
  return { ...record, private_key_file: file };
}

/** Makes an actor's local key if it has none. A revoked key is not missing, and stays revoked. Says if it made one. */
export async function ensureLocalKey(keys: Keys, home: Home, grant: Grant, by: string): Promise<boolean> {
  const file = privateKeyFile(home, grant.actor);
  const kept = existsSync(file) ? readPrivateKey(file) : undefined;
  if (kept && keys.get(keyIdOf(kept))) return false;
  await enrol(keys, home, grant, by, kept);
  return true;
}

/** The id of the key that this home signs with for an actor. On a shared store the actor has other homes' keys too. */
export function localKeyId(home: Home, actor: string): string | undefined {
  const file = privateKeyFile(home, actor);
  return existsSync(file) ? keyIdOf(readPrivateKey(file)) : undefined;
}

/** Gives a key's grant to a new key, and lets the old one run out after `overlapMs`. */
export async function rotate(
  keys: Keys,
  home: Home,
  old: KeyRecord,
  { overlapMs, publicKey, by }: { overlapMs: number; publicKey?: KeyObject; by: string },
): Promise<Enrolled & { readonly replaces: KeyRecord }> {
  if (stateOf(old) !== 'active') {
    throw new BailiffError('CONFLICT', `key ${old.key_id} is not active, so it has nothing to hand on; add a new key`);
  }
  const { actor, role, tenant, workspaces, created_at, expires_at } = old;
  const lifeMs = expires_at ? Date.parse(expires_at) - Date.parse(created_at) : undefined;
  const terms = {
    actor,
    role,
    tenant,
    workspaces,
    expires_at: lifeMs ? new Date(Date.now() + lifeMs).toISOString() : undefined,
  };
  const successor = await enrol(keys, home, terms, by, publicKey);
  const endsAt = Math.min(Date.now() + overlapMs, expires_at ? Date.parse(expires_at) : Number.POSITIVE_INFINITY);
  return { ...successor, replaces: await keys.change(old, { expires_at: new Date(endsAt).toISOString() }, by) };
}

function idOfFile(file: string): string {
  try {
    return keyIdOf(readPrivateKey(file));
  } catch {
    return `unreadable-${Date.now()}`;
  }
}
