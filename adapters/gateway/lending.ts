// Adds a credential to a sandbox's requests, so that the sandbox never has it. Programs keep the server's real address; for
// that the daemon ends their TLS, with a certificate that only this sandbox trusts.
import {
  Agent,
  type ClientRequest,
  createServer,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  request,
  type ServerResponse,
} from 'node:http';
import { type Duplex, pipeline } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { LOOPBACK_NAMES } from '../../src/policy/rules/host-pattern.ts';
import type { Interception } from '../http/certificate.ts';
import { type Destination, destinationOf } from '../http/destination.ts';
import type { Connection } from '../http/egress.ts';
import { acceptTunnel, addressed, failureAt, refuseRequest, refuseTunnel, wireFor } from '../http/forward.ts';
import { upstreamFor } from '../http/upstream.ts';
import type { GatewayContext, GatewayService } from './context.ts';

/** How long a connection to a server is kept for the next request. */
const IDLE_MS = 15_000;

/** One request from the sandbox, which the policy lets go to its host. */
export interface Exchange {
  readonly url: URL;
  readonly incoming: IncomingMessage;
  readonly response: ServerResponse;
  /** Starts the request to the real server. If no connection may be made, its error has a `refusal`. */
  send(headers: OutgoingHttpHeaders, url?: URL): ClientRequest;
}

/** Knows one kind of credential, and the requests that may carry it. */
export interface Lender {
  /** The addresses of the servers whose requests it wants to see. */
  urls(): readonly URL[];
  /** Whether it does so just now. */
  isLending?(url: URL): Promise<boolean>;
  pass(exchange: Exchange): Promise<void>;
  /** Whether a client is to use plain requests there, and no WebSocket. */
  refusesUpgrade?(url: URL): boolean;
}

interface Origin {
  readonly url: URL;
  readonly lender: Lender;
}

export function lendingService(
  lenders: readonly Lender[],
  context: GatewayContext,
  tls: Interception | undefined,
): GatewayService {
  const origins = new WeakMap<Duplex, Origin>();
  const agents = new Map<string, Agent>();
  context.signal.addEventListener('abort', () => {
    for (const agent of agents.values()) agent.destroy();
  });

  async function originAt({ host, port }: Destination, hosts: readonly string[] = [host]): Promise<Origin | undefined> {
    for (const lender of lenders) {
      const url = lender.urls().find((it) => hosts.includes(destinationOf(it).host) && destinationOf(it).port === port);
      const canAnswer = url?.protocol === 'http:' || (url && tls?.certificate?.hosts.includes(destinationOf(url).host));
      if (url && canAnswer && (await lender.isLending?.(url)) !== false) return { url: new URL(url.origin), lender };
    }
    return undefined;
  }

  async function dial(origin: URL): Promise<Connection['socket']> {
    const reached = await context.reach(destinationOf(origin), origin.protocol === 'http:');
    if ('status' in reached) throw Object.assign(new Error(reached.text), { refusal: reached });
    const wire = wireFor(origin, reached.socket, { secureContext: tls?.upstream() });
    // A connection that the server has closed must not be kept for another request.
    return wire.once('end', () => setImmediate(() => wire.destroy()));
  }

  /** An install asks for thousands of files, so connections are kept. */
  function agentFor(origin: URL): Agent {
    const createConnection = (_options: unknown, done: (error: unknown, wire?: Connection['socket']) => void) =>
      void dial(origin).then((wire) => done(null, wire), done);
    const agent =
      agents.get(origin.origin) ??
      Object.assign(new Agent({ keepAlive: true, timeout: IDLE_MS }), { createConnection });
    agents.set(origin.origin, agent);
    return agent;
  }

  function targetOf(url: URL, headers: OutgoingHttpHeaders) {
    return addressed(
      url,
      headers,
      url.protocol === 'http:' ? upstreamFor(process.env, destinationOf(url), true) : undefined,
    );
  }

  async function pass(lender: Lender, url: URL, incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const refusal = await context.check(destinationOf(url));
    if (refusal) return refuseRequest(response, refusal);
    const send = (headers: OutgoingHttpHeaders, to = url) =>
      request({ agent: agentFor(url), method: incoming.method, ...targetOf(to, headers) });
    await lender.pass({ url, incoming, response, send });
  }

  function addressOf({ socket, url: path = '' }: IncomingMessage): (Origin & { url: URL }) | undefined {
    const origin = origins.get(socket);
    const address = `${origin?.url.origin}${path}`;
    return origin && path.startsWith('/') && URL.canParse(address) ? { ...origin, url: new URL(address) } : undefined;
  }

  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (incoming, response) => {
    const { url, lender } = addressOf(incoming) ?? {};
    if (!url || !lender) return refuseRequest(response, { status: 400, text: 'send a path' });
    pass(lender, url, incoming, response).catch((cause) => refuseRequest(response, failureAt(url, cause)));
  });

  // What is said over a WebSocket cannot be checked, so it passes with nothing lent.
  server.on('upgrade', (incoming, client, head) => {
    const { url, lender } = addressOf(incoming) ?? {};
    if (!url || lender?.refusesUpgrade?.(url))
      return refuseTunnel(client, { status: 426, text: 'send plain requests' });
    const { path, headers } = targetOf(url, incoming.headers);
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
    dial(url).then(
      (wire) => {
        wire.write(
          Buffer.concat([Buffer.from([`GET ${path} HTTP/1.1`, ...lines, '', ''].join('\r\n'), 'latin1'), head]),
        );
        pipeline(client, wire, client, () => {});
      },
      (cause) => refuseTunnel(client, cause.refusal ?? failureAt(url, cause)),
    );
  });

  function serve(origin: Origin, client: Duplex): true {
    const secure = { isServer: true, secureContext: tls?.certificate?.context, ALPNProtocols: ['http/1.1'] };
    const socket = origin.url.protocol === 'https:' ? new TLSSocket(client as TLSSocket, secure) : client;
    origins.set(
      socket.on('error', () => client.destroy()),
      origin,
    );
    server.emit('connection', socket);
    return true;
  }

  return {
    async request(url, incoming, response) {
      const origin = url && (await originAt(destinationOf(url)));
      if (!url || origin?.url.origin !== url.origin) return false;
      await pass(origin.lender, url, incoming, response);
      return true;
    },
    async tunnel(destination, _incoming, client) {
      const origin = await originAt(destination);
      if (!origin) return false;
      const refusal = await context.check(destination);
      if (refusal) refuseTunnel(client, refusal);
      else acceptTunnel(client);
      return refusal !== undefined || serve(origin, client);
    },
    async loopback(destination, client) {
      const origin = await originAt(destination, LOOPBACK_NAMES);
      return origin !== undefined && serve(origin, client);
    },
  };
}
