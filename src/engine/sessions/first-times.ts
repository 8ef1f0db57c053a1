/** Lets each text through once, and none after the first so many. */
export class FirstTimes {
  readonly #seen = new Set<string>();
  readonly #most: number;

  constructor(most: number) {
    this.#most = most;
  }

  add(text: string): boolean {
    return this.#seen.size < this.#most && !this.#seen.has(text) && Boolean(this.#seen.add(text));
  }
}
