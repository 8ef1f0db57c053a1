import type { Mandate } from '../../src/engine/adapter.ts';

const MAX_LINES = 10_000;

/** What a script logged, up to a limit. It is kept here so that it outlasts a script that is killed. */
export class Transcript {
  readonly logs: string[] = [];
  truncated = false;
  readonly #mandate: Mandate;
  #roomBytes: number;

  constructor(mandate: Mandate, maxBytes: number) {
    this.#mandate = mandate;
    this.#roomBytes = maxBytes;
  }

  /** Returns whether there is room for more. */
  add(stream: 'stdout' | 'stderr', text: string): boolean {
    this.truncated ||= this.logs.length === MAX_LINES;
    if (this.truncated) return false;
    const bytes = Buffer.from(text);
    this.truncated = bytes.length > this.#roomBytes;
    // Decoded as a stream, a character that the limit cuts is left out.
    const line = new TextDecoder('utf8', { ignoreBOM: true }).decode(bytes.subarray(0, this.#roomBytes), {
      stream: true,
    });
    this.#roomBytes -= bytes.length;
    this.logs.push(line);
    this.#mandate.emit(stream, `${line}\n`);
    return !this.truncated;
  }
}
