// When a file that is still being written may cross. One that crossed at every write would be torn, and flood the log.

import { encodeName } from '../../paths/names.ts';
import { lockCheck } from '../../system/file-locks.ts';
import { type WriterCheck, writerCheck } from '../../system/open-files.ts';
import type { Difference } from './compare.ts';
import { databaseOf } from './grouping.ts';
import type { Trees } from './trees.ts';

const QUIET_MS = 2000;
const REPEAT_MS = 60_000;

export class BusyFiles {
  readonly #hasWriter: WriterCheck = writerCheck();
  readonly #isLocked = lockCheck();
  /** By database name: when each file that stays open was last committed, or else first seen. */
  readonly #open = new Map<string, { readonly since: number; readonly committed: boolean }>();

  isOpenInside(trees: Trees, { path, draft }: Difference): boolean {
    return draft?.type === 'file' && this.#isOpen(trees.upper.find(path));
  }

  isOpenOutside(trees: Trees, { path, real, by }: Difference): boolean {
    const address = real?.type === 'file' ? trees.real.find(path) : undefined;
    // A lock matters only where the file would be replaced, and asking for one is not free.
    return this.#isOpen(address) || (address !== undefined && by !== 'real' && this.#isLocked(encodeName(address)));
  }

  /**
   * The session's changes that must wait. A file that stays open crosses at a quiet moment, and then once a minute at
   * most. A log that is never quiet crosses as it stands; a database does not.
   */
  waiting(trees: Trees, changes: readonly Difference[]): string[] {
    const open = new Map<string, Difference[]>();
    for (const change of changes) if (this.isOpenInside(trees, change)) open.set(databaseOf(change.path), []);
    for (const change of changes) {
      const name = databaseOf(change.path);
      if (!open.get(name)?.push(change)) this.#open.delete(name);
    }
    const now = Date.now();
    return [...open].flatMap(([name, files]) => {
      const { since, committed } = this.#open.get(name) ?? { since: now, committed: false };
      const isQuiet = files.every(({ draft }) => now - (draft?.ctimeMs ?? 0) >= QUIET_MS);
      const isLog = files.length === 1 && files[0]?.path === name && !/\.(?:db|sqlite3?)$/.test(name);
      const isOverdue = now - since >= REPEAT_MS;
      const isDue = files.every(({ by }) => by === 'draft') && (isQuiet ? !committed || isOverdue : isLog && isOverdue);
      this.#open.set(name, isDue ? { since: now, committed: true } : { since, committed });
      return isDue ? [] : files.map(({ path }) => path);
    });
  }

  #isOpen(address: string | undefined): boolean {
    return address !== undefined && this.#hasWriter(encodeName(address)) === true;
  }
}
