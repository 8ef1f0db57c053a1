import { readdirSync } from 'node:fs';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { childOf, decodeName, encodeName } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { statAt } from '../../paths/state.ts';
import { PathWalker } from '../../paths/walker.ts';
import { IN, type Inotify } from '../../system/inotify.ts';

const ARRIVALS = IN.CREATE | IN.MOVED_TO;

export interface WatchedTree {
  /** Absolute. */
  readonly folder: string;
  /** Paths are relative to the folder. */
  skips(folder: string): boolean;
  /** Hears of each file that arrives or is written. */
  onFile(path: string): void;
}

/** Hears of the files that may be new secrets. It only says where to look, so an event too many does no harm. */
export class SecretWatcher {
  /** Set once some folders cannot be watched, or events have been lost. */
  blind: 'fs.inotify.max_user_watches' | undefined;
  hasMissed = false;
  readonly #inotify: Inotify;
  readonly #folders = new Map<number, { readonly tree: WatchedTree; readonly path: string }>();
  readonly #unwatched: { tree: WatchedTree; path: string; since: number }[] = [];
  readonly #onWatched: () => void;
  #adding: Promise<void> | undefined;

  /** `onWatched` hears that new folders have been gone through. */
  constructor(inotify: Inotify, onWatched: () => void) {
    this.#inotify = inotify;
    this.#onWatched = onWatched;
  }

  /** The files in folders that have changed at or after `since` are reported, since their events came too early. */
  watch(tree: WatchedTree, path: string, since: number): void {
    this.#unwatched.push({ tree, path, since });
    this.#adding ??= Promise.resolve().then(() => this.#addWatches());
  }

  /** Resolves when all that has happened up to now has been reported. */
  async catchUp(): Promise<void> {
    this.drain();
    await this.#adding;
  }

  drain(): void {
    this.#inotify.drain((watch, mask, name) => {
      const folder = this.#folders.get(watch);
      if (mask & IN.Q_OVERFLOW) this.#watchAgain();
      if (mask & IN.IGNORED) this.#folders.delete(watch);
      if (!folder || name.length === 0) return;
      const path = childOf(folder.path, decodeName(name));
      if (mask & IN.ISDIR) this.watch(folder.tree, path, 0);
      else folder.tree.onFile(path);
    });
  }

  close(): void {
    this.#unwatched.length = 0;
    this.#inotify.close();
  }

  #watchAgain(): void {
    this.hasMissed = true;
    for (const tree of new Set(Array.from(this.#folders.values(), (it) => it.tree)))
      this.watch(tree, '.', Number.POSITIVE_INFINITY);
  }

  async #addWatches(): Promise<void> {
    const pace = pacer();
    for (let next = this.#unwatched.pop(); next && !this.blind; next = this.#unwatched.pop()) {
      const walker = new PathWalker({ root: next.tree.folder });
      try {
        const address = next.tree.skips(next.path) ? undefined : walker.find(childOf(next.path, '.'));
        if (address !== undefined) this.#watchFolder(next, address);
      } catch (error) {
        // Any other failure means that the folder has gone, or is closed to the session too.
        if (errnoOf(error) === 'ENOSPC') this.blind = 'fs.inotify.max_user_watches';
      } finally {
        walker.close();
      }
      await pace();
    }
    this.#adding = undefined;
    this.#onWatched();
  }

  #watchFolder({ tree, path, since }: { tree: WatchedTree; path: string; since: number }, address: string): void {
    this.#folders.set(this.#inotify.watch(encodeName(address), ARRIVALS | IN.CLOSE_WRITE), { tree, path });
    const stats = statAt(address);
    const hasChanged = (stats?.ctimeMs ?? 0) >= since;
    // A folder that was moved here has old entries with new names.
    const below = hasChanged && stats?.ctimeMs !== stats?.mtimeMs ? 0 : since;
    for (const entry of readdirSync(encodeName(address), { withFileTypes: true, encoding: 'latin1' })) {
      const child = childOf(path, decodeName(Buffer.from(entry.name, 'latin1')));
      if (entry.isDirectory()) this.#unwatched.push({ tree, path: child, since: below });
      else if (hasChanged) tree.onFile(child);
    }
  }
}
