import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { byCommand } from '../../../engine/history/commands.ts';
import type { RowFilter } from '../../../engine/history/rows.ts';
import { type ActionList, PAGE_ROWS, useActions } from '../model/actions.ts';
import { useShell } from '../model/shell.ts';
import type { Answer } from '../model/use-answer.ts';
import { ActionRowView } from './action-row.tsx';
import { Button } from './button.tsx';
import { Loaded } from './loaded.tsx';
import { Search } from './search.tsx';

const OUTCOMES: ReadonlyMap<string, string> = new Map([
  ['', 'Everything'],
  ['changed', 'Changed files'],
  ['stopped', 'Stopped'],
  ['held', 'Waiting'],
  ['reviewed', 'Decided by a person'],
  ['failed', 'Failed'],
]);
const MAX_ROWS = 20_000;

export interface Listing {
  readonly filter: RowFilter;
  readonly count: number;
  readonly answer: Answer<ActionList>;
}

/** Rows of another kind, which go between the actions by their times. */
export interface Others {
  readonly rows: readonly { readonly at: string; readonly view: VNode }[];
  /** There are older ones, so nothing is listed from before the last of these. */
  readonly hasMore: boolean;
}

/** The actions that the address asks for. */
export function useListing(session?: string): Listing {
  const { only, q, rows } = useShell().address.query;
  const filter = {
    session,
    outcome: only && OUTCOMES.has(only) ? only : undefined,
    text: q?.trim().slice(0, 256) || undefined,
  } as RowFilter;
  const count = Math.min(MAX_ROWS, Math.max(PAGE_ROWS, Number.parseInt(rows ?? '', 10) || 0));
  return { filter, count, answer: useActions(filter, count) };
}

/** The filters, the rows, newest first, and the way to older ones. */
export function ActionListView({
  listing: { filter, count, answer },
  others,
}: {
  listing: Listing;
  others?: Others | undefined;
}) {
  const { address } = useShell();
  const { rows: all = [], next, isSearching } = answer.value ?? {};
  const actions = useMemo(() => (filter.outcome ? all : byCommand(all)), [all, filter.outcome]);
  const oldest = others?.hasMore ? (others.rows.at(-1)?.at ?? '') : '';
  const rows = [
    ...actions.map((row) => ({
      at: row.created_at,
      view: <ActionRowView key={row.id} row={row} session={filter.session} />,
    })),
    ...(others?.rows ?? []),
  ].filter(({ at }) => at >= oldest);
  if (others) rows.sort((a, b) => b.at.localeCompare(a.at));
  const hasMore = (next !== undefined || others?.hasMore === true) && count < MAX_ROWS;
  const isFiltered = (filter.outcome ?? filter.text) !== undefined;
  return (
    <>
      <div class="row">
        <Search hint="Search commands, files, agents and rules" />
        <select
          aria-label="Show"
          value={filter.outcome ?? ''}
          onInput={({ currentTarget }) => address.amend({ only: currentTarget.value, rows: undefined })}
        >
          {[...OUTCOMES].map(([value, label]) => (
            <option key={value} value={value}>
              {label}
            </option>
          ))}
        </select>
      </div>
      <Loaded answer={answer}>
        {() => (
          <>
            <ol class="timeline" aria-busy={answer.isPending}>
              {rows.map(({ view }) => view)}
            </ol>
            {isSearching && <p class="soft">Searching older actions…</p>}
            {rows.length === 0 && !isSearching && !answer.isPending && (
              <p class="empty">{isFiltered ? 'Nothing matches.' : 'Nothing has happened yet.'}</p>
            )}
            {!isSearching && (hasMore || count > PAGE_ROWS) && (
              <Button
                class="more"
                isOff={!hasMore || answer.isPending}
                onClick={() => address.amend({ rows: String(Math.max(count, all.length) + PAGE_ROWS) })}
              >
                {hasMore ? 'Older' : count < MAX_ROWS ? 'That is all' : 'Search to find older ones'}
              </Button>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}
