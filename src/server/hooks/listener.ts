import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { writePrivateFile } from '../../home/private-file.ts';
import { type HookAddress, hookAddressText } from '../../hosts/address.ts';
import { messageOf } from '../../protocol/errors.ts';

// The least patient host waits for a minute, and then carries on.
const PATIENCE_SECONDS = 20;
// A host sends a file's old and new content, and a picture whole.
const MAX_EVENT_BYTES = 64 * 1024 * 1024;

/** Gives the host's answer, or undefined for "no objection". It throws where the host must block. */
export type AnswerHook = (route: string, event: string) => Promise<object | undefined>;

/** Answers hooks on the loopback, which Bash can reach without starting a program. `file` says how, to its owner alone. */
export async function startHookListener(
  file: string,
  answer: AnswerHook,
): Promise<{ readonly port: number; close(): void }> {
  const [key, proof] = [randomBytes(16).toString('hex'), randomBytes(16).toString('hex')];
  const isKey = (sent: Buffer) => sent.length === key.length && timingSafeEqual(sent, Buffer.from(key));
  const server = createHookServer(answer, proof, ({ headers }) => isKey(Buffer.from(`${headers['bailiff-key']}`)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address: HookAddress = { port: (server.address() as AddressInfo).port, key, proof, seconds: PATIENCE_SECONDS };
  writePrivateFile(file, hookAddressText(address));
  return {
    port: address.port,
    close() {
      rmSync(file, { force: true });
      server.close();
      server.closeAllConnections();
    },
  };
}

export function createHookServer(answer: AnswerHook, proof: string, admits: (request: IncomingMessage) => boolean) {
  return createServer({ noDelay: true }, (request, response) => {
    if (!admits(request)) return void response.writeHead(403, { connection: 'close' }).end();
    const reply = (status: number, body: string): void => {
      // While Bash reads against a time limit it makes five system calls for each byte, so the headers are few.
      const headers = { 'bailiff-proof': proof, ...(body && { 'content-type': 'application/json' }) };
      response.sendDate = false;
      response.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body);
    };
    bodyOf(request)
      .then((event) => answer(request.url?.slice(1) ?? '', event))
      .then(
        (answered) => reply(200, answered ? `${JSON.stringify(answered)}\n` : ''),
        (error) => reply(500, messageOf(error)),
      );
  });
}

function bodyOf(request: IncomingMessage): Promise<string> {
  return new Promise<Buffer[]>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= MAX_EVENT_BYTES) chunks.push(chunk);
    });
    request.on('end', () =>
      bytes > MAX_EVENT_BYTES ? reject(new Error('its input is over 64 MiB')) : resolve(chunks),
    );
    request.on('error', reject);
  }).then((chunks) => new TextDecoder('utf-8', { fatal: true }).decode(Buffer.concat(chunks)));
}
