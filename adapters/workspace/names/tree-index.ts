import { type Dirent, lstatSync, readdirSync, readlinkSync, type Stats } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { UNINDEXED } from '../../paths/link-names.ts';
import { childOf, decodeName, encodeName } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { isSameFile } from '../../paths/state.ts';
import type { Roots } from '../../paths/walker.ts';
import { PlainAdditions } from './plain-additions.ts';

/** With up to this many folders, every question looks at all of them. */
const ALWAYS_SWEPT = 256;
/** With more than this many, a change does not wait for a sweep. */
const AWAITED_SWEEP = 4096;
const MIN_SWEEP_GAP_MS = 1000;
/** A sweep is followed by a pause this many times as long. */
const SWEEP_GAP_FACTOR = 20;
const LARGE_FOLDER_BYTES = 64 * 1024;
const WATCHED_FROM_ENTRIES = 200;

/** Where most guarded names lie: the root, and the first two levels of its dot folders. */
const NEAR_ROOT = /^\.[^/]*(?:\/[^/]+)?$/;

interface Listing {
  /** The folder's inode and ctime, or undefined if that was so recent that a later change might leave it the same. */
  readonly stamp: string | undefined;
  readonly folders: readonly string[];
  /** Each link in it, by path, with its target. */
  readonly links: readonly (readonly [string, string])[];
  /** It has a `HEAD` and a `config`. */
  readonly isRepository: boolean;
  readonly entryCount: number;
  /** For a large folder that is being written to: whether it has only gained plain files since. */
  readonly standsYet?: ((now: Stats) => boolean) | undefined;
  /** Its files' names by inode, once a hard link has been looked for. */
  inodes?: Map<number, string[]> | undefined;
}

/**
 * Knows where a workspace's links and repositories are. Adding, removing or renaming an entry changes its folder's
 * ctime, so a sweep costs one `lstat` for each folder, and lists only those that changed.
 */
export class TreeIndex {
  /** Goes up whenever a link or a repository comes, goes or changes. */
  version = 0;
  readonly #roots: Roots;
  readonly #home: string;
  readonly #listings = new Map<string, Listing>();
  readonly #additions = new PlainAdditions(marksRepository);
  #sweepDue = Number.NEGATIVE_INFINITY;
  #required: Promise<void> | undefined;

  constructor(roots: Roots, home: string) {
    this.#roots = roots;
    this.#home = home;
  }

