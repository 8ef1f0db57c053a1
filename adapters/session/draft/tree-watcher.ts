import { readdirSync } from 'node:fs';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { childOf, decodeName, encodeName, parentOf } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { statAt } from '../../paths/state.ts';
import { type Roots, withWalker } from '../../paths/walker.ts';
import { IN, Inotify } from '../../system/inotify.ts';
import type { Libc } from '../../system/libc.ts';

/** What is known to have happened at a path. */
export const HINT = {
  /** Something about the entry itself. */
  ENTRY: 1,
  /** Its content was written. */
  WRITTEN: 2,
  /** A folder came or went here. */
  FOLDER: 4,
  /** Events may have been missed below it. */
  RESCAN: 8,
  /** The folder that was here may be gone. */
  REPLACED: 16,
} as const;

export type Hints = Map<string, number>;

export function addHint(hints: Hints, path: string, hint: number): void {
  hints.set(path, (hints.get(path) ?? 0) | hint);
}

/** Whether something was heard of this path, or of a folder around it that may have changed whole. */
export function isHinted(hints: Hints, path: string): boolean {
  return hints.has(path) || isBelowHint(hints, path, HINT.FOLDER | HINT.RESCAN);
}

function isBelowHint(hints: Hints, path: string, hint: number): boolean {
  for (let folder = parentOf(path); ; folder = parentOf(folder)) {
    if ((hints.get(folder) ?? 0) & hint) return true;
    if (folder === '.') return false;
  }
}

/** What a tree has done since its hints were taken. It goes on changing while they are looked into. */
export type LaterEvents = Pick<TreeWatcher, 'isQuietAt' | 'hasNewsOf'>;

export interface WatchedTree {
  readonly roots: Roots;
  /** Entries that change from this time on are reported, also in folders that are not watched yet. */
  readonly since: number;
  skips(folder: string): boolean;
  onEvent?(path: string): void;
}

/** Collects the paths that change in a tree. Events only say where to look, so one too many does no harm. */
export class TreeWatcher {
  /** Why some folders are not watched. Each look must then go through the whole tree. */
  blind: string | undefined;
  #hints: Hints = new Map();
  readonly #tree: WatchedTree;
  readonly #inotify: Inotify | undefined;
  readonly #folders = new Map<number, string>();
  readonly #unwatched: string[] = [];
  #adding: Promise<void> | undefined;
  #hasWatchedAll = false;
  #closed = false;

  constructor(libc: Libc, tree: WatchedTree) {
    this.#tree = tree;
    try {
      this.#inotify = new Inotify(libc);
    } catch {
      this.blind = 'fs.inotify.max_user_instances';
    }
    this.#watchTree('.');
    if (tree.roots.gitFolder) this.#watchTree('.git');
  }

  get descriptors(): number[] {
    return this.#inotify ? [this.#inotify.descriptor] : [];
  }

  get hasHints(): boolean {
    return this.#hints.size > 0;
  }

  /** Takes in the waiting events, and says whether there were any. */
  poll(): boolean {
    let heard = false;
    if (this.#closed) return heard;
    this.#inotify?.drain((watch, mask, name) => {
      heard = true;
      if (mask & IN.Q_OVERFLOW) return this.#rescan();
      if (mask & IN.IGNORED) return void this.#folders.delete(watch);
      const folder = this.#folders.get(watch);
      if (folder === undefined || name.length === 0) return;
      const path = childOf(folder, decodeName(name));
      this.#tree.onEvent?.(path);
      const isFolder = mask & IN.ISDIR && !(mask & IN.ATTRIB);
      const written = mask & (IN.MODIFY | IN.CLOSE_WRITE) ? HINT.WRITTEN : 0;
      addHint(this.#hints, path, HINT.ENTRY | written | (isFolder ? HINT.FOLDER : 0));
      if (isFolder && !(mask & IN.CREATE)) addHint(this.#hints, path, HINT.REPLACED);
      if (isFolder && mask & (IN.CREATE | IN.MOVED_TO)) this.#watchTree(path);
    });
    return heard;
  }

  #rescan(): void {
    addHint(this.#hints, '.', HINT.RESCAN);
    if (!this.blind) this.#watchTree('.');
  }

  /** Everything that has happened up to now, and has not been taken before. */
  async take(atOnce = false): Promise<Hints> {
    this.poll();
    if (!atOnce) await this.#adding;
    // A tree that is still growing is not waited for again: its folders are reported as they come to be watched.
    this.poll();
    const hints = this.#hints;
    this.#hints = new Map();
    return hints;
  }

  /** Whether it is certain that nothing has happened at a path since the last `take`. */
  isQuietAt(path: string): boolean {
    this.poll();
    return this.#hasWatchedAll && !this.blind && !isHinted(this.#hints, path);
  }

  /** Whether an event since the last `take` has named a path, or a folder around it that came or went. */
  hasNewsOf(path: string): boolean {
    this.poll();
    return Boolean((this.#hints.get(path) ?? 0) & HINT.ENTRY) || isBelowHint(this.#hints, path, HINT.FOLDER);
  }

  hint(path: string, hint: number): void {
    addHint(this.#hints, path, hint);
  }

  close(): void {
    this.#closed = true;
    this.#inotify?.close();
  }

  #watchTree(path: string): void {
    if (!this.#inotify || this.blind) return;
    this.#unwatched.push(path);
    this.#adding ??= Promise.resolve().then(() => this.#addWatches());
  }

  async #addWatches(): Promise<void> {
    const pace = pacer();
    await withWalker(this.#tree.roots, async (walker) => {
      for (let path = this.#unwatched.pop(); path !== undefined && !this.#closed; path = this.#unwatched.pop()) {
        try {
          const address = this.#tree.skips(path) ? undefined : walker.find(childOf(path, '.'));
          if (address !== undefined) this.#watchFolder(path, address);
        } catch (error) {
          if (errnoOf(error) === 'ENOSPC') this.blind = 'fs.inotify.max_user_watches';
        }
        // A folder that was opened earlier may since have been replaced.
        walker.close();
        if (this.blind) this.#unwatched.length = 0;
        await pace();
      }
      this.#adding = undefined;
      this.#hasWatchedAll = true;
    });
  }

  #watchFolder(path: string, address: string): void {
    this.#folders.set(this.#inotify?.watch(encodeName(address)) ?? -1, path);
    const changedMeanwhile = (statAt(address)?.ctimeMs ?? 0) >= this.#tree.since;
    if (changedMeanwhile) addHint(this.#hints, path, HINT.RESCAN);
    for (const entry of readdirSync(encodeName(address), { withFileTypes: true, encoding: 'latin1' })) {
      if (entry.isDirectory()) this.#unwatched.push(childOf(path, decodeName(Buffer.from(entry.name, 'latin1'))));
    }
  }
}
