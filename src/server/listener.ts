import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type Server as HttpServer, type ServerResponse } from 'node:http';
import { createServer as createTlsServer, Server as TlsServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { resolve } from 'node:path';
import type { Duplex } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { BailiffError, errnoOf, messageOf } from '../protocol/errors.ts';
import { connectionCounter, MAX_CONNECTIONS, MAX_OPEN, TOO_MANY } from './connection-limit.ts';
import type { Handler } from './http/app.ts';
import type { ServerDeps } from './json-rpc.ts';
import { isLoopback, whyForeign } from './origin.ts';
import { FAREWELL_MS, type Server } from './socket.ts';
import type { WebSockets } from './websocket.ts';

export interface ListenerSettings {
  readonly listen?: { readonly host: string; readonly port: number };
  readonly insecure_listen: boolean;
  readonly tls?: { readonly cert: string; readonly key: string };
  readonly public_url?: string;
  readonly hostnames: readonly string[];
  readonly origins: readonly string[];
}

export interface Listener extends Server {
  readonly url: string;
  readonly port: number;
  reload(settings: ListenerSettings): void;
}

const USUAL = { host: '127.0.0.1', port: 7411 };

/** The HTTP listener. Nothing behind it sees a request with a foreign Host or Origin. */
export async function startListener(deps: ServerDeps, settings: ListenerSettings, fd?: number): Promise<Listener> {
  const { bailiff, report } = deps;
  const server = await listen(settings, bailiff.home, fd);
  let { origins } = settings;
  const { address, port } = server.address() as AddressInfo;
  const url = `${settings.tls ? 'https' : 'http'}://${address.includes(':') ? `[${address}]` : address}:${port}`;
  const named = settings.hostnames.map((name) => `${new URL(url).protocol}//${name}:${port}`);
  const ownUrls = [url, settings.public_url ?? url, ...named].map((text) => new URL(text));
  let webSockets: Promise<WebSockets> | undefined;

  const answering = new Set<Promise<unknown>>();
  let app: Promise<Handler> | undefined;

  server.on('error', report);
  const [isWithinLimit, surplus] = [connectionCounter(), new WeakSet<object>()];
  server.on(settings.tls ? 'secureConnection' : 'connection', (socket: Socket) => {
    if (!isWithinLimit(socket)) surplus.add(socket);
  });
  server.on('request', (request, response) => {
    if (surplus.has(request.socket))
      return answer(response.setHeader('connection', 'close'), 503, TOO_MANY, 'TOO_MANY_CONNECTIONS');
    const foreign = whyForeign(request, ownUrls, origins);
    if (foreign) return answer(response, 403, foreign);
    // Loaded at the first request, so that a daemon which is used only by its socket stays small.
    app ??= import('./http/app.ts').then(({ createApp }) => createApp(deps));
    const answered = new Promise((resolve) => response.once('close', resolve)).finally(() =>
      answering.delete(answered),
    );
    answering.add(answered);
    app
      .then((handle) => handle(request, response))
      .catch((error) => {
        report(error);
        answer(response, 500, "the HTTP API did not load; see the daemon's output");
      });
  });
  server.on('upgrade', (request, socket, head) => {
    socket.on('error', () => {});
    const foreign = whyForeign(request, ownUrls, origins);
    if (surplus.has(socket)) return refuseUpgrade(socket, '503 Service Unavailable', TOO_MANY);
    if (foreign) return refuseUpgrade(socket, '403 Forbidden', foreign);
    if (request.url?.split('?')[0] !== '/rpc')
      return refuseUpgrade(socket, '404 Not Found', 'the WebSocket is at /rpc');
    webSockets ??= import('./websocket.ts').then(({ serveWebSockets }) => serveWebSockets(deps));
    webSockets
      .then((loaded) => loaded.upgrade(request, socket, head))
      .catch((error) => {
        report(error);
        socket.destroy();
      });
  });
  return {
    url,
    port,
    reload(fresh) {
      if (fresh.tls && server instanceof TlsServer) server.setSecureContext(certificateOf(fresh.tls, bailiff.home));
      ({ origins } = fresh);
    },
    stopAccepting: () => void server.close(),
    async close() {
      server.close();
      await Promise.all([
        webSockets?.then((loaded) => loaded.close(), report),
        Promise.race([Promise.all(answering), setTimeout(FAREWELL_MS, 0, { ref: false })]),
      ]);
      server.closeAllConnections();
    },
  };
}

function certificateOf(
  { cert, key }: NonNullable<ListenerSettings['tls']>,
  home: string,
): { cert: Buffer; key: Buffer } {
  return { cert: readFileSync(resolve(home, cert)), key: readFileSync(resolve(home, key)) };
}

function requireSafe(host: string, { tls, insecure_listen }: ListenerSettings): void {
  if (isLoopback(host) || tls || insecure_listen) return;
  const remedy = 'set `tls` in config.yaml, or pass --insecure-listen if a proxy in front has TLS';
  throw new BailiffError(
    'BAD_SETTING',
    `${host} is beyond loopback, where tokens would travel in the clear; ${remedy}`,
  );
}

async function listen(settings: ListenerSettings, home: string, fd?: number): Promise<HttpServer> {
  const { listen: { host, port } = USUAL, tls } = settings;
  requireSafe(host, settings);
  let server: HttpServer | undefined;
  try {
    server = tls ? createTlsServer(certificateOf(tls, home)) : createServer();
    server.maxConnections = MAX_OPEN;
    await once(
      server.listen({ ...(fd === undefined ? { host, port } : { fd }), backlog: MAX_CONNECTIONS }),
      'listening',
    );
    requireSafe((server.address() as AddressInfo).address, settings);
    return server;
  } catch (error) {
    server?.close();
    if (error instanceof BailiffError) throw error;
    // With no port asked for, another home's daemon on the usual one is no reason to fail.
    if (!settings.listen && errnoOf(error) === 'EADDRINUSE')
      return listen({ ...settings, listen: { host, port: 0 } }, home);
    throw new BailiffError(
      'CANNOT_LISTEN',
      `cannot listen on ${host}:${port}: ${messageOf(error)}; check --listen and \`tls\``,
    );
  }
}

function answer(response: ServerResponse, status: number, error: string, code?: string): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ error, code }));
}

function refuseUpgrade(socket: Duplex, status: string, error: string): void {
  const body = JSON.stringify({ error });
  const headers = `Connection: close\r\nContent-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}`;
  socket.end(`HTTP/1.1 ${status}\r\n${headers}\r\n\r\n${body}`, () => socket.destroy());
}
