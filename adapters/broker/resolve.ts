// Finds the place that a caller's path means. It walks in the caller's own view, where the workspace is read-only and what
// is closed is out of reach, and then opens the same folder on the broker's mount.

import { constants } from 'node:fs';
import { isMissing } from '../paths/failures.ts';
import { childOf } from '../paths/names.ts';
import { isSameFile } from '../paths/state.ts';
import { O_PATH } from '../system/confined-open.ts';
import { systemError } from '../system/libc.ts';
import type { Caller } from './caller.ts';
import { AT, type Kernel, ownPath } from './kernel.ts';
import type { NestedSandboxes } from './nested.ts';
import type { Place, Tree } from './tree.ts';

const MAX_LINKS = 40;
/** A folder may be renamed between two looks at it. */
const MAX_LOOKS = 5;
const FOLDER = O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW;
/** The broker has no process in the caller's `/proc`, so `self` means nothing to it there. */
const OWN_PROC = /^\/+proc\/+(?:self|thread-self)\/+(?:fd\/+(\d+)|(cwd)|root)(\/.*)?$/s;

/** `entry` names something to make or remove. The others name something that is there, with or without its last link. */
export type Lookup = 'entry' | 'follow' | 'no-follow';

/**
 * What a path leads to: a name in a folder of the caller's view, or one of its descriptors. With `failure`, the path goes no
 * further than that folder.
 */
export type Found =
  | { readonly view: number; readonly name: string; readonly hasSlash: boolean; readonly failure?: unknown }
  | { readonly descriptor: number };

export class Resolver {
  readonly #kernel: Kernel;
  readonly #tree: Tree;
  readonly #nested: NestedSandboxes;

  constructor(kernel: Kernel, tree: Tree, nested: NestedSandboxes) {
    this.#kernel = kernel;
    this.#tree = tree;
    this.#nested = nested;
  }

  /** `from` is the caller's descriptor that a relative path starts at. Throws what the kernel would for a bad path. */
  find(caller: Caller, from: number, path: string, lookup: Lookup, root?: number): Found {
    let folder = path.startsWith('/') ? -1 : caller.handle(from);
    for (let links = 0, rest = path; links <= MAX_LINKS; links++) {
      const [isOwn, descriptor, cwd, below] = OWN_PROC.exec(rest) ?? [];
      if (isOwn) {
        const number = cwd ? AT.FDCWD : Number(descriptor);
        const isRoot = !cwd && descriptor === undefined;
        if (!isRoot && below === undefined && lookup === 'follow') return { descriptor: number };
        if (below !== undefined) [folder, rest] = [isRoot ? caller.root : caller.handle(number), `.${below}`];
      }
      if (rest.startsWith('/')) folder = root ?? caller.root;
      const names = rest.split('/').filter((name) => name !== '');
      const [name, hasSlash] = [names.pop() ?? '.', rest.endsWith('/')];
      const reached = this.#walk(folder, names, () => root ?? caller.root);
      if (reached.failure) return { view: reached.folder, name, hasSlash, failure: reached.failure };
      const follows = lookup === 'follow' || (lookup === 'no-follow' && hasSlash);
      const target = reached.link ?? (follows ? this.#kernel.readLink(reached.folder, name) : undefined);
      if (target === undefined) return { view: reached.folder, name, hasSlash };
      folder = reached.folder;
      rest = [target, ...(reached.link === undefined ? [] : [...reached.left, name])].join('/') + (hasSlash ? '/' : '');
    }
    throw Object.assign(new Error('too many links'), { code: 'ELOOP' });
  }

  /**
   * Undefined if it is not the broker's to change: it lies outside the workspace, or the caller's own sandbox closes it.
   * Throws for a folder that is missing in the workspace. The kernel must not be left to say so, since it would answer
   * `EROFS` if the folder were made meanwhile.
   */
  placeOf(caller: Caller, found: Found, lookup: Lookup): Place | undefined {
    if ('descriptor' in found) return this.#placeOfHandle(caller, caller.handle(found.descriptor));
    const { view, name, hasSlash, failure } = found;
    if (!failure && (name === '.' || name === '..')) {
      return lookup === 'entry' ? undefined : this.#placeOfHandle(caller, this.#kernel.open(view, name, FOLDER));
    }
    for (let looks = 0; looks < MAX_LOOKS; looks++) {
      const seen = this.#kernel.readLink(AT.FDCWD, ownPath(view));
      const absolute = seen && this.#nested.outerPath(caller, seen);
      if (!absolute) return undefined;
      const above = this.#tree.pathOf(absolute);
      if (above === undefined)
        return failure || lookup === 'entry'
          ? undefined
          : this.#rootAt(caller, `${absolute}/${name}`.replace('//', '/'));
      if (failure) throw failure;
      const [folder, status] = [this.#tree.folderAt(above), this.#kernel.status(view)];
      if (folder === undefined || !isSameFile(status, this.#kernel.status(folder))) {
        if (status.nlink === 0 && seen.endsWith(' (deleted)')) throw systemError('ENOENT', 'find a folder');
        continue;
      }
      const place = { folder, name, path: childOf(above, name), view, hasSlash };
      this.#tree.requireShort(place.path);
      const exists = () => this.#tree.stateAt(place) !== null;
      return this.#nested.mayWrite(caller, absolute, name, exists) ? place : undefined;
    }
    return undefined;
  }

  /** A handle on whatever was found, wherever it is. */
  handleOf(caller: Caller, found: Found): number {
    if ('descriptor' in found) return caller.handle(found.descriptor);
    if (found.failure) throw found.failure;
    return this.#kernel.open(found.view, found.name, found.hasSlash ? FOLDER : O_PATH | constants.O_NOFOLLOW);
  }

  /** Goes as far as the first link, and says what is left. */
  #walk(
    start: number,
    names: readonly string[],
    root: () => number,
  ): { folder: number; link?: string; left: string[]; failure?: unknown } {
    const whole =
      names.length === 0 ? start : names.includes('..') ? -1 : this.#kernel.openFolder(start, names.join('/'));
    if (whole >= 0) return { folder: whole, left: [] };
    let folder = start;
    for (const [index, name] of names.entries()) {
      const link = this.#kernel.readLink(folder, name);
      if (link !== undefined) return { folder, link, left: names.slice(index + 1) };
      if (name === '..' && isSameFile(this.#kernel.status(folder), this.#kernel.status(root()))) continue;
      try {
        folder = this.#kernel.open(folder, name, FOLDER);
      } catch (failure) {
        if (!isMissing(failure)) throw failure;
        return { folder, left: [], failure };
      }
    }
    return { folder, left: [] };
  }

  #placeOfHandle(caller: Caller, handle: number): Place | undefined {
    const path = this.#kernel.readLink(AT.FDCWD, ownPath(handle));
    if (!path?.startsWith('/') || path === '/') return undefined;
    const found = this.find(caller, AT.FDCWD, path, 'no-follow');
    return isSameFile(this.#kernel.status(handle), this.#kernel.status(this.handleOf(caller, found)))
      ? this.placeOf(caller, found, 'no-follow')
      : undefined;
  }

  /** The top of the workspace has no folder of the broker's above it. */
  #rootAt(caller: Caller, absolute: string): Place | undefined {
    const path = this.#tree.pathOf(absolute);
    const folder = path === undefined ? undefined : this.#tree.folderAt(path);
    const isOpen = folder !== undefined && this.#nested.mayWrite(caller, absolute, '.', () => false);
    return isOpen ? { folder, name: '.', path: '.' } : undefined;
  }
}
