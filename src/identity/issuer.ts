import { createHash, createPrivateKey, createPublicKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { JWK, JWTPayload } from 'jose';
import type { AuditLog } from '../audit/log.ts';
import type { Home } from '../home/paths.ts';
import { writePrivateFile } from '../home/private-file.ts';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';

interface Published {
  readonly jwk: JWK;
  /** Set when it is replaced. By then every token that it signed has expired. */
  readonly until?: string;
}

export interface SigningKey {
  readonly kid: string;
  readonly key: KeyObject;
}

const KIND = 'jwk';
export const LONGEST_TOKEN_SECONDS = 12 * 3600;

/** Signs and checks RS256 tokens. Each home keeps its own private key, and publishes the public half in the store. */
export class Issuer {
  readonly #log: AuditLog;
  readonly #file: string;
  readonly #published: ReadonlyMap<string, Published>;
  #current: Promise<SigningKey> | undefined;

  static async open(store: Store, log: AuditLog, home: Home): Promise<Issuer> {
    return new Issuer(log, join(home.keys, 'issuer', 'private.pem'), await mirror<Published>(store, KIND));
  }

  private constructor(log: AuditLog, file: string, published: ReadonlyMap<string, Published>) {
    this.#log = log;
    this.#file = file;
    this.#published = published;
  }

  /** Made when it is first needed. */
  key(): Promise<SigningKey> {
    this.#current ??= this.#load().catch((error) => {
      this.#current = undefined;
      throw error;
    });
    return this.#current;
  }

  async jwks(): Promise<{ keys: JWK[] }> {
    await this.key();
    return { keys: [...this.#published.values()].filter(isLive).map(({ jwk }) => jwk) };
  }

  async sign(claims: JWTPayload): Promise<string> {
    const [{ SignJWT }, { kid, key }] = await Promise.all([import('jose'), this.key()]);
    return new SignJWT(claims).setProtectedHeader({ alg: 'RS256', kid, typ: 'JWT' }).sign(key);
  }

  /** The id of a token that one of the published keys signed. Whether it still works is its lease's to say. */
  async idOf(token: string): Promise<string | undefined> {
    const { compactVerify, decodeJwt } = await import('jose');
    const keyOf = ({ kid = '' }): JWK => {
      const published = this.#published.get(kid);
      if (published && isLive(published)) return published.jwk;
      throw new Error('the key is not known');
    };
    return compactVerify(token, keyOf, { algorithms: ['RS256'] })
      .then(() => decodeJwt(token).jti)
      .catch(() => undefined);
  }

  /** New tokens get a new key. The old one stays published for as long as its tokens last, unless `now` is set. */
  async rotate(by: string, now: boolean): Promise<{ kid: string; replaces: string; until: string }> {
    const old = await this.key();
    const until = new Date(Date.now() + (now ? 0 : LONGEST_TOKEN_SECONDS * 1000)).toISOString();
    const fresh = await newKey();
    const retired = { kind: KIND, id: old.kid, body: { jwk: publicJwk(old), until } };
    const event = { type: 'issuer.rotated', by, kid: fresh.kid, replaces: old.kid, until };
    await this.#log.append(event, [retired, { kind: KIND, id: fresh.kid, body: { jwk: publicJwk(fresh) } }]);
    this.#keep(fresh);
    this.#current = Promise.resolve(fresh);
    return { kid: fresh.kid, replaces: old.kid, until };
  }

  async #load(): Promise<SigningKey> {
    const kept = existsSync(this.#file) ? named(createPrivateKey(readFileSync(this.#file))) : undefined;
    const key = kept && !this.#published.get(kept.kid)?.until ? kept : this.#keep(await newKey());
    if (this.#published.has(key.kid)) return key;
    await this.#log.append({ type: 'issuer.added', kid: key.kid }, [
      { kind: KIND, id: key.kid, body: { jwk: publicJwk(key) } },
    ]);
    return key;
  }

  #keep(signing: SigningKey): SigningKey {
    writePrivateFile(this.#file, signing.key.export({ type: 'pkcs8', format: 'pem' }));
    return signing;
  }
}

function isLive({ until }: Published): boolean {
  return !until || Date.parse(until) > Date.now();
}

async function newKey(): Promise<SigningKey> {
  return named((await promisify(generateKeyPair)('rsa', { modulusLength: 2048 })).privateKey);
}

function named(key: KeyObject): SigningKey {
  const der = createPublicKey(key).export({ type: 'spki', format: 'der' });
  return { key, kid: createHash('sha256').update(der).digest().subarray(0, 8).toString('base64url') };
}

function publicJwk({ kid, key }: SigningKey): JWK {
  return { ...createPublicKey(key).export({ format: 'jwk' }), kid, use: 'sig', alg: 'RS256' };
}
