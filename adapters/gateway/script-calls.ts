// The daemon's side of `call_gateway` in ../network/scripts/gateway.sh.
import type { IncomingMessage, ServerResponse } from 'node:http';

/** The fields of a call, or undefined if it is too large. */
export async function readFields(incoming: IncomingMessage, maxBytes: number): Promise<string[] | undefined> {
  const fits = Number(incoming.headers['content-length']) <= maxBytes;
  const chunks: Buffer[] = [];
  // The script reads no answer before it has sent everything.
  for await (const chunk of incoming) if (fits) chunks.push(chunk);
  return fits
    ? Buffer.from(Buffer.concat(chunks).toString('latin1'), 'base64').toString().split('\0').slice(0, -1)
    : undefined;
}

/** Fields that are a name and then its value. */
export function pairsOf(fields: readonly string[]): (readonly [string, string])[] {
  return fields.flatMap((name, index) => (index % 2 === 0 ? [[name, fields[index + 1] ?? ''] as const] : []));
}

/** Lines that the script prints for its program, and then one word on how to go on. */
export class Reply {
  readonly #response: ServerResponse;

  constructor(response: ServerResponse) {
    this.#response = response.writeHead(200, { 'content-type': 'text/plain' });
  }

  print(stream: 'out' | 'err', content: Buffer): void {
    if (content.length > 0) this.#response.write(`${stream} ${content.toString('base64')}\n`);
  }

  say(text: string): void {
    this.print('err', Buffer.from(`bailiff: ${text}\n`));
  }

  /** With `direct`, the script runs the program as it is, with nothing lent. */
  end(word: string | number): void {
    this.#response.end(`end ${word}\n`);
  }

  refuse(text: string): void {
    this.say(text);
    this.end('refused');
  }
}