  /** What lies near the root is as of this call. In a large workspace the rest is as of the last sweep. */
  async refresh(purpose: 'read' | 'change'): Promise<void> {
    const isFirst = this.#required === undefined;
    this.#required ??= this.#sweep();
    await this.#required.catch((error) => {
      this.expire();
      throw error;
    });
    if (isFirst) return;
    if (this.#listings.size <= ALWAYS_SWEPT) return this.#sweep();
    if (performance.now() >= this.#sweepDue) {
      if (purpose === 'read' || this.#listings.size <= AWAITED_SWEEP) return this.#sweep();
      this.#sweep().catch(() => this.expire());
    }
    await this.#visitAll(false);
  }

  /** The next question waits for a sweep. */
  expire(): void {
    this.#required = undefined;
  }

  *links(): Generator<readonly [string, string]> {
    for (const { links } of this.#listings.values()) yield* links;
  }

  repositories(): string[] {
    return [...this.#listings].filter(([, { isRepository }]) => isRepository).map(([path]) => path);
  }

  /** The other names of a file that is about to be written. It costs a sweep if some name is not known. */
  async currentHardLinksOf(path: string): Promise<string[]> {
    const known = await this.hardLinksOf(path);
    if (known.length + 1 >= (this.#stat(path)?.nlink ?? 0)) return known;
    await this.#sweep();
    return this.hardLinksOf(path);
  }

  /** The other names of the file at `path`, as of the last look at their folders. */
  async hardLinksOf(path: string): Promise<string[]> {
    const stats = this.#stat(path);
    if (!stats?.isFile() || stats.nlink < 2) return [];
    const [names, pace] = [[] as string[], pacer()];
    for (const [folder, listing] of this.#listings) {
      listing.inodes ??= await this.#inodesIn(folder, pace);
      names.push(...(listing.inodes.get(stats.ino) ?? []).filter((name) => isSameFile(stats, this.#stat(name))));
    }
    return names.filter((name) => name !== path);
  }

  onDisk(path: string): string {
    const { root, gitFolder } = this.#roots;
    if (gitFolder !== undefined && isWithin('.git', path)) return gitFolder + path.slice('.git'.length);
    return path === '.' ? root : `${root}/${path}`;
  }

  async #sweep(): Promise<void> {
    const started = performance.now();
    this.#sweepDue = Number.POSITIVE_INFINITY;
    await this.#visitAll(true).finally(() => {
      const now = performance.now();
      this.#sweepDue = now + Math.max(MIN_SWEEP_GAP_MS, SWEEP_GAP_FACTOR * (now - started));
    });
  }

  async #visitAll(everywhere: boolean): Promise<void> {
    const pace = pacer();
    const waiting = new Set(this.#roots.gitFolder === undefined ? ['.'] : ['.', '.git']);
    for (const folder of waiting) {
      const stats = this.#stat(folder);
      const stamp = stats && `${stats.ino} ${stats.ctimeMs}`;
      const known = this.#listings.get(folder);
      if (!stats?.isDirectory()) this.#set(folder, undefined);
      else if (known?.stamp !== stamp) {
        if (known?.standsYet?.(stats)) known.inodes = undefined;
        else this.#set(folder, await this.#list(folder, stats));
      }
      for (const child of this.#listings.get(folder)?.folders ?? []) {
        if (everywhere || NEAR_ROOT.test(child)) waiting.add(child);
      }
      const rest = pace();
      if (rest) await rest;
    }
  }

  async #list(folder: string, { ino, ctimeMs, size }: Stats): Promise<Listing> {
    const isSettled = Date.now() - ctimeMs > (ctimeMs % 1000 === 0 ? 2000 : 20);
    const [folders, links] = [[] as string[], [] as [string, string][]];
    let marks = 0;
    const isLarge = (this.#listings.get(folder)?.entryCount ?? 0) >= WATCHED_FROM_ENTRIES;
    const onlyGained = isLarge ? this.#additions.since(encodeName(this.onDisk(folder))) : undefined;
    const entries = await this.#entriesIn(folder, size);
    for (const entry of entries) {
      if (marksRepository(entry.name)) marks += 1;
      if (!entry.isDirectory() && !entry.isSymbolicLink()) continue;
      const path = pathOf(folder, entry);
      if (UNINDEXED.test(path) || this.onDisk(path) === this.#home) continue;
      const target = entry.isSymbolicLink() && tolerant(() => readlinkSync(encodeName(this.onDisk(path)), 'buffer'));
      if (target) links.push([path, decodeName(target)]);
      else if (entry.isDirectory()) folders.push(path);
    }
    const stamp = isSettled ? `${ino} ${ctimeMs}` : undefined;
    // A plain file may also have taken the place of a link.
    const linksStay = () => links.every(([path]) => this.#stat(path)?.isSymbolicLink());
    const standsYet = onlyGained && ((now: Stats) => now.ino === ino && onlyGained() && linksStay());
    return { stamp, folders, links, isRepository: marks === 2, entryCount: entries.length, standsYet };
  }

  #set(folder: string, listing: Listing | undefined): void {
    const old = this.#listings.get(folder);
    const summary = (it?: Listing) => JSON.stringify([it?.links ?? [], it?.isRepository ?? false]);
    if (summary(old) !== summary(listing)) this.version += 1;
    if (listing) this.#listings.set(folder, listing);
    else this.#listings.delete(folder);
    const staying = new Set(listing?.folders);
    for (const child of old?.folders ?? []) if (!staying.has(child)) this.#set(child, undefined);
  }

  async #inodesIn(folder: string, pace: Pace): Promise<Map<number, string[]>> {
    const inodes = new Map<number, string[]>();
    for (const entry of await this.#entriesIn(folder, this.#stat(folder)?.size ?? 0)) {
      const inode = entry.isFile() ? this.#stat(pathOf(folder, entry))?.ino : undefined;
      if (inode !== undefined) inodes.set(inode, [...(inodes.get(inode) ?? []), pathOf(folder, entry)]);
      await pace();
    }
    return inodes;
  }

  async #entriesIn(folder: string, bytes: number): Promise<Dirent[]> {
    const [place, options] = [encodeName(this.onDisk(folder)), { withFileTypes: true, encoding: 'latin1' }] as const;
    if (bytes <= LARGE_FOLDER_BYTES) return tolerant(() => readdirSync(place, options)) ?? [];
    return (await readdir(place, options).catch(outOfReach)) ?? [];
  }

  #stat(path: string): Stats | undefined {
    return tolerant(() => lstatSync(encodeName(this.onDisk(path)), { throwIfNoEntry: false }));
  }
}

function marksRepository(name: string): boolean {
  return name === 'HEAD' || name === 'config';
}

function pathOf(folder: string, { name }: Dirent): string {
  return childOf(folder, /[\x80-\xff]/.test(name) ? decodeName(Buffer.from(name, 'latin1')) : name);
}

function tolerant<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    return outOfReach(error);
  }
}

/** Any other failure is thrown: an index with a gap must not pass for a whole one. */
function outOfReach(error: unknown): undefined {
  if (!['ENOENT', 'ENOTDIR', 'EACCES', 'EINVAL', 'ELOOP', 'ENAMETOOLONG'].includes(errnoOf(error) ?? '')) throw error;
  return undefined;
}
