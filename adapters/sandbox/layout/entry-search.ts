import { accessSync, constants, lstatSync, readdirSync, type Stats } from 'node:fs';
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import type { Terms } from '../../../src/policy/verdict.ts';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { isMissing } from '../../paths/failures.ts';
import { childOf, decodeName, encodeName, shown } from '../../paths/names.ts';
import { credentialsGovernedBy } from '../../workspace/secrets/credentials.ts';
import { CredentialCheck } from '../../workspace/secrets/settings-files.ts';

/** How long the search may keep the event loop. */
const SLICE_MS = 2;
/** A hidden folder with more files than this is closed whole. */
const MAX_SECRETS_IN_FOLDER = 64;
/** How old the listing of a folder that can hide nothing may be. Only its owners matter, and no secret depends on it. */
const UNHIDDEN_LISTING_MS = 1000;

/**
 * An entry that a sandbox cannot show as it is: a file that the policy hides, settings that may hold a credential, a
 * folder that is hidden whole or cannot be searched, a socket or FIFO, or what the daemon may write but the command's
 * account could not.
 */
export interface Finding {
  readonly kind: 'secret' | 'settings' | 'closed' | 'channel' | 'foreign';
  /** Relative to the folder searched. */
  readonly path: string;
}

export interface SearchScope {
  readonly folder: string;
  /** The folder's path for the policy: `.` or `.git`. */
  readonly at: string;
  /** Bailiff's home, which is not searched. */
  readonly skip: string;
  readonly terms: Terms;
  isForeign(stats: Stats): boolean;
}

interface Listing {
  readonly inode: number;
  /** The folder's ctime, or NaN if that was so recent that a later change might leave it the same. */
  readonly changedAt: number;
  readonly findings: readonly Finding[];
  readonly folders: ReadonlyMap<string, Folder>;
  readonly fileInodes: readonly number[];
  readonly hasOpenFile: boolean;
}

interface Folder {
  readonly path: string;
  readonly onDisk: string | Buffer;
  readonly hidden: boolean;
  readonly mayHide: boolean;
  listing?: Listing;
}

/**
 * Finds the entries of a tree that need care. Adding, removing or renaming an entry changes its folder's ctime, so a
 * search costs one `lstat` for each folder, and lists only those that changed.
 */
