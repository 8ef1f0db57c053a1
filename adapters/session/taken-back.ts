import { closeSync, mkdirSync } from 'node:fs';
import { readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { MayRead } from '../../src/engine/changeset.ts';
import { clearName } from '../../src/home/clear-name.ts';
import type { FileDiff } from '../../src/protocol/result.ts';
import { steadyNow } from '../../src/protocol/steady-clock.ts';
import { flushAll } from '../paths/flush.ts';
import { makeFolders } from '../paths/make-folders.ts';
import { encodeName, nameOf, parentOf } from '../paths/names.ts';
import { pacer } from '../paths/pace.ts';
import { removeTree } from '../paths/trees.ts';
import type { UndoSettings } from '../workspace/undo/settings.ts';
import type { Difference } from './draft/compare.ts';
import { copyFromDraft } from './draft/copy-out.ts';
import type { Trees } from './draft/trees.ts';

const DAY_MS = 86_400_000;

interface Summary {
  readonly bytes: number;
  readonly diff: readonly FileDiff[];
}

/** What was taken out of drafts: for each action, its diff, and the session's files as a plain tree. */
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

  /** Copies the files as they are now, which may be later than what was judged, in place of any earlier copy. */
  async keep(id: string, trees: Trees, differences: readonly Difference[], diff: readonly FileDiff[]): Promise<void> {
    const [files, summary, pace] = [this.filesOf(id), join(this.#folder, id, 'summary.json'), pacer()];
    mkdirSync(files, { recursive: true, mode: 0o700 });
    const made = new Set<string>();
    let bytes = 0;
    for (const { path } of differences) {
      const state = trees.state('draft', path);
      if (!state || state.type === 'dir') continue;
      // What was copied as a link may be a folder by now, and the link must not lead that folder's files elsewhere.
      const folder = makeFolders(files, parentOf(path), { clears: true });
      const place = `/proc/self/fd/${folder}/${nameOf(path)}`;
      try {
        clearName(encodeName(place));
        const isCopied = await copyFromDraft(trees, state, place);
        for (let at = isCopied && state.type === 'file' ? path : parentOf(path); at !== '.'; at = parentOf(at))
          made.add(at);
      } finally {
        closeSync(folder);
      }
      bytes += state.size;
      await pace();
    }
    await writeFile(summary, JSON.stringify({ bytes, diff } satisfies Summary));
    await flushAll([this.#folder, dirname(files), files, summary, ...[...made].map((path) => join(files, path))]);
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
