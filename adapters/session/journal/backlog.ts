import { appendFileSync, readdirSync, readFileSync, unlinkSync } from 'node:fs';
import { JOURNAL_FILES } from '../../broker/messages.ts';
import { pacer } from '../../paths/pace.ts';
import type { Roots } from '../../paths/walker.ts';
import { unlessGone } from '../../system/file-users.ts';
import { type KeptStep, readRound } from '../../workspace/journal/read.ts';

/** Lists the slots that are in the log while others of their round are not, so that a restart logs none twice. */
const SETTLED = 'settled';

/** The rounds of one journal that are not wholly in the log. */
export class Backlog {
  readonly #folder: string;
  readonly #roots: Roots;
  readonly #unsettled = new Map<number, KeptStep>();
  #files: string[] = [];
  #next = 0;

  constructor(folder: string, roots: Roots) {
    this.#folder = folder;
    this.#roots = roots;
  }

  /** Reads the rounds before `until`, or without that all, and gives every step that is not settled. */
  async read(until?: number): Promise<KeptStep[]> {
    const folder = this.#folder;
    const all = () =>
      (unlessGone(() => readdirSync(folder)) ?? []).flatMap((name) => /^round-(\d+)/.exec(name)?.[1] ?? []).map(Number);
    const rounds =
      until === undefined
        ? all().sort((a, b) => a - b)
        : Array.from({ length: until - this.#next }, (_, at) => this.#next + at);
    for (const round of rounds.filter((each) => each >= this.#next)) {
      const { steps, copies } = await readRound(this.#roots, folder, round);
      const settled = new Set(
        until === undefined ? unlessGone(() => readFileSync(`${folder}/${SETTLED}`, 'utf8'))?.split(' ') : [],
      );
      for (const step of steps) if (!settled.has(String(step.slot))) this.#unsettled.set(step.slot, step);
      this.#files = [JOURNAL_FILES.round(round), ...this.#files, ...copies];
      this.#next = round + 1;
    }
    await this.settle([]);
    return [...this.#unsettled.values()];
  }

  async settle(steps: readonly KeptStep[]): Promise<void> {
    for (const { slot } of steps) this.#unsettled.delete(slot);
    if (this.#unsettled.size > 0) {
      if (steps.length > 0)
        unlessGone(() => appendFileSync(`${this.#folder}/${SETTLED}`, steps.map(({ slot }) => `${slot} `).join('')));
      return;
    }
    const pace = pacer();
    for (const name of this.#files.length > 0 ? [...this.#files.splice(0), SETTLED] : []) {
      unlessGone(() => unlinkSync(`${this.#folder}/${name}`));
      await pace();
    }
  }
}