export class EntrySearch {
  readonly credentials = new CredentialCheck();
  readonly #scope: SearchScope;
  readonly #root: Folder;
  #sliceEnds = 0;
  #searchedAllAt = Number.NEGATIVE_INFINITY;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(scope: SearchScope) {
    this.#scope = scope;
    this.#root = { ...this.#folderAt('.'), hidden: false };
  }

  /** The secrets are as of this call. So is the rest if `everywhere`. */
  search(everywhere: boolean): Promise<Finding[]> {
    const searched = this.#queue.then(async () => {
      const now = performance.now();
      const all = everywhere || now - this.#searchedAllAt > UNHIDDEN_LISTING_MS;
      const found: Finding[] = [];
      this.#sliceEnds = now + SLICE_MS;
      for (const _pause of this.#visit(this.#root, all, found)) {
        await yieldToOthers();
        this.#sliceEnds = performance.now() + SLICE_MS;
      }
      if (all) this.#searchedAllAt = now;
      return found;
    });
    this.#queue = searched.catch(() => {});
    return searched;
  }

  /** Every name of these files, by inode, as of the last search. */
  namesOf(inodes: ReadonlySet<number>, folder = this.#root): { path: string; inode: number }[] {
    const { fileInodes = [], folders } = folder.listing ?? {};
    const names = fileInodes.some((inode) => inodes.has(inode)) ? (namesIn(folder.onDisk) ?? []) : [];
    const here = names.flatMap((name) => {
      const path = childOf(folder.path, name);
      const inode = statOf(this.#onDisk(path))?.ino;
      return inode !== undefined && inodes.has(inode) ? [{ path, inode }] : [];
    });
    return [...here, ...[...(folders?.values() ?? [])].flatMap((child) => this.namesOf(inodes, child))];
  }

  /** Yields when it is time to pause. Returns whether the folder holds any file that is not hidden. */
  *#visit(folder: Folder, all: boolean, found: Finding[]): Generator<void, boolean> {
    if (performance.now() > this.#sliceEnds) yield;
    if (all || folder.mayHide || folder === this.#root || !folder.listing) {
      const stats = statOf(folder.onDisk);
      if (!stats?.isDirectory()) return false;
      if (folder.listing?.inode !== stats.ino || folder.listing.changedAt !== stats.ctimeMs) {
        folder.listing = yield* this.#list(folder, stats);
      }
    }
    const { listing, path } = folder;
    if (!listing) {
      // Its owner could open it from inside the sandbox.
      if (folder.mayHide) found.push({ kind: 'closed', path });
      return false;
    }
    const before = found.length;
    let { hasOpenFile } = listing;
    for (const finding of listing.findings) found.push(finding);
    for (const child of listing.folders.values()) if (yield* this.#visit(child, all, found)) hasOpenFile = true;
    if (folder.hidden && !hasOpenFile && found.length - before > MAX_SECRETS_IN_FOLDER) {
      found.splice(before, found.length, { kind: 'closed', path });
    }
    return hasOpenFile;
  }

  *#list(folder: Folder, own: Stats): Generator<void, Listing | undefined> {
    const { terms, skip } = this.#scope;
    const tickMs = own.ctimeMs % 1000 === 0 ? 2000 : 20;
    const changedAt = Date.now() - own.ctimeMs > tickMs ? own.ctimeMs : Number.NaN;
    const names = namesIn(folder.onDisk);
    if (!names) return undefined;
    const findings: Finding[] = this.#isForeign(folder.onDisk, own) ? [{ kind: 'foreign', path: folder.path }] : [];
    const folders = new Map<string, Folder>();
    const fileInodes: number[] = [];
    let hasOpenFile = false;
    for (const name of names) {
      if (performance.now() > this.#sliceEnds) yield;
      const path = childOf(folder.path, name);
      const onDisk = this.#onDisk(path);
      const stats = onDisk === skip ? undefined : statOf(onDisk);
      if (!stats) continue;
      if (stats.isDirectory()) {
        folders.set(name, folder.listing?.folders.get(name) ?? this.#folderAt(path));
      } else if (!stats.isFile() && !stats.isSymbolicLink()) {
        findings.push({ kind: 'channel', path });
      } else if (folder.mayHide && terms.hides(this.#named(path))) {
        findings.push({ kind: 'secret', path });
      } else {
        hasOpenFile = true;
        fileInodes.push(stats.ino);
        const governing = folder.mayHide && stats.isFile() ? credentialsGovernedBy(this.#named(path)) : undefined;
        if (governing !== undefined && terms.hides(governing)) findings.push({ kind: 'settings', path });
        if (stats.isFile() && this.#isForeign(onDisk, stats)) findings.push({ kind: 'foreign', path });
      }
    }
    return { inode: own.ino, changedAt, findings, folders, fileInodes, hasOpenFile };
  }

  #folderAt(path: string): Folder {
    const { terms } = this.#scope;
    const named = this.#named(path);
    return { path, onDisk: this.#onDisk(path), hidden: terms.hides(named), mayHide: terms.mayHideBelow(named) };
  }

  #isForeign(onDisk: string | Buffer, stats: Stats): boolean {
    return this.#scope.isForeign(stats) && permits(onDisk, constants.R_OK | constants.W_OK);
  }

  #onDisk(path: string): string | Buffer {
    return encodeName(path === '.' ? this.#scope.folder : `${this.#scope.folder}/${path}`);
  }

  #named(path: string): string {
    return path === '.' ? this.#scope.at : childOf(this.#scope.at, shown(path));
  }
}

/** Undefined for what is gone. Any other failure is thrown: a search with a gap must not pass for a whole one. */
export function statOf(path: string | Buffer): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (errnoOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** Undefined for a folder that cannot be searched. */
function namesIn(folder: string | Buffer): string[] | undefined {
  // Below this depth a name of the greatest length would no longer fit in a path.
  if (Buffer.byteLength(folder) > 4095 - 256 || !permits(folder, constants.R_OK | constants.X_OK)) return undefined;
  try {
    return readdirSync(folder, 'buffer').map(decodeName);
  } catch (error) {
    if (isMissing(error)) return [];
    throw error;
  }
}

function permits(path: string | Buffer, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}
