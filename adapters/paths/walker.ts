import { chmodSync, closeSync, constants, fstatSync, openSync, readFileSync, type Stats } from 'node:fs';
import { ActionError, errnoOf } from '../../src/protocol/errors.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import type { Workspace } from '../../src/workspaces/scope.ts';
import { conflict, isMissing } from './failures.ts';
import { encodeName, nameOf, parentOf, shown } from './names.ts';

/**
 * A name in a folder that is held open (`/proc/self/fd/7/name`), or in one of the changeset store's own. No link can be swapped
 * into the folder part, and every call made on an address is one that does not follow its last name.
 */
export type Address = string;

export type Roots = Pick<Workspace, 'root' | 'gitFolder'>;

const ON_LINUX = process.platform === 'linux';
const O_PATH = ON_LINUX ? 0o10000000 : constants.O_RDONLY;
const MAX_HELD_FOLDERS = 128;

export interface OpenFolder {
  readonly fd: number;
  /** `${prefix}/name` is an address. */
  readonly prefix: string;
}

function openFolder(address: Address): OpenFolder {
  const fd = openSync(encodeName(address), O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW);
  // Other systems have no such folder. There Bailiff only decides, and `requireLinux` stops the rest.
  return { fd, prefix: ON_LINUX ? `/proc/self/fd/${fd}` : address };
}

export function requireLinux(): void {
  if (ON_LINUX) return;
  throw new ActionError('SANDBOX_UNAVAILABLE', 'Bailiff performs file actions only on Linux; here, use authorize');
}

export async function inFolder<T>(address: Address, use: (prefix: string) => Promise<T>): Promise<T> {
  const folder = openFolder(address);
  try {
    return await use(folder.prefix);
  } finally {
    closeSync(folder.fd);
  }
}

/** Opens a regular file for reading. It does not wait on a FIFO that stands in its place. */
export async function withFile<T>(address: Address, use: (fd: number, stats: Stats) => Promise<T>): Promise<T> {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;
  const fd = openSync(encodeName(address), flags);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile())
      throw new ActionError('WRONG_TYPE', `${shown(nameOf(address))} is not a regular file; name one`);
    return await use(fd, stats);
  } finally {
    closeSync(fd);
  }
}

/** `chmod` would follow a link, so the entry is pinned first. */
export function setMode(address: Address, mode: number): void {
  const fd = openSync(encodeName(address), O_PATH | constants.O_NOFOLLOW);
  try {
    if (fstatSync(fd).isSymbolicLink()) throw conflict(nameOf(address));
    chmodSync(`/proc/self/fd/${fd}`, mode);
  } finally {
    closeSync(fd);
  }
}

/** Equal for two folders only if `rename` works between them, which two mounts of one filesystem do not allow. */
export function mountOf(fd: number): string {
  const [mount = ''] = /^mnt_id:.*/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8')) ?? [];
  return `${fstatSync(fd).dev} ${mount}`;
}

/**
 * Turns workspace paths into addresses, by opening one folder after another without following a link. It holds the
 * folders that it opened first, so a commit is synced and reverted where it was made. An address lasts at least until
 * the next one is asked for.
 */
export class PathWalker {
  readonly #roots: Roots;
  readonly #held = new Map<string, OpenFolder>();
  #latest: (OpenFolder & { readonly path: string }) | undefined;

  constructor(roots: Roots) {
    this.#roots = roots;
  }

  /** Undefined if a folder above `path` is missing, or is not a real folder. */
  find(path: string): Address | undefined {
    const parent = this.parent(path);
    return parent && `${parent.prefix}/${nameOf(path)}`;
  }

  /** The address of a path whose folder was there a moment ago. */
  at(path: string): Address {
    const address = this.find(path);
    if (address === undefined) throw conflict(parentOf(path));
    return address;
  }

  parent(path: string): OpenFolder | undefined {
    if (path.includes('..') && path.split('/').includes('..'))
      throw new ActionError('PATH_OUTSIDE_WORKSPACE', `${shown(path)} is not resolved`);
    const folder = parentOf(path);
    const known = this.#latest?.path === folder ? this.#latest : this.#held.get(folder);
    if (known) return known;
    const opened = this.#walk(folder);
    if (!opened) return undefined;
    if (this.#held.size < MAX_HELD_FOLDERS) this.#held.set(folder, opened);
    else {
      if (this.#latest) closeSync(this.#latest.fd);
      this.#latest = { ...opened, path: folder };
    }
    return opened;
  }

  close(): void {
    for (const folder of [...this.#held.values(), this.#latest]) if (folder) closeSync(folder.fd);
    this.#held.clear();
    this.#latest = undefined;
  }

  #latestAbove(folder: string) {
    const latest = this.#latest;
    return latest?.path.includes('/') && isWithin(latest.path, folder) ? latest : undefined;
  }

  #walk(folder: string): OpenFolder | undefined {
    const names = folder === '.' ? [] : folder.split('/');
    const gitFolder = names[0] === '.git' ? this.#roots.gitFolder : undefined;
    // A walk from the root for each folder of a deep tree would cost the square of its depth.
    const from = names.length > MAX_HELD_FOLDERS && this.#latestAbove(folder);
    let here = from ? openFolder(`${from.prefix}/.`) : openRoot(gitFolder ?? this.#roots.root);
    for (const name of names.slice(from ? from.path.split('/').length : gitFolder ? 1 : 0)) {
      const above = here;
      try {
        here = openFolder(`${above.prefix}/${name}`);
      } catch (error) {
        if (['ENOENT', 'ENOTDIR', 'ELOOP'].includes(errnoOf(error) ?? '')) return undefined;
        throw error;
      } finally {
        closeSync(above.fd);
      }
    }
    return here;
  }
}

function openRoot(root: string): OpenFolder {
  try {
    return openFolder(root);
  } catch (cause) {
    if (!isMissing(cause)) throw cause;
    throw new ActionError('NOT_FOUND', `the workspace folder ${root} is gone; restore it and try again`, { cause });
  }
}

export async function withWalker<T>(roots: Roots, use: (walker: PathWalker) => Promise<T>): Promise<T> {
  const walker = new PathWalker(roots);
  try {
    return await use(walker);
  } finally {
    walker.close();
  }
}
