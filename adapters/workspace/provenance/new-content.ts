// While git runs, a file that appears may be the person's, checked out, or the author's own. Its content tells which.
import type { Entry } from '../changeset/entries.ts';
import type { Examined } from '../changeset/examined.ts';
import type { Sides } from '../changeset/views.ts';
import { blobIdsOf } from '../git/blob-ids.ts';
import { algorithmOf } from '../git/object-store.ts';
import type { Repositories } from './repositories.ts';

/** Each file is read, and the largest changesets are checkouts. */
const MAX_FILES = 2000;
const MAX_BYTES = 64 << 20;

export interface ContentContext extends Examined {
  readonly repositories: Repositories;
  /** Whether `contentKeysOf` gave this for a file of the author's that git took away. */
  wasOwn(key: string): boolean;
}

/** Of the files that appeared, those that no repository had, and the author's that came back or were just `movedAway`. */
export async function ownAmong(
  appeared: readonly Entry[],
  movedAway: readonly string[],
  context: ContentContext,
): Promise<Set<Entry>> {
  const { entries, repositories, wasOwn } = context;
  const blobs = await blobsOf(appeared, 'after', context);
  if (blobs.length === 0) return new Set();
  // What was just fetched is new to the repository too.
  const hasFetched = entries.some(({ path }) => path.endsWith('/FETCH_HEAD'));
  const store = hasFetched ? undefined : await repositories.storeOf(await repositories.folders('before'));
  const added = entries.some(({ kept }) => kept?.isMade) && !hasFetched ? await repositories.arrivals() : [];
  const missing = new Set([...added, ...((await store?.missing(blobs.flatMap(({ ids }) => ids))) ?? [])]);
  const moved = new Set(movedAway.map((key) => key.slice(0, key.indexOf(' '))));
  const own = blobs.filter(
    ({ key, ids }) => wasOwn(key) || ids.some((id) => moved.has(id)) || ids.every((id) => missing.has(id)),
  );
  return new Set(own.map(({ entry }) => entry));
}

/** Names what these entries displace, by content and path. */
export async function contentKeysOf(displaced: readonly Entry[], context: ContentContext): Promise<string[]> {
  return (await blobsOf(displaced, 'before', context)).map(({ key }) => key);
}

async function blobsOf(entries: readonly Entry[], side: Sides, { views, repositories, pace }: ContentContext) {
  const blobs: { entry: Entry; ids: string[]; key: string }[] = [];
  let room = MAX_BYTES;
  for (const entry of entries.length > MAX_FILES ? [] : entries) {
    const size = entry[side]?.size ?? 0;
    if (size > room) continue;
    room -= size;
    const head = await (await repositories.checkoutOf(entry.path))?.[side]?.resolve('HEAD');
    const ids = await blobIdsOf(views[side], entry.path, algorithmOf(head ?? ''));
    if (ids.length > 0) blobs.push({ entry, ids, key: `${ids[0]} ${entry.path}` });
    await pace();
  }
  return blobs;
}
