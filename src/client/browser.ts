import { signAsync } from '@noble/ed25519';
import { BailiffError } from '../protocol/errors.ts';
import { Client } from './client.ts';
import { Link } from './link.ts';
import { dialWebSocket, type WebSocketLike } from './web-pipe.ts';

export interface BrowserOptions {
  /** The daemon's URL. The page's origin must be in `origins` in its config.yaml. */
  readonly url: string;
  readonly actor: string;
  /** The actor's private key in PEM, or a function that gives the base64 signature of a text, as a preload script can. */
  readonly key: string | ((text: string) => string | Promise<string>);
  /** An absolute path on the daemon's machine. */
  readonly workspace: string;
  readonly retryMs?: number;
}

// PKCS #8 for Ed25519 is these 16 bytes, then the 32 of the key.
const PKCS8_START = 'MC4CAQAwBQYDK2VwBCIEI';

/** The client, for a browser or an Electron renderer. */
export async function connect({ url, actor, key, workspace, retryMs = 10_000 }: BrowserOptions): Promise<Client> {
  const signer = { actor, sign: typeof key === 'string' ? signerOf(key) : key };
  const { WebSocket } = globalThis as unknown as { WebSocket: new (address: string) => WebSocketLike };
  const link = new Link(
    dialWebSocket(url, (address) => new WebSocket(address)),
    signer,
    retryMs,
  );
  await link.channel();
  return new Client(link, signer, workspace);
}

function signerOf(pem: string): (text: string) => Promise<string> {
  const body = pem.replace(/-----[A-Z ]+-----|\s/g, '');
  if (!body.startsWith(PKCS8_START) || body.length !== 64) {
    throw new BailiffError(
      'KEY_UNREADABLE',
      'the key is not an Ed25519 private key in PEM; `bailiff keys add` makes one',
    );
  }
  const secret = Uint8Array.from(atob(body).slice(16), (character) => character.charCodeAt(0));
  return async (text) => btoa(String.fromCharCode(...(await signAsync(new TextEncoder().encode(text), secret))));
}
