import { setImmediate } from 'node:timers/promises';
import type { Entry, EntryFilter } from '../protocol/entry.ts';
import { compareText } from '../protocol/text/compare.ts';
import type { Store } from '../store/store.ts';
import { matches, requiredTexts } from './filter.ts';

/** A place in the log: a sequence number for each chain. */
export type Cursor = Readonly<Record<string, number>>;

export interface Selection {
  readonly filter?: EntryFilter;
  readonly maySee?: (entry: Entry) => boolean;
  /** A search goes back no further than this. */
  readonly downTo?: Cursor;
}

const STRETCH = 256;
const SEARCH_STRETCH = 2000;
// Also the pace of a reader in another process, which the store cannot call back.
const POLL_MS = 200;

export async function endOfLog(store: Store): Promise<Cursor> {
  return Object.fromEntries((await store.heads()).map(({ chain, seq }) => [chain, seq]));
}

/** The place of a chain's first entry at or after a time, or the one after its last. */
export async function placeAt(store: Store, chain: string, timeMs: number): Promise<number> {
  let [low, high] = [1, ((await endOfLog(store))[chain] ?? 0) + 1];
  while (low < high) {
    const seq = Math.floor((low + high) / 2);
    const [entry] = parse(await store.entries({ chain, from: seq, to: seq, limit: 1 }));
    // One that is missing has been archived, and so is older than any that is here.
    if (entry && Date.parse(entry.ts) >= timeMs) high = seq;
    else low = seq + 1;
  }
  return low;
}

/** The entries after one cursor and up to another. Undefined if they are more than `most`. */
export async function entriesBetween(
  store: Store,
  after: Cursor,
  upTo: Cursor,
  most: number,
): Promise<Entry[] | undefined> {
  const chains = Object.entries(upTo).map(([chain, last]) => ({ chain, first: (after[chain] ?? 0) + 1, last }));
  if (chains.reduce((sum, { first, last }) => sum + last - first + 1, 0) > most) return undefined;
  const entries: Entry[] = [];
  for (const { chain, first, last } of chains) {
    for (let from = first; from <= last; from += STRETCH) {
      if (from > first) await setImmediate();
      entries.push(
        ...parse(await store.entries({ chain, from, to: Math.min(last, from + STRETCH - 1), limit: STRETCH })),
      );
    }
  }
  return entries;
}

/**
 * Every entry after a cursor, for ever. It reads from the store at the reader's own pace, so there is no gap to
 * bridge between old and live entries, and a slow reader holds nothing up.
 */
export async function* follow(
  store: Store,
  after: Cursor,
  selection: Selection,
  signal: AbortSignal,
): AsyncGenerator<Entry> {
  const reached = new Map(Object.entries(after));
  let grown = true;
  let wake = (): void => {};
  const stir = (): void => {
    grown = true;
    wake();
  };
  const unwatch = store.watchEntries(stir);
  const poll = setInterval(stir, POLL_MS);
  signal.addEventListener('abort', stir);
  try {
    while (!signal.aborted) {
      if (!grown) await new Promise<void>((resolve) => (wake = resolve));
      // Whoever wrote the entry is answered before it is read back.
      await setImmediate();
      grown = false;
      // While the store is away there is nothing to read; the next poll tries again.
      for (const { chain, seq } of signal.aborted ? [] : await store.heads().catch(() => [])) {
        const from = (reached.get(chain) ?? 0) + 1;
        if (from > seq) continue;
        const to = Math.min(seq, from + STRETCH - 1);
        const containing = requiredTexts(selection.filter ?? {});
        const lines = await store.entries({ chain, from, to, limit: STRETCH, containing }).catch(() => undefined);
        if (!lines) break;
        yield* parse(lines).filter((entry) => isSelected(entry, selection));
        reached.set(chain, to);
        grown ||= to < seq;
      }
    }
  } finally {
    unwatch();
    clearInterval(poll);
    signal.removeEventListener('abort', stir);
  }
}

export interface Page {
  /** Newest first. */
  readonly entries: readonly Entry[];
  /** Where to go on from; absent at the start of the log. */
  readonly next?: Cursor;
}

/**
 * The newest entries up to a cursor. A search that finds little gives up after `budgetMs` with a short page and a
 * cursor, so no request takes long, whatever the log's size.
 */
export async function search(
  store: Store,
  upTo: Cursor,
  selection: Selection,
  limit: number,
  budgetMs = 300,
): Promise<Page> {
  const containing = requiredTexts(selection.filter ?? {});
  const deadline = performance.now() + budgetMs;
  const firstOf = (chain: string): number => selection.downTo?.[chain] ?? 1;
  const readers = Object.entries(upTo).map(([chain, to]) => ({ chain, to, ready: [] as Entry[] }));
  const entries: Entry[] = [];
  while (entries.length < limit) {
    const dry = readers.find(({ chain, to, ready }) => ready.length === 0 && to >= firstOf(chain));
    if (dry) {
      const from = Math.max(firstOf(dry.chain), dry.to - SEARCH_STRETCH + 1);
      const range = { chain: dry.chain, from, to: dry.to, limit: STRETCH, newestFirst: true, containing };
      const lines = await store.entries(range);
      const found = parse(lines);
      dry.to = (lines.length === STRETCH ? Math.min(dry.to, found.at(-1)?.seq ?? from) : from) - 1;
      dry.ready = found.filter((entry) => isSelected(entry, selection));
      if (dry.ready.length === 0 && performance.now() > deadline) break;
      await setImmediate();
      continue;
    }
    const [newest] = readers.toSorted((a, b) => compareText(b.ready[0]?.ts ?? '', a.ready[0]?.ts ?? ''));
    const entry = newest?.ready.shift();
    if (!entry) break;
    entries.push(entry);
  }
  const rest = readers
    .map(({ chain, to, ready }) => [chain, ready[0]?.seq ?? to] as const)
    .filter(([chain, to]) => to >= firstOf(chain));
  return { entries, next: rest.length > 0 ? Object.fromEntries(rest) : undefined };
}

function isSelected(entry: Entry, { filter = {}, maySee }: Selection): boolean {
  return matches(entry, filter) && (maySee?.(entry) ?? true);
}

function parse(lines: readonly string[]): Entry[] {
  return lines.flatMap((line) => {
    try {
      return [JSON.parse(line)];
    } catch {
      // A damaged entry is the verifier's to report; the rest can still be read.
      return [];
    }
  });
}
