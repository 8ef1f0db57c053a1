import type { Stats } from 'node:fs';
import { constants } from 'node:os';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { childOf, parentOf } from '../../paths/names.ts';
import { namesIn, type State, statAt, stateAt } from '../../paths/state.ts';
import { isNarrow, workingMode } from '../../paths/trees.ts';
import { type Address, PathWalker, type Roots, setMode } from '../../paths/walker.ts';
import { hasAnyEntry } from '../../system/folders.ts';
import { type DraftState, stampOf } from './agreed.ts';

const MAX_LOOKS = 5;

/** Where a session's three trees are: the workspace, the overlay's mount, and its upper folder. */
export type TreeRoots = Readonly<Record<'real' | 'draft' | 'upper', Roots>>;

/** One look at the trees. Processes inside can swap links into the draft, so no walk here follows one. */
export class Trees {
  readonly real: PathWalker;
  readonly draft: PathWalker;
  readonly upper: PathWalker;
  /** The folders of the draft that were opened to their owner for this look, with their own modes. */
  readonly #opened = new Map<string, number>();

  constructor(roots: TreeRoots) {
    this.real = new PathWalker(roots.real);
    this.draft = new PathWalker(roots.draft);
    this.upper = new PathWalker(roots.upper);
  }

  /** FIFOs, sockets and devices never cross, so each side has nothing there. */
  state(side: keyof TreeRoots, path: string): DraftState | undefined {
    return side === 'draft' ? this.#inDraft(path).draft : this.#look(side, path);
  }

  #look(side: keyof TreeRoots, path: string): State | undefined {
    const look = () => stateAt(this[side].find(path), path);
    const state = side === 'real' ? look() : this.opening(parentOf(path), look);
    if (state?.type === 'other') return undefined;
    const mode = side === 'real' ? undefined : this.#opened.get(path);
    return state && mode !== undefined ? { ...state, mode } : state;
  }

  /**
   * The overlay gives a copied file its original's inode number only until the kernel drops it from its cache, or until
   * a remount. The upper file's own number lasts, so the draft's file is known by that.
   */
  #inDraft(path: string): { draft?: DraftState; upper?: Stats } {
    const draft = this.#look('draft', path);
    const upper = draft && this.opening(parentOf(path), () => statAt(this.upper.find(path)));
    if (!upper) return { draft: draft && { ...draft, showsThrough: true } };
    return { draft: draft.type === 'dir' ? draft : { ...draft, ino: upper.ino }, upper };
  }

  /**
   * What each tree has at a path, but for the side that is known to lack it. An entry of the draft that is not in the
   * upper folder is taken for the workspace's, so those two must be of one moment: between the looks, the session may
   * remove the entry, or a folder that is held open here.
   */
  entriesAt(path: string, lacking?: 'draft' | 'real'): { draft?: State; upper?: Stats; real?: State } {
    let earlier: string | undefined;
    for (let looks = 1; ; looks += 1) {
      const { draft, upper } = lacking === 'draft' ? {} : this.#inDraft(path);
      const real = lacking === 'real' ? undefined : this.state('real', path);
      const showsThrough = draft?.type === real?.type && (draft?.type === 'dir' || draft?.ctimeMs === real?.ctimeMs);
      const isSettled = !draft || upper || showsThrough || stampOf(draft) === earlier;
      if (isSettled || looks === MAX_LOOKS) return { draft, upper, real };
      earlier = stampOf(draft);
      this.forgetFolders();
    }
  }

  /** The real entry, unless it lies in a folder that is closed to the daemon. */
  visibleState(path: string): State | undefined {
    try {
      return this.state('real', path);
    } catch (error) {
      if (errnoOf(error) === 'EACCES') return undefined;
      throw error;
    }
  }

  /** False for a folder of the draft whose real one has been removed under it. Such a one lacks even `.`. */
  isListable(folder: string): boolean {
    try {
      const address = this.draft.find(childOf(folder, '.'));
      return address === undefined || hasAnyEntry(address);
    } catch (error) {
      // The session has closed it to its owner, or has just removed it.
      if (errnoOf(error) === 'EACCES' || errnoOf(error) === 'ENOENT') return true;
      throw error;
    }
  }

  async names(side: keyof TreeRoots, folder: string): Promise<string[]> {
    const list = async () => {
      const opened = this[side].parent(childOf(folder, '.'));
      return opened ? namesIn(opened.prefix) : [];
    };
    return list().catch((error) => {
      if (errnoOf(error) === 'ENOENT') return [];
      if (side === 'real' || errnoOf(error) !== 'EACCES') throw error;
      this.openFolders(folder);
      return list();
    });
  }

  /** Does something in a folder of the draft, which a command may have closed to its owner. */
  opening<T>(folder: string, work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (errnoOf(error) !== 'EACCES') throw error;
      this.openFolders(folder);
      return work();
    }
  }

  /** Lets the owner list and change this folder of the draft and those above it, until `close`. */
  openFolders(folder: string): void {
    if (folder === '.') return;
    this.openFolders(parentOf(folder));
    const address = this.draft.find(folder);
    const state = stateAt(address, folder);
    if (address === undefined || state?.type !== 'dir' || !isNarrow(state)) return;
    this.#opened.set(folder, state.mode);
    setMode(address, workingMode(state));
  }

  /** Gives a folder of the draft its mode: at once, or at `close` if that would shut the owner out. */
  setFolderMode(path: string, address: Address, mode: number): void {
    const open = workingMode({ type: 'dir', mode });
    setMode(address, open);
    if (open === mode) this.#opened.delete(path);
    else this.#opened.set(path, mode);
  }

  /** After a folder of the draft has gone, or before a remount: what is held open would stand for the old one. */
  forgetFolders(): void {
    this.draft.close();
    this.upper.close();
  }

  close(): void {
    for (const [path, mode] of [...this.#opened].sort(([a], [b]) => b.length - a.length)) {
      try {
        const address = this.draft.find(path);
        if (address !== undefined && stateAt(address, path)?.type === 'dir') setMode(address, mode);
      } catch {
        // The session has moved or removed it meanwhile, which the next round finds.
      }
    }
    this.#opened.clear();
    this.forgetFolders();
    this.real.close();
  }
}

/** The overlay's answer for a name that it remembers otherwise than it now is. Node.js has no code for it. */
export function isStaleError(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).errno === -constants.errno.ESTALE;
}

export async function withTrees<T>(roots: TreeRoots, use: (trees: Trees) => Promise<T>): Promise<T> {
  const trees = new Trees(roots);
  try {
    return await use(trees);
  } finally {
    trees.close();
  }
}
