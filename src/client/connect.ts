import { resolve } from 'node:path';
import { findAddress } from '../home/address.ts';
import { findHome, type Home, LOCAL_AGENT } from '../home/paths.ts';
import type { Dial } from './channel.ts';
import { Client } from './client.ts';
import { keySigner } from './key-signer.ts';
import { Link } from './link.ts';
import { dialSocket } from './socket-pipe.ts';
import { dialWebSocket, type WebSocketLike } from './web-pipe.ts';

export interface ConnectOptions {
  /** Where the daemon and the key are looked for. By default `BAILIFF_HOME`, else the usual home. */
  readonly home?: string;
  readonly socket?: string;
  /** The daemon's URL, to use its WebSocket. */
  readonly url?: string;
  /** By default `agent:local`. */
  readonly actor?: string;
  /** The actor's private key, if it is not in the home. */
  readonly keyFile?: string;
  /** The workspace, or a folder in it. By default the current folder. */
  readonly workspace?: string;
  /** How long a call keeps trying while the daemon is away. By default 10 seconds. */
  readonly retryMs?: number;
}

/** Connects to a running daemon. Rejects with `DAEMON_UNREACHABLE` if there is none. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  const { actor = LOCAL_AGENT, keyFile, workspace = '.', retryMs = 10_000 } = options;
  const home = findHome(options.home);
  const signer = keySigner(home, actor, keyFile);
  const link = new Link(await dialFor(home, options), signer, retryMs);
  await link.channel();
  return new Client(link, signer, resolve(workspace));
}

async function dialFor(home: Home, { socket, url }: ConnectOptions): Promise<Dial> {
  if (!url) return dialSocket(() => socket ?? findAddress(home).socket);
  const { WebSocket } = await import('ws');
  return dialWebSocket(url, (address) => new WebSocket(address) as WebSocketLike);
}
