import { StringDecoder } from 'node:string_decoder';
import { heapShare } from '../../src/protocol/byte-budget.ts';

/** The share of the limit that is kept from a stream's end, where a failed build says why. */
const TAIL_SHARE = 1 / 8;
const GAP_NOTE_BYTES = 64;
/** What a stream keeps of its start, and of its end, however much the other commands hold. */
const ASSURED_BYTES = 16 * 1024;

/** The memory that running commands share for what they print. A command cannot wait for it, so it keeps less. */
export class OutputSpace {
  /** For one stream. */
  readonly limit: number;
  left: number;

  constructor(limit: number) {
    this.limit = limit;
    // Control characters grow twelvefold as JSON in memory.
    this.left = Math.max(heapShare() / 4, 2 * limit);
  }
}

/** Keeps the start and the end of one output stream, within a limit, however much passes through. */
export class Capture {
  bytes = 0;
  readonly #space: OutputSpace;
  #taken = 0;
  #limit: number;
  #headLimit: number;
  readonly #emit: (text: string) => void;
  readonly #emitsAll: boolean;
  readonly #decoder = new StringDecoder();
  #head = '';
  /** A ring, made when the head is full. */
  #tail: Buffer | undefined;

  /** Unless `emitsAll`, what is emitted adds up to what `finish` gives. */
  constructor(space: OutputSpace, emit: (text: string) => void, emitsAll: boolean) {
    const { limit } = space;
    this.#space = space;
    this.#limit = limit;
    this.#headLimit = limit - Math.ceil(limit * TAIL_SHARE);
    this.#emit = (text) => text && emit(text);
    this.#emitsAll = emitsAll;
  }

  get truncated(): boolean {
    return this.bytes > this.#limit;
  }

  add(chunk: Buffer): void {
    this.#takeSpace(Math.min(this.#headLimit, this.bytes + chunk.length));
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

  /** Call it however the command ends. */
  finish(): string {
    this.#space.left += this.#taken;
    this.#taken = 0;
    const rest = this.#rest();
    if (!this.#emitsAll) this.#emit(rest);
    return this.#head + rest;
  }

  #takeSpace(headBytes: number): void {
    const wanted = headBytes - ASSURED_BYTES - this.#taken;
    if (wanted <= 0) return;
    if (wanted <= this.#space.left) {
      this.#space.left -= wanted;
      this.#taken += wanted;
      return;
    }
    const tailBytes = Math.min(ASSURED_BYTES, this.#limit - this.#headLimit);
    this.#headLimit = ASSURED_BYTES + this.#taken;
    this.#limit = this.#headLimit + tailBytes;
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
