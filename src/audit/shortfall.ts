import type { KeyObject } from 'node:crypto';
import type { Home } from '../home/paths.ts';
import type { Checkpoint } from '../protocol/entry.ts';
import type { Store } from '../store/store.ts';
import { readAnchor } from './anchor.ts';
import { isSignedByOneOf } from './chain.ts';
import { readPeers, witness } from './peers.ts';
import { readWriter, type Writer } from './writer.ts';

/** A chain that does not reach a checkpoint which this home keeps. */
export interface Shortfall {
  readonly chain: string;
  readonly lost: Checkpoint | undefined;
  readonly message: string;
}

export const ARCHIVE_KIND = 'archive';
const REMEDY = 'put the right data back, or run `bailiff audit accept` to go on and record the loss';

/** The writer's word that a chain's entries up to some point have been moved to files. */
export async function archiveMark(store: Store, chain: string, key: KeyObject): Promise<Checkpoint | undefined> {
  const mark = (await store.record<Checkpoint>(ARCHIVE_KIND, chain))?.body;
  return mark?.archived && mark.chain === chain && isSignedByOneOf([key], mark) ? mark : undefined;
}

/** How the store falls short of a checkpoint, if it does. It reads one entry. */
async function gapTo(store: Store, { chain, seq, hash, ts }: Checkpoint, key: KeyObject): Promise<string | undefined> {
  if (seq === 0) return undefined;
  const [json] = await store.entries({ chain, from: seq, to: seq, limit: 1 });
  if (json ? json.includes(hash) : seq <= ((await archiveMark(store, chain, key))?.seq ?? 0)) return undefined;
  const cause = json ? 'the chain was rebuilt' : 'the store was cut short or swapped for an older copy';
  return `the store lacks entry ${seq} as it was signed at ${ts}: ${cause}`;
}

export async function ownShortfall(
  store: Store,
  home: Home,
  { chain, key }: Writer = readWriter(home),
): Promise<Shortfall | undefined> {
  const lost = readAnchor(home, key);
  const gap = lost
    ? await gapTo(store, lost, key)
    : `${home.anchor} is missing or was changed, so the log's end cannot be checked`;
  const moving = store.isShared ? '. To move a home to this store, use `bailiff store copy`' : '';
  return gap === undefined ? undefined : { chain, lost, message: `${gap}; ${REMEDY}${moving}` };
}

/** This home's own chain, then those of the other daemons that it has seen. */
export async function shortfalls(store: Store, home: Home): Promise<Shortfall[]> {
  const found = [await ownShortfall(store, home)];
  for (const [chain, { checkpoint, key }] of readPeers(home)) {
    const gap = await gapTo(store, checkpoint, key);
    if (gap) found.push({ chain, lost: checkpoint, message: `of another daemon's chain, ${gap}; ${REMEDY}` });
  }
  return found.filter((each) => each !== undefined);
}

export function witnessPeers(store: Store, home: Home, own: string): Promise<void> {
  return witness(store, home, own, async (checkpoint, key) => !(await gapTo(store, checkpoint, key)));
}
