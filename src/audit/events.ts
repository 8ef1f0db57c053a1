// The entries that belong to no action: what was done to Bailiff itself, and what it turned away at its gates.
import { type Entry, isOfAction, turnsAway } from '../protocol/entry.ts';
import type { Store } from '../store/store.ts';
import { endOfLog, placeAt, search } from './feed.ts';

const BUDGET_MS = 1000;

export interface EventQuery {
  /** Words that must each be found in the entry, in any letter case. */
  readonly text?: string | undefined;
  /** Only those that turned a caller away. */
  readonly refusals?: boolean | undefined;
  readonly since?: string | undefined;
  readonly limit: number;
}

export interface Events {
  /** Newest first. */
  readonly entries: readonly Entry[];
  /** There may be older ones. With fewer entries than were asked for, the search ran out of time. */
  readonly has_more: boolean;
}

export async function searchEvents(
  store: Store,
  { text = '', refusals, since, limit }: EventQuery,
  maySee: (entry: Entry) => boolean,
): Promise<Events> {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  const end = await endOfLog(store);
  const downTo: Record<string, number> = {};
  for (const chain of since ? Object.keys(end) : [])
    downTo[chain] = await placeAt(store, chain, Date.parse(since ?? ''));
  const isWanted = (entry: Entry): boolean => {
    if (isOfAction(entry) || !maySee(entry) || (refusals && !turnsAway(entry))) return false;
    const { hash: _hash, prev: _prev, chain: _chain, ts: _ts, ...said } = entry;
    const all = Object.values(said).join('\n').toLowerCase();
    return words.every((word) => all.includes(word));
  };
  // The store folds only the letter case of ASCII.
  const filter = { text: words.find((word) => /^[ -~]+$/.test(word)) };
  const { entries, next } = await search(store, end, { filter, maySee: isWanted, downTo }, limit, BUDGET_MS);
  return { entries, has_more: next !== undefined };
}
