import { addTo } from '../../../src/protocol/add-to.ts';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { readAt } from '../../paths/content.ts';
import { childOf, nameOf, parentOf } from '../../paths/names.ts';
import { namesIn, stateAt } from '../../paths/state.ts';
import type { Address, PathWalker } from '../../paths/walker.ts';
import { type Entry, placeIn } from './entries.ts';
import type { ChangesetFolder } from './folder.ts';

export type Sides = 'before' | 'after';

/** The workspace as it is, or as a changeset would leave it. No link is followed, and what cannot be read is absent. */
export class TreeView {
  readonly #side: Sides;
  readonly #entries: ReadonlyMap<string, Entry>;
  readonly #walker: PathWalker;
  readonly #changeFolder: ChangesetFolder | undefined;
  #children: Map<string, string[]> | undefined;

  constructor(side: Sides, entries: ReadonlyMap<string, Entry>, walker: PathWalker, changeFolder?: ChangesetFolder) {
    this.#side = side;
    this.#entries = entries;
    this.#walker = walker;
    this.#changeFolder = changeFolder;
  }

  state(path: string): Entry['after'] {
    const entry = this.#entries.get(path);
    if (entry) return entry[this.#side];
    // All that is in a swapped folder is an entry.
    if (this.#entries.get(parentOf(path))?.swap) return undefined;
    try {
      return stateAt(this.#walker.find(path), path);
    } catch (error) {
      return absent(error);
    }
  }

  isUntouched(path: string): boolean {
    return !this.#entries.has(path);
  }

  /** It lasts until the next question. */
  address(path: string): Address {
    const livesAt = this.#side === 'before' ? this.#entries.get(path)?.livesAt : undefined;
    return this.placeApart(path) ?? this.#walker.at(livesAt ?? path);
  }

  /** The absolute place of content that the workspace itself does not have now. */
  placeApart(path: string): string | undefined {
    const entry = this.#entries.get(path);
    const staged = this.#side === 'after' && entry?.swap && this.#changeFolder?.incoming(entry.swap.slot);
    return entry && staged ? placeIn(staged, entry) : entry?.kept?.[this.#side];
  }

  /** The content of a regular file of at most `maxBytes`. */
  async read(path: string, maxBytes: number): Promise<Buffer | undefined> {
    return (this.state(path)?.size ?? 0) > maxBytes ? undefined : this.readStart(path, maxBytes);
  }

  async readStart(path: string, bytes: number): Promise<Buffer | undefined> {
    const state = this.state(path);
    if (state?.type !== 'file') return undefined;
    try {
      return state.size === 0 ? Buffer.alloc(0) : await readAt(this.address(path), Math.min(state.size, bytes));
    } catch (error) {
      return absent(error);
    }
  }

  /** Whether the mode of a file, or of a folder around it, keeps the daemon from reading it. */
  async isClosed(path: string): Promise<boolean> {
    try {
      await readAt(this.address(path), 0);
      return false;
    } catch (error) {
      return errnoOf(error) === 'EACCES';
    }
  }

  async names(folder: string): Promise<string[]> {
    const names = new Set(this.#entries.get(folder)?.swap ? [] : await this.#namesOnDisk(folder));
    for (const path of this.#changedIn(folder)) {
      if (this.state(path)) names.add(nameOf(path));
      else names.delete(nameOf(path));
    }
    return [...names];
  }

  /** Every regular file below a folder. */
  async *files(folder: string): AsyncGenerator<string> {
    for (const name of await this.names(folder)) {
      const path = childOf(folder, name);
      const type = this.state(path)?.type;
      if (type === 'dir') yield* this.files(path);
      else if (type === 'file') yield path;
    }
  }

  async #namesOnDisk(folder: string): Promise<string[]> {
    try {
      const opened = this.#walker.parent(childOf(folder, '.'));
      return opened ? await namesIn(opened.prefix) : [];
    } catch (error) {
      return absent(error) ?? [];
    }
  }

  #changedIn(folder: string): readonly string[] {
    if (!this.#children) {
      this.#children = new Map();
      for (const path of this.#entries.keys()) addTo(this.#children, parentOf(path), path);
    }
    return this.#children.get(folder) ?? [];
  }
}

export type Views = Readonly<Record<Sides, TreeView>>;

export function viewsOf(byPath: ReadonlyMap<string, Entry>, walker: PathWalker, changeFolder?: ChangesetFolder): Views {
  return { before: new TreeView('before', byPath, walker), after: new TreeView('after', byPath, walker, changeFolder) };
}

const UNREADABLE = ['ENOENT', 'ENOTDIR', 'ELOOP', 'EACCES', 'ENAMETOOLONG', 'NOT_FOUND', 'CONFLICT', 'WRONG_TYPE'];

function absent(error: unknown): undefined {
  if (!UNREADABLE.includes(errnoOf(error) ?? '')) throw error;
  return undefined;
}
