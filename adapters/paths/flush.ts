import { closeSync, constants, fstatSync, fsync, openSync } from 'node:fs';
import { errnoOf } from '../../src/protocol/errors.ts';
import { loadLibc } from '../system/libc.ts';
import { encodeName } from './names.ts';
import type { Address } from './walker.ts';

/** With more entries than this, one sync of their whole filesystem is cheaper than a sync of each. */
const MAX_SINGLE_SYNCS = 96;

export const WRITE_BACK_FROM_ENTRIES = 500;

/** Gathers files and folders, and makes them durable together. */
export class Flush {
  readonly #open: number[] = [];
  readonly #wholeDevices = new Set<number>();
  readonly #together: boolean;

  /** `expected` is about how many entries will be added. */
  constructor(expected: number) {
    this.#together = expected > MAX_SINGLE_SYNCS;
  }

  /** Whether adding one entry covers its whole filesystem. */
  get coversFilesystem(): boolean {
    return this.#together;
  }

  add(address: Address): void {
    const fd = openSync(encodeName(address), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    const device = this.#together ? fstatSync(fd).dev : undefined;
    if (device !== undefined && this.#wholeDevices.has(device)) closeSync(fd);
    else this.#open.push(fd);
    if (device !== undefined) this.#wholeDevices.add(device);
  }

  /** Syncs what `gather` adds. The syncs run at once, so that the filesystem can serve them with one commit. */
  async of(gather: (flush: this) => Promise<void>): Promise<void> {
    try {
      await gather(this);
      const results = await Promise.allSettled(this.#open.map(this.#together ? syncFilesystem : syncEntry));
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    } finally {
      for (const fd of this.#open.splice(0)) closeSync(fd);
    }
  }
}

export function flushAll(addresses: readonly Address[]): Promise<void> {
  return new Flush(addresses.length).of(async (flush) => {
    for (const address of addresses) flush.add(address);
  });
}

/**
 * Has the disk take a large tree while the rest is worked on, which leaves the commit's sync less to do. Work that
 * succeeds must await it: the kernel reports a failed write to one sync only, so the commit's would not hear of it.
 */
export function startWriteBack(address: Address): Promise<void> {
  const written = new Flush(Number.POSITIVE_INFINITY).of(async (flush) => flush.add(address));
  written.catch(() => {});
  return written;
}

function syncEntry(fd: number): Promise<void> {
  // Some network and FUSE filesystems cannot sync a folder, and say so with EINVAL.
  return new Promise((resolve, reject) => {
    fsync(fd, (error) => (error && errnoOf(error) !== 'EINVAL' ? reject(error) : resolve()));
  });
}

async function syncFilesystem(fd: number): Promise<void> {
  if ((await loadLibc().declareAsync('int syncfs(int)')(fd)) === 0) return;
  throw Object.assign(new Error('the filesystem could not be synced'), { code: 'EIO' });
}
