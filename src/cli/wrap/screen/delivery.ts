// Over a slow link the person may still be looking at what the program printed, which could be a review of its own making.
// No key counts until Bailiff's review must be on their screen.
import { randomInt } from 'node:crypto';
import type { Size } from './mirror.ts';

/** No link that a person works over is slower. */
const BYTES_PER_MS = 10;
const LONGEST_MS = 60_000;
const QUESTIONS = 4;

export class Delivery {
  /** When all that was written has surely arrived. */
  #arrivedAt = 0;
  #expected: string[] = [];
  #heard: string[] = [];

  get hasArrived(): boolean {
    return performance.now() >= this.#arrivedAt;
  }

  wrote(bytes: number): void {
    const now = performance.now();
    this.#arrivedAt = Math.min(Math.max(this.#arrivedAt, now) + bytes / BYTES_PER_MS, now + LONGEST_MS);
  }

  /** Asks where the cursor is, at places that the program cannot guess. The answers end the wait sooner. */
  question({ rows, columns }: Size): string {
    const places = Array.from(
      { length: QUESTIONS },
      () => `${randomInt(2, Math.max(3, rows))};${randomInt(1, Math.max(2, columns))}`,
    );
    [this.#expected, this.#heard] = [places.map((place) => `\x1b[${place}R`), []];
    return places.map((place) => `\x1b[${place}H\x1b[6n`).join('');
  }

  /** Whether this report from the terminal is one of those answers, and so not the program's. */
  takes(report: string): boolean {
    if (!this.#expected.includes(report)) return false;
    this.#heard = [...this.#heard.slice(1 - QUESTIONS), report];
    if (this.#heard.join() === this.#expected.join()) [this.#arrivedAt, this.#expected] = [0, []];
    return true;
  }
}
