// The live model of actions. An entry only says which action has moved on, and the daemon says where that now stands.
import type { ActionRow, RowFilter, RowPage } from '../../../engine/history/rows.ts';
import type { SessionTotals } from '../../../engine/history/totals.ts';
import type { Inspection } from '../../../engine/inspect.ts';
import { type Entry, isOfAction } from '../../../protocol/entry.ts';
import type { Turn } from './live.ts';
import { type Answer, useAnswer, useLive } from './use-answer.ts';

export const PAGE_ROWS = 100;
const MOST_AT_ONCE = 1000;
/** A list that is left open all day grows by no more than this. */
const MOST_ADDED = 500;

export interface ActionList extends RowPage {
  readonly isSearching?: boolean;
}

export type Totals = SessionTotals & { readonly session: string };

/** The newest `count` actions that match, and those that have come since. */
export function useActions(filter: RowFilter, count: number): Answer<ActionList> {
  const matters = (entry: Entry): boolean =>
    filter.outcome === 'held'
      ? entry.status === 'held' || entry.type === 'review'
      : isOfAction(entry) && (filter.session === undefined || bearsOn(entry, [filter.session]));

  async function load(turn: Turn<ActionList>): Promise<ActionList> {
    const { daemon, previous, news } = turn;
    // An undo changes the standing of actions that its entries do not name.
    if (!previous || !news || news.some(({ intent }) => intent === 'undo')) return loadAll(turn, filter, count);
    const ids = new Set(news.map(({ id }) => id));
    const { rows: moved } = await daemon.call<RowPage>('console.actions', { ...filter, ids: [...ids] });
    const rows = [...previous.rows.filter(({ id }) => !ids.has(id)), ...moved]
      .filter(({ id }) => id >= (previous.next ?? ''))
      .sort((a, b) => (a.id < b.id ? 1 : -1));
    const last = rows[count + MOST_ADDED - 1];
    return last ? { rows: rows.slice(0, count + MOST_ADDED), next: last.id } : { rows, next: previous.next };
  }

  return useLive(JSON.stringify(['actions', filter, count]), { load, matters }, `actions of ${filter.session}`);
}

/** What waits for a person, oldest first. */
export function useQueue(text?: string): Answer<ActionRow[]> {
  const answer = useActions({ outcome: 'held', text }, Number.POSITIVE_INFINITY);
  return { ...answer, value: answer.value?.rows.toReversed() };
}

/** One action in full, by its id or its short id. */
export function useInspection(id: string): Answer<Inspection> {
  return useAnswer('show', { id }, (entry) => entry.id?.endsWith(id) ?? false);
}

export function useTotals(sessions: readonly string[] | undefined, family?: string): Answer<Totals[]> {
  const matters = (entry: Entry): boolean => isOfAction(entry) && bearsOn(entry, sessions ?? []);
  return useAnswer('console.totals', sessions && { sessions }, matters, { pauseMs: 250, family });
}

/** A session may be named by its short id. Any undo may reach into it. */
export function bearsOn({ session, intent }: Entry, sessions: readonly string[]): boolean {
  return intent === 'undo' || (typeof session === 'string' && sessions.some((id) => session.endsWith(id)));
}

async function loadAll({ daemon, previous, signal, show }: Turn<ActionList>, filter: RowFilter, count: number) {
  const wanted = Math.max(count, previous?.rows.length ?? 0);
  let list: ActionList = { rows: [] };
  do {
    const limit = Math.min(MOST_AT_ONCE, wanted - list.rows.length);
    const { rows, next } = await daemon.call<RowPage>('console.actions', { ...filter, limit, before: list.next });
    list = { rows: [...list.rows, ...rows], next };
    // A search that finds little comes back in parts, so that it holds nothing up.
    if (next && rows.length < limit && (!previous || previous.isSearching)) show({ ...list, isSearching: true });
  } while (list.next && list.rows.length < wanted && !signal.aborted);
  return list;
}
