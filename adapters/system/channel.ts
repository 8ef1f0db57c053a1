import { readSync, writeSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';

/** Lines of JSON over blocking descriptors, for a process that runs no event loop. */
export class Channel<Incoming, Outgoing> {
  readonly input: number;
  readonly #output: number;
  readonly #buffer = Buffer.allocUnsafe(64 * 1024);
  readonly #decoder = new StringDecoder();
  readonly #lines: string[] = [];
  #partial = '';

  constructor(input: number, output = input) {
    this.input = input;
    this.#output = output;
  }

  /** A message has been read already, so a poll of the input would not tell of it. */
  get hasMessage(): boolean {
    return this.#lines.length > 0;
  }

  send(message: Outgoing): void {
    const bytes = Buffer.from(`${JSON.stringify(message)}\n`);
    for (let at = 0; at < bytes.length; ) at += writeSync(this.#output, bytes, at);
  }

  /** Blocks until there is one. Nothing can go on without the other end, so the process ends with it. */
  receive(): Incoming {
    while (!this.hasMessage) {
      const length = readSync(this.input, this.#buffer);
      if (length === 0) process.exit(0);
      const lines = this.#decoder.write(this.#buffer.subarray(0, length)).split('\n');
      lines[0] = this.#partial + lines[0];
      this.#partial = lines.pop() ?? '';
      this.#lines.push(...lines);
    }
    return JSON.parse(this.#lines.shift() ?? '');
  }
}
