import type { ChangesetFolder } from '../changeset/folder.ts';
import type { ObjectReader } from '../git/object-reader.ts';
import type { ObjectStore } from '../git/object-store.ts';

const IDLE_MS = 1000;
/** This bounds what a reader remembers, and stays far below the time after which its git is killed. */
const MAX_AGE_MS = 10_000;

/** The objects of a workspace's repositories, ready to be read. */
export interface OpenObjects {
  /** Names the object folders. Absent if the reader also has a changeset's own objects, and so serves no other. */
  readonly key: string | undefined;
  readonly openedAt: number;
  readonly scratch: ChangesetFolder;
  readonly store: ObjectStore;
  readonly reader: ObjectReader;
  /** The commits in which searches have found a file. Each is checked again before it counts. */
  readonly hints: string[];
}

export async function closeObjects(objects: OpenObjects | undefined): Promise<void> {
  objects?.reader.close();
  await objects?.scratch.drop();
}

/**
 * One checkout raises a question for each guarded file, and each would otherwise start git in a sandbox and search the
 * history anew. So what one question has opened is kept for the next.
 */
export class ObjectsCache {
  #idle: OpenObjects | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** A reader takes one request at a time, so nobody else gets it until it is put back. */
  take(key: string): OpenObjects | undefined {
    const idle = this.#idle;
    if (idle?.key !== key) return undefined;
    this.#idle = undefined;
    return idle;
  }

  async put(objects: OpenObjects): Promise<void> {
    const { key, openedAt, reader } = objects;
    if (key === undefined || reader.hasFailed || performance.now() - openedAt > MAX_AGE_MS)
      return closeObjects(objects);
    const closing = this.close();
    this.#idle = objects;
    this.#timer = setTimeout(() => void this.close(), IDLE_MS).unref();
    await closing;
  }

  close(): Promise<void> {
    const idle = this.#idle;
    this.#idle = undefined;
    clearTimeout(this.#timer);
    return closeObjects(idle);
  }
}
