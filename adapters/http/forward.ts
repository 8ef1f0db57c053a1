import { type IncomingMessage, type OutgoingHttpHeaders, request, type ServerResponse, STATUS_CODES } from 'node:http';
import { isIP, type Socket } from 'node:net';
import { type Duplex, pipeline } from 'node:stream';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { destinationOf } from './destination.ts';
import { type Connection, networkError } from './egress.ts';
import { endToEnd } from './headers.ts';

/** The proxy's own answer, in place of a server's. */
export interface ProxyRefusal {
  readonly status: number;
  readonly text: string;
}

/** The connection over which a request for this URL is written. */
export function wireFor(url: URL, socket: Socket, tls: ConnectionOptions = {}): Socket {
  const { host } = destinationOf(url);
  if (url.protocol !== 'https:') return socket;
  return connectTls({ ...tls, socket, host, ...(!isIP(host) && { servername: host }) }).on('error', () => {});
}

/** The target and headers of a request for this URL. The client's own Host could select another site than was judged. */
export function addressed(url: URL, headers: OutgoingHttpHeaders, via: Connection['via']) {
  return {
    path: (via ? url.origin : '') + url.pathname + url.search,
    headers: { ...headers, ...via?.headers, host: url.host },
  };
}

/** Whether a server may read this as another method or path than the one that was checked. */
export function isAmbiguous({ pathname, searchParams }: URL, { headers }: IncomingMessage): boolean {
  const overrides = Object.keys(headers).some((name) => /^x-(?:(?:http-)?method|original-|rewrite-)/.test(name));
  return overrides || searchParams.has('_method') || /%5c|%25|%2e|;|(?:\/|%2f)\.\.?(?:\/|%2f|$)|\/\//i.test(pathname);
}

/** A request's own headers, with its body framed as it came. */
export function forwardedHeaders({ headers }: IncomingMessage): OutgoingHttpHeaders {
  return { ...endToEnd(headers), ...(headers['transfer-encoding'] && { 'transfer-encoding': 'chunked' }) };
}

/** Passes one request on, and its answer back. The connection is then closed. */
export function forward(incoming: IncomingMessage, response: ServerResponse, url: URL, to: Connection): void {
  if (incoming.socket.destroyed) return void to.socket.destroy();
  const fail = (cause: unknown) => refuseRequest(response, failureAt(url, cause));
  response.once('close', () => to.socket.destroy());
  try {
    const wire = wireFor(url, to.socket);
    const target = addressed(url, forwardedHeaders(incoming), to.via);
    const outgoing = request({ createConnection: () => wire, method: incoming.method, ...target });
    outgoing.on('error', fail).on('response', (answer) => {
      try {
        response.writeHead(answer.statusCode ?? 502, endToEnd(answer.headers));
        pipeline(answer, response, () => {});
      } catch (cause) {
        fail(cause);
      }
    });
    incoming.pipe(outgoing);
  } catch (cause) {
    fail(cause);
  }
}

export function failureAt(url: URL, cause: unknown): ProxyRefusal {
  return { status: 502, text: networkError(destinationOf(url), cause).message };
}

export function refuseRequest(response: ServerResponse, { status, text }: ProxyRefusal): void {
  if (response.headersSent) return void response.destroy();
  const headers = { 'content-type': 'text/plain; charset=utf-8' };
  response.writeHead(status, reasonPhrase({ status, text }), headers).end(`bailiff: ${text}\n`);
}

export function acceptTunnel(client: Duplex): void {
  client.write('HTTP/1.1 200 Connection Established\r\n\r\n');
}

export function refuseTunnel(client: Duplex, refusal: ProxyRefusal): void {
  const body = `bailiff: ${refusal.text}\n`;
  const head = [`HTTP/1.1 ${refusal.status} ${reasonPhrase(refusal)}`, 'Connection: close'];
  client.resume().end([...head, `Content-Length: ${Buffer.byteLength(body)}`, '', body].join('\r\n'));
}

/** Of a refused tunnel, most programs show this line and nothing else. */
function reasonPhrase({ status, text }: ProxyRefusal): string {
  return `${STATUS_CODES[status]} (bailiff: ${text.replace(/[^ -~]/g, '?').slice(0, 400)})`;
}
