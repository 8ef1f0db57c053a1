import { pacer } from '../../paths/pace.ts';
import { TIME_SLACK_MS } from '../../paths/state.ts';
import type { Entry } from '../changeset/entries.ts';

const MAX_OWNERS = 64;
const MAX_FILES = 100_000;
const MAX_PUT_AWAY = 20_000;

type Stamp = { readonly size: number; readonly mtimeMs: number };

/** The files that each session has made, and that nobody else has written since. Like the sessions, it ends with the daemon. */
export class MadeFiles {
  readonly #byOwner = new Map<string, Map<string, Stamp>>();
  /** The owners of files that a stash or a checkout took away, by content and path, the oldest first. */
  readonly #putAway = new Map<string, string>();

  /** Whether what this entry displaces is the owner's work. */
  isOwn(owner: string, { path, before }: Pick<Entry, 'path' | 'before'>): boolean {
    const made = this.#byOwner.get(owner)?.get(path);
    if (!made || !before || made.size !== before.size) return false;
    return before.type !== 'file' || Math.abs(made.mtimeMs - (before.mtimeMs ?? 0)) < TIME_SLACK_MS;
  }

  /** Some may have been changed by others since. */
  pathsOf(owner: string): Iterable<string> {
    return this.#byOwner.get(owner)?.keys() ?? [];
  }

  /** They now hold what was the person's. */
  disown(owner: string, paths: readonly string[]): void {
    for (const path of paths) this.#byOwner.get(owner)?.delete(path);
  }

  wasOwn(owner: string, key: string): boolean {
    return this.#putAway.get(key) === owner;
  }

  recordPutAway(owner: string, keys: readonly string[]): void {
    for (const key of keys) this.#putAway.set(key, owner);
    for (const oldest of this.#putAway.keys()) {
      if (this.#putAway.size <= MAX_PUT_AWAY) break;
      this.#putAway.delete(oldest);
    }
  }

  /** After a commit. What each of `made` leaves is the owner's, and nothing else that it touched is. */
  async record(owner: string, made: ReadonlySet<Entry>, all: readonly Entry[]): Promise<void> {
    const pace = pacer();
    for (const { path } of this.#byOwner.size > 0 ? all : []) {
      for (const files of this.#byOwner.values()) files.delete(path);
      await pace();
    }
    if (made.size === 0) return;
    const files = this.#byOwner.get(owner) ?? new Map<string, Stamp>();
    for (const { path, after } of made) {
      if (after && files.size < MAX_FILES) files.set(path, { size: after.size, mtimeMs: after.mtimeMs ?? 0 });
      await pace();
    }
    this.#byOwner.delete(owner);
    this.#byOwner.set(owner, files);
    for (const oldest of [...this.#byOwner.keys()].slice(0, -MAX_OWNERS)) this.#byOwner.delete(oldest);
  }
}
