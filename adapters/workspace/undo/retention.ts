import { steadyNow } from '../../../src/protocol/steady-clock.ts';
import { pacer } from '../../paths/pace.ts';
import type { ChangesetFolder, PhaseFolders } from '../changeset/folder.ts';
import { readHeader } from '../changeset/manifest.ts';
import { dropBuildOutput } from './drop-output.ts';
import type { UndoSettings } from './settings.ts';

const DAY_MS = 24 * 60 * 60 * 1000;
/** A pause this much longer than the age limit may be a wrong clock. */
const CLOCK_DOUBT_MS = 30 * DAY_MS;
/** Pruning reads every heading, so it makes this share of the limit free, and is not due again at once. */
const HEADROOM = 0.1;

interface Kept {
  readonly changeFolder: ChangesetFolder;
  readonly at: number;
  weight: number;
  outputWeight: number;
}

/** Keeps the undo data within its limits. */
export class Retention {
  readonly #phases: PhaseFolders;
  readonly #maxBytes: number;
  readonly #maxAgeMs: number;
  #addedBytes = 0;
  #roomBytes: number;
  #latest: Promise<void> = Promise.resolve();
  #queued = false;
  #closed = false;

  constructor(phases: PhaseFolders, { max_mb, max_days }: UndoSettings) {
    this.#phases = phases;
    this.#maxBytes = max_mb * 1024 * 1024;
    this.#maxAgeMs = max_days * DAY_MS;
    this.#roomBytes = this.#maxBytes * HEADROOM;
  }

  added(bytes: number): void {
    this.#addedBytes += bytes;
    if (this.#addedBytes > this.#roomBytes) this.prune().catch(() => {});
  }

  prune(): Promise<void> {
    if (this.#queued) return this.#latest;
    this.#queued = true;
    const run = async () => {
      [this.#queued, this.#addedBytes, this.#roomBytes] = [false, 0, this.#maxBytes * HEADROOM];
      this.#roomBytes = this.#maxBytes - (await this.#dropExcess(await this.#dropOld(await this.#list())));
      this.added(0);
    };
    this.#latest = this.#latest.then(run, run);
    return this.#latest;
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#addedBytes = Number.NEGATIVE_INFINITY;
    await this.#latest.catch(() => {});
  }

  /** Newest first. */
  async #list(): Promise<Kept[]> {
    const [kept, pace] = [[] as Kept[], pacer()];
    for (const changeFolder of await this.#phases.all('undo')) {
      await pace();
      if (this.#closed) return [];
      // What cannot be read, such as a later version's format, is left alone.
      const header = await readHeader(changeFolder.manifestFile).catch(() => null);
      if (header === undefined) await changeFolder.drop();
      else if (header)
        kept.push({ changeFolder, at: header.at, weight: header.weight, outputWeight: header.outputWeight ?? 0 });
    }
    return kept.sort((a, b) => b.at - a.at);
  }

  /** Age is added up from the gaps between actions. A doubtful gap counts only for the time that this process has run. */
  async #dropOld(kept: readonly Kept[]): Promise<Kept[]> {
    const young: Kept[] = [];
    let [later, ageMs] = [steadyNow(), 0];
    for (const each of kept) {
      const gapMs = Math.max(0, later - each.at);
      ageMs = gapMs > this.#maxAgeMs + CLOCK_DOUBT_MS ? Math.max(ageMs, process.uptime() * 1000) : ageMs + gapMs;
      later = Math.min(later, each.at);
      if (ageMs > this.#maxAgeMs && !this.#closed) await each.changeFolder.drop();
      else young.push(each);
    }
    return young;
  }

  /** Build output goes before anything else does, and of each kind the oldest goes first. Gives the bytes that stay. */
  async #dropExcess(kept: readonly Kept[]): Promise<number> {
    let bytes = kept.reduce((sum, { weight }) => sum + weight, 0);
    const shrink = async (each: Kept, outputOnly: boolean) => {
      if (this.#closed || (outputOnly ? each.outputWeight : each.weight) === 0) return;
      const left = outputOnly ? await dropBuildOutput(each.changeFolder) : 0;
      if (!outputOnly) await each.changeFolder.drop();
      bytes -= each.weight - left;
      [each.weight, each.outputWeight] = [left, 0];
    };
    // One that is over the limit by itself goes alone, and does not push out all the others first.
    for (const each of kept) {
      if (each.weight > this.#maxBytes) await shrink(each, each.weight - each.outputWeight <= this.#maxBytes);
    }
    if (bytes <= this.#maxBytes) return bytes;
    const goal = this.#maxBytes * (1 - HEADROOM);
    for (const each of kept.toReversed()) if (bytes > goal) await shrink(each, true);
    if (bytes <= this.#maxBytes) return bytes;
    for (const each of kept.slice(1).reverse()) if (bytes > goal) await shrink(each, false);
    return bytes;
  }
}
