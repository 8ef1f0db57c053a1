import { closeSync, mkdirSync } from 'node:fs';
import { readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { MayRead } from '../../src/engine/changeset.ts';
import type { FileDiff } from '../../src/protocol/result.ts';
import { steadyNow } from '../../src/protocol/steady-clock.ts';
import { Flush } from '../paths/flush.ts';
import { makeFolders } from '../paths/make-folders.ts';
import { nameOf, parentOf } from '../paths/names.ts';
import { pacer } from '../paths/pace.ts';
import { statAt } from '../paths/state.ts';
import { moveTree, removeTree } from '../paths/trees.ts';
import type { KeptStep } from '../workspace/journal/read.ts';
import type { StagedFiles } from '../workspace/journal/withdraw.ts';
import type { UndoSettings } from '../workspace/undo/settings.ts';

const DAY_MS = 86_400_000;

interface Summary {
  readonly bytes: number;
  readonly diff: readonly FileDiff[];
}

/** What was taken back from sessions: for each action, its diff, and the session's files as a plain tree. */
export class TakenBack {
  readonly #folder: string;
  readonly #limits: UndoSettings;

  constructor(home: string, limits: UndoSettings) {
    this.#folder = join(home, 'taken-back');
    this.#limits = limits;
  }

  filesOf(id: string): string {
    return join(this.#folder, id, 'files');
  }

  /** Takes the staged entries out of their changeset, in place of any earlier ones of that action. */
  async keep(id: string, staged: StagedFiles, diff: readonly FileDiff[]): Promise<void> {
    const summary = join(this.#folder, id, 'summary.json');
    const bytes = await this.#collect(this.filesOf(id), staged);
    await writeFile(summary, JSON.stringify({ bytes, diff } satisfies Summary));
    await new Flush(Number.POSITIVE_INFINITY).of(async (flush) => flush.add(summary));
  }

  /** Keeps what steps displaced, where they could not be put back. Gives the folder. */
  async keepDisplaced(id: string, steps: readonly KeptStep[]): Promise<string> {
    const folder = join(this.#folder, id, 'before');
    await this.#collect(
      folder,
      steps.toReversed().map(({ path, old, before }) => ({ path, address: old, bytes: before?.size ?? 0 })),
    );
    return folder;
  }

  async #collect(top: string, entries: StagedFiles): Promise<number> {
    const pace = pacer();
    mkdirSync(top, { recursive: true, mode: 0o700 });
    for (const { path, address } of entries.filter((entry) => statAt(entry.address))) {
      // An agent's link that is here already must not lead a later entry elsewhere.
      const folder = makeFolders(top, parentOf(path), { clears: true });
      const place = `/proc/self/fd/${folder}/${nameOf(path)}`;
      await removeTree(place, pace)
        .then(() => moveTree(address, place, pace))
        .finally(() => closeSync(folder));
      await pace();
    }
    return entries.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  async diff(id: string, mayRead: MayRead): Promise<FileDiff[] | undefined> {
    const note = 'withheld: the policy does not let you read this file';
    const summary = await this.#summaryOf(id);
    return summary?.diff.map((file) => (mayRead(file.path) ? file : { path: file.path, op: file.op, note }));
  }

  /** The limits are those of undo data. The newest entry always stays. */
  async prune(): Promise<void> {
    let bytes = 0;
    // Ids sort by time.
    for (const id of (await readdir(this.#folder).catch(() => [])).sort().reverse()) {
      const folder = join(this.#folder, id);
      const isNewest = bytes === 0;
      bytes += ((await this.#summaryOf(id))?.bytes ?? 0) + 4096;
      const isOld = steadyNow() - (await stat(folder)).mtimeMs > this.#limits.max_days * DAY_MS;
      if (!isNewest && (isOld || bytes > this.#limits.max_mb * 2 ** 20)) await removeTree(folder, pacer());
    }
  }

  async #summaryOf(id: string): Promise<Summary | undefined> {
    if (!/^[\w-]+$/.test(id)) return undefined;
    return readFile(join(this.#folder, id, 'summary.json'), 'utf8')
      .then(JSON.parse)
      .catch(() => undefined);
  }
}
