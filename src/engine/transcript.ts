export type Stream = 'stdout' | 'stderr';

export interface Excerpt {
  readonly chunks: readonly { readonly stream: Stream; readonly text: string }[];
  /** Pass it as `after` to get only what is new. */
  readonly next: number;
  /** Output before these chunks was not kept. */
  readonly dropped: boolean;
}

const KEPT_CHARACTERS = 1024 * 1024;
const KEPT_CHUNKS = 4096;

/** The latest output of a running action. */
export class Transcript {
  readonly #chunks: { stream: Stream; text: string }[] = [];
  #first = 0;
  #size = 0;

  add(stream: Stream, text: string): void {
    this.#chunks.push({ stream, text });
    this.#size += text.length;
    while (this.#chunks.length > KEPT_CHUNKS || (this.#size > KEPT_CHARACTERS && this.#chunks.length > 1)) {
      this.#size -= this.#chunks.shift()?.text.length ?? 0;
      this.#first++;
    }
  }

  since(after: number): Excerpt {
    const chunks = this.#chunks.slice(Math.max(0, after - this.#first));
    return { chunks, next: this.#first + this.#chunks.length, dropped: after < this.#first };
  }
}
