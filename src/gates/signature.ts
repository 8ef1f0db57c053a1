import { type KeyObject, verify } from 'node:crypto';
import type { Credentials } from '../identity/credentials.ts';
import type { Principal } from '../identity/principal.ts';
import { isRefusal, type Refusal, refuse } from '../protocol/errors.ts';
import { decodeSignature } from '../protocol/signature.ts';

export interface Signed {
  readonly actor: string;
  readonly keyId?: string;
  readonly text: string;
  readonly signature: string;
}

const LARGE_BYTES = 64 * 1024;

/** The key and signature gates, for proposals and for logins. */
export class Signatures {
  readonly #credentials: Credentials;
  #busyThisTurn = false;
  #pooled = 0;

  constructor(credentials: Credentials) {
    this.#credentials = credentials;
  }

  async signerOf({ actor, keyId, text, signature }: Signed): Promise<Principal | Refusal> {
    const keys = this.#credentials.keys.of(actor).filter(({ record }) => !keyId || record.key_id === keyId);
    const standings = keys.map(({ record }) => this.#credentials.current(`key:${record.key_id}`));
    const [newest] = standings;
    if (!newest) {
      const what = keyId ? `${actor} has no key ${keyId}` : `no key is enrolled for ${actor}`;
      return refuse('KEY_NOT_TRUSTED', `${what}; an operator can enrol one with \`bailiff keys add\``);
    }
    const bytes = decodeSignature(signature);
    const message = Buffer.from(text);
    for (const { key, record } of keys) {
      // Asked again, since a key can be revoked while its signature is checked.
      if (bytes && (await this.#verify(message, key, bytes))) return this.#credentials.current(`key:${record.key_id}`);
    }
    // With no key that could have worked, the earlier gate is the one that fails.
    if (standings.every(isRefusal)) return newest;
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
