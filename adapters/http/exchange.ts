import { type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http';
import { pipeline, type Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import type { Connection } from './egress.ts';
import { addressed, wireFor } from './forward.ts';
import { endToEnd } from './headers.ts';

/** One request of a chain of redirects. Header names are in lower case. */
export interface Hop {
  readonly url: URL;
  readonly method: string;
  readonly headers: IncomingHttpHeaders;
  readonly body?: string;
}

export interface Answer {
  readonly status: number;
  /** `content-encoding` remains only if the body could not be decoded. */
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  readonly truncated: boolean;
}

/** Even if every byte needs a JSON escape, the result still fits in one message. */
export const MAX_BODY_BYTES = 2 * 1024 * 1024;

export const DECODERS = new Map<string, () => Transform>([
  ['gzip', createUnzip],
  ['x-gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
]);

/** Sends one request over a connection that is already open, reads the answer, and closes the connection. */
export async function exchange(hop: Hop, { socket, via }: Connection, signal: AbortSignal): Promise<Answer> {
  const { url, method, headers, body } = hop;
  const wire = wireFor(url, socket);
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
      wire.on('error', reject);
      request({
        createConnection: () => wire,
        method,
        ...addressed(url, { ...headers, ...length }, via),
        signal,
      })
        .on('response', resolve)
        .on('error', reject)
        .on('close', () => reject(new Error('closed without an answer')))
        .end(body);
    });
    return await readAnswer(response, method);
  } finally {
    wire.destroy();
    socket.destroy();
  }
}

async function readAnswer(response: IncomingMessage, method: string): Promise<Answer> {
  const status = response.statusCode ?? 0;
  const headers = endToEnd(response.headers);
  const bodiless = method === 'HEAD' || status === 204 || status === 304 || headers['content-length'] === '0';
  const decoder = bodiless ? undefined : DECODERS.get(headers['content-encoding']?.toLowerCase() ?? '');
  if (!decoder) return { status, headers, ...(await readBounded(response)) };
  const { 'content-encoding': _encoding, 'content-length': _length, ...rest } = headers;
  return { status, headers: rest, ...(await readBounded(pipeline(response, decoder(), () => {}))) };
}

/** The limit counts decoded bytes, so a small compressed body cannot fill the memory. */
async function readBounded(source: Readable): Promise<Pick<Answer, 'body' | 'truncated'>> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of source as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_BODY_BYTES) break;
  }
  return { body: Buffer.concat(chunks, Math.min(size, MAX_BODY_BYTES)), truncated: size > MAX_BODY_BYTES };
}
