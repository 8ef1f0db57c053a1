import { type KeyObject, verify } from 'node:crypto';
import type { Credentials } from '../identity/credentials.ts';
import type { TrustedKey } from '../identity/keys.ts';
import type { Principal } from '../identity/principal.ts';
import { isRefusal, type Refusal, refuse } from '../protocol/errors.ts';
import { decodeSignature } from '../protocol/signature.ts';

export interface Signed {
  readonly actor: string;
  readonly keyId?: string;
  readonly message: Buffer;
  readonly signature: string;
}

const LARGE_BYTES = 64 * 1024;

/** The key and signature gates, for proposals and for logins. */
export class Signatures {
  readonly #credentials: Credentials;
  readonly #lastUsed = new Map<string, string>();
  #busyThisTurn = false;
  #pooled = 0;

  constructor(credentials: Credentials) {
    this.#credentials = credentials;
  }

  async signerOf(signed: Signed): Promise<Principal | Refusal> {
    const keys = await this.#credentials.keysOf(signed.actor, false);
    const signer = await this.#signerAmong(keys, signed);
    const fresh = isRefusal(signer) ? await this.#credentials.keysOf(signed.actor, true) : keys;
    return fresh.length > keys.length ? this.#signerAmong(fresh, signed) : signer;
  }

  async #signerAmong(
    all: readonly TrustedKey[],
    { actor, keyId, message, signature }: Signed,
  ): Promise<Principal | Refusal> {
    const keys = keyId ? all.filter(({ record }) => record.key_id === keyId) : all;
    const standingOf = ({ record }: TrustedKey): Principal | Refusal =>
      this.#credentials.current(`key:${record.key_id}`);
    const [newest] = keys;
    if (!newest) {
      const what = keyId ? `${actor} has no key ${keyId}` : `no key is enrolled for ${actor}`;
      return refuse('KEY_NOT_TRUSTED', `${what}; an operator can enrol one with \`bailiff keys add\``);
    }
    const bytes = decodeSignature(signature);
    // On a shared store an actor can have a key for each machine, and the same one usually signs again.
    const usual = keys.length > 1 ? keys.find(({ record }) => record.key_id === this.#lastUsed.get(actor)) : undefined;
    for (const trusted of usual ? new Set([usual, ...keys]) : keys) {
      if (!bytes || !(await this.#verify(message, trusted.key, bytes))) continue;
      this.#lastUsed.set(actor, trusted.record.key_id);
      return this.#credentials.use(`key:${trusted.record.key_id}`);
    }
    // With no key that could have worked, the earlier gate is the one that fails.
    if (keys.map(standingOf).every(isRefusal)) return standingOf(newest);
    const remedy = 'sign the RFC 8785 form of the proposal less auth.signature, and send it in padded base64';
    return refuse('SIGNATURE_INVALID', `the signature matches no key of ${actor}; ${remedy}`);
  }

  /** A lone check is quickest in place. In a crowd, or over a large message, the thread pool keeps the loop free. */
  #verify(message: Buffer, key: KeyObject, signature: Buffer): boolean | Promise<boolean> {
    if (!this.#busyThisTurn && this.#pooled === 0 && message.length < LARGE_BYTES) {
      this.#busyThisTurn = true;
      setImmediate(() => (this.#busyThisTurn = false));
      return verify(null, message, key, signature);
    }
    this.#pooled++;
    return new Promise((resolve) => {
      verify(null, message, key, signature, (error, valid) => {
        this.#pooled--;
        resolve(!error && valid);
      });
    });
  }
}
