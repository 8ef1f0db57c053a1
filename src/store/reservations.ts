const KEPT_MS = 60_000;

/** The single-use keys that this process has taken and not yet committed. */
export class Reservations {
  readonly #held = new Map<string, { readonly value: string; readonly until: number }>();

  get(key: string): string | undefined {
    return this.#held.get(key)?.value;
  }

  add(key: string, value: string): void {
    this.#held.set(key, { value, until: performance.now() + KEPT_MS });
  }

  /** Says whether it was held. */
  delete(key: string): boolean {
    return this.#held.delete(key);
  }

  sweep(): void {
    for (const [key, { until }] of this.#held) if (until < performance.now()) this.#held.delete(key);
  }
}
