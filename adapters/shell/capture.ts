import { StringDecoder } from 'node:string_decoder';

/** The share of the limit that is kept from a stream's end, where a failed build says why. */
const TAIL_SHARE = 1 / 8;
const GAP_NOTE_BYTES = 64;

/** Keeps the start and the end of one output stream, within a limit, however much passes through. */
export class Capture {
  bytes = 0;
  readonly #limit: number;
  readonly #headLimit: number;
  readonly #emit: (text: string) => void;
  readonly #emitsAll: boolean;
  readonly #decoder = new StringDecoder();
  #head = '';
  /** A ring, made when the head is full. */
  #tail: Buffer | undefined;

  /** Unless `emitsAll`, what is emitted adds up to what `finish` gives. */
  constructor(limit: number, emit: (text: string) => void, emitsAll: boolean) {
    this.#limit = limit;
    this.#headLimit = limit - Math.ceil(limit * TAIL_SHARE);
    this.#emit = (text) => text && emit(text);
    this.#emitsAll = emitsAll;
  }

  get truncated(): boolean {
    return this.bytes > this.#limit;
  }

  add(chunk: Buffer): void {
    const room = Math.max(0, this.#headLimit - this.bytes);
    if (room > 0) {
      const text = this.#decoder.write(chunk.subarray(0, room));
      this.#head += text;
      this.#emit(text);
    }
    if (room < chunk.length) {
      this.#addToTail(chunk.subarray(room), this.bytes + room - this.#headLimit);
      if (this.#emitsAll) this.#emit(this.#decoder.write(chunk.subarray(room)));
    }
    this.bytes += chunk.length;
  }

  finish(): string {
    const rest = this.#rest();
    if (!this.#emitsAll) this.#emit(rest);
    return this.#head + rest;
  }

  #addToTail(chunk: Buffer, offset: number): void {
    this.#tail ??= Buffer.alloc(this.#limit - this.#headLimit);
    const kept = chunk.subarray(-this.#tail.length);
    const copied = kept.copy(this.#tail, (offset + chunk.length - kept.length) % this.#tail.length);
    kept.copy(this.#tail, 0, copied);
  }

  #rest(): string {
    if (!this.#tail) return this.#decoder.end();
    const beyondHead = this.bytes - this.#headLimit;
    if (!this.truncated) return this.#decoder.end(this.#tail.subarray(0, beyondHead));
    const oldest = beyondHead % this.#tail.length;
    const tail = Buffer.concat([this.#tail.subarray(oldest), this.#tail.subarray(0, oldest)]).subarray(GAP_NOTE_BYTES);
    if (tail.length === 0) return '';
    // The cut may fall inside a character.
    return `\n[${beyondHead - tail.length} bytes left out]\n${tail.toString().replace(/^\ufffd{1,3}/, '')}`;
  }
}
