// The real workspace, on the broker's own writable mount.
import { constants, fstatSync, openSync, readdirSync } from 'node:fs';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { below, childOf, decodeName, nameOf, parentOf } from '../paths/names.ts';
import { type State, stateAt, stateOf } from '../paths/state.ts';
import type { Roots } from '../paths/walker.ts';
import { O_PATH } from '../system/confined-open.ts';
import { systemError } from '../system/libc.ts';
import { type Kernel, ownPath } from './kernel.ts';
import type { BrokerSettings } from './messages.ts';

const MAX_PATH_BYTES = 4095;

/** One name in a folder that is held open. Every change is made at a place, so no link can lead it elsewhere. */
export interface Place {
  readonly folder: number;
  readonly name: string;
  /** Relative to the root, for rules and the journal. Nothing is opened by it. */
  readonly path: string;
  /** The same folder as the caller sees it, with stand-ins over hidden files. */
  readonly view?: number;
  /** The caller put a slash after the name. */
  readonly hasSlash?: boolean;
}

interface SharedTree {
  readonly mounts: { readonly root: number; readonly gitFolder: number | undefined };
  readonly tops: readonly string[];
}

export class Tree {
  readonly roots: Roots;
  readonly tops: string[];
  /** The broker's own sandbox has it at its absolute path. */
  readonly isAtItsPath: boolean;
  readonly #kernel: Kernel;
  readonly #account: BrokerSettings['account'];
  readonly #own = { uid: process.geteuid?.(), gid: process.getegid?.() };
  readonly #root: number;
  readonly #gitFolder: number | undefined;

  /** A workspace that is `shared` later comes as `mounts`, and only its `tops` are the session's to write. */
  constructor(kernel: Kernel, { roots, account }: Pick<BrokerSettings, 'roots' | 'account'>, shared?: SharedTree) {
    const open = (folder: string) => openSync(folder, O_PATH | constants.O_DIRECTORY);
    this.roots = roots;
    this.tops = [...(shared?.tops ?? ['/'])];
    this.isAtItsPath = shared === undefined;
    this.#kernel = kernel;
    this.#account = account;
    this.#root = shared?.mounts.root ?? open(roots.root);
    this.#gitFolder = roots.gitFolder === undefined ? undefined : (shared?.mounts.gitFolder ?? open(roots.gitFolder));
  }

  /** The workspace's name for an absolute path. A linked worktree's git folder is `.git`, as a folder only. */
  pathOf(absolute: string): string | undefined {
    const { root, gitFolder } = this.roots;
    if (!this.tops.some((top) => isWithin(top, absolute))) return undefined;
    const inGit = gitFolder === undefined ? undefined : below(gitFolder, absolute);
    return inGit === undefined ? below(root, absolute) : inGit === '.' ? '.git' : `.git/${inGit}`;
  }

  absolute(path: string): string {
    const { root, gitFolder } = this.roots;
    return gitFolder !== undefined && path.startsWith('.git/') ? gitFolder + path.slice(4) : `${root}/${path}`;
  }

  /** Undefined if no real folder is there. */
  folderAt(path: string): number | undefined {
    const isInGit = this.#gitFolder !== undefined && (path === '.git' || path.startsWith('.git/'));
    const [top, rest] = isInGit ? [this.#gitFolder ?? -1, path.slice(5) || '.'] : [this.#root, path];
    const folder = rest === '.' ? top : this.#kernel.openFolder(top, rest);
    return folder < 0 ? undefined : folder;
  }

  placeAt(path: string): Place {
    const folder = this.folderAt(parentOf(path));
    if (folder === undefined) throw systemError('ENOENT', 'find a folder');
    return { folder, name: nameOf(path), path };
  }

  /** No other program could reach a longer path by its name, so it could be neither shown nor undone. */
  requireShort(path: string): void {
    if (path.length > 1000 && Buffer.byteLength(this.absolute(path)) > MAX_PATH_BYTES)
      throw systemError('ENAMETOOLONG', 'name it');
  }

  stateAt(place: Place): State | null {
    const status = this.#kernel.statusAt(place.folder, place.name);
    const state = status && stateOf(status, place.path);
    return this.asOutside(state?.type === 'symlink' ? stateAt(addressOf(place), place.path) : state);
  }

  /** The broker's user namespace has other numbers for its user and group than the machine has. It changes `state`. */
  asOutside(state: (State & { uid: number; gid: number }) | undefined): State | null {
    if (!state) return null;
    if (state.uid === this.#own.uid) state.uid = this.#account.uid;
    if (state.gid === this.#own.gid) state.gid = this.#account.gid;
    return state;
  }

  /** Everything below a folder, parents first. Mounts are not entered, since no rename takes them along. */
  below(place: Place, found: State[] = []): State[] {
    return this.#kernel.scoped(() => {
      const folder = this.#kernel.pin(place.folder, place.name);
      const { dev } = fstatSync(folder);
      for (const name of namesIn(folder)) {
        const child = { folder, name, path: childOf(place.path, name) };
        const state = this.stateAt(child);
        if (state) found.push(state);
        if (state?.type !== 'dir') continue;
        if (fstatSync(this.#kernel.pin(folder, name)).dev !== dev) throw systemError('EBUSY', 'move a mount');
        this.below(child, found);
      }
      return found;
    });
  }
}

/** For Node's own calls. None that is given an address follows its last name. */
export function addressOf({ folder, name }: Pick<Place, 'folder' | 'name'>): string {
  return `${ownPath(folder)}/${name}`;
}

export function namesIn(folder: number): string[] {
  return readdirSync(ownPath(folder), 'buffer').map(decodeName);
}

/** The name as the caller gave it. The kernel follows no link for the sake of a slash when it makes or removes a name. */
export function spelling({ name, hasSlash }: Place): string {
  return hasSlash ? `${name}/` : name;
}

/** What a call would make, as far as that is known beforehand. */
export function newEntry(path: string, type: State['type'], mode: number, target?: string): State {
  return {
    path,
    type,
    mode,
    size: 0,
    mtimeMs: 0,
    ctimeMs: 0,
    ino: 0,
    uid: 0,
    gid: 0,
    ...(target !== undefined && { target }),
  };
}
