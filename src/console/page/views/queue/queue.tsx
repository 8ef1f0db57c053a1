import { useLayoutEffect, useRef } from 'preact/hooks';
import type { ActionRow } from '../../../../engine/history/rows.ts';
import { shortId } from '../../../../protocol/short-id.ts';
import { useQueue } from '../../model/actions.ts';
import { hrefOf } from '../../model/address.ts';
import { useShell } from '../../model/shell.ts';
import { useIsWide } from '../../model/wide.ts';
import { Title } from '../../parts/action-row.tsx';
import { Button } from '../../parts/button.tsx';
import { Loaded } from '../../parts/loaded.tsx';
import { Search } from '../../parts/search.tsx';
import { projectOf, Time, Words } from '../../parts/text.tsx';
import { Touched } from '../../parts/touched.tsx';
import { HoldView } from './hold.tsx';
import { useKeys } from './keys.ts';
import { Together } from './together.tsx';

const TOGETHER = 'together';

/** The holds, oldest first, beside the chosen one. Only the person's own act changes which that is. */
export function Queue() {
  const { address } = useShell();
  const { path, query } = address;
  const isWide = useIsWide();
  const answer = useQueue(query.q?.trim() || undefined);
  const holds = answer.value ?? [];
  const [, named] = path;
  const chosen = named && (holds.find(({ id }) => id.endsWith(named))?.id ?? named);
  const shown = chosen ?? (isWide ? holds[0]?.id : undefined);
  const ticked = query.ticked?.split('.') ?? [];
  const [previous, next] = [holds.findLast(({ id }) => id < (shown ?? '')), holds.find(({ id }) => id > (shown ?? ''))];
  const place = holds.findIndex(({ id }) => id === shown);
  const pane = useRef<HTMLElement>(null);
  const go = (id: string | undefined): void => address.replace(hrefOf(['holds', id], query));
  const choose = (): void => void (chosen ?? go(shown));
  useKeys();
  // A short id is known only while its hold is listed, and the hold must stay the same one after that.
  useLayoutEffect(() => {
    if (chosen !== named) go(chosen);
  }, [chosen, named]);
  useLayoutEffect(() => void scrollTo(0, 0), [shown]);
  useLayoutEffect(() => {
    const row = document.querySelector<HTMLElement>('.holds [aria-current]');
    row?.scrollIntoView({ block: 'nearest' });
    if (document.activeElement?.matches('.holds a')) row?.focus({ preventScroll: true });
    else if (chosen && document.activeElement === document.body) pane.current?.focus({ preventScroll: true });
  }, [shown, place < 0]);

  if (!named && !query.q && answer.value && holds.length === 0) {
    return (
      <section class="card">
        <p class="empty">Nothing is held. What needs a person appears here as it comes.</p>
      </section>
    );
  }
  return (
    <div class="split">
      {(isWide || !named) && (
        <div class="side queue">
          <div class="row">
            <Search hint="Filter by file, project or rule" />
          </div>
          <Loaded answer={answer}>{() => <List holds={holds} shown={shown} ticked={ticked} />}</Loaded>
        </div>
      )}
      {shown && (
        <section
          class="card pane"
          tabIndex={-1}
          ref={pane}
          aria-label="The chosen hold"
          onFocusIn={choose}
          onPointerDown={choose}
        >
          <div class="row">
            <a class="back" href={hrefOf(['holds'], query)}>
              ‹ Queue
            </a>
            {shown !== TOGETHER && (
              <>
                <span class="soft grow">
                  {place >= 0 ? `${place + 1} of ${holds.length}` : `${holds.length} waiting`}
                  {!chosen && '. Press j or click it, and then keys can decide it.'}
                </span>
                <Button class="small" shortcut="k" isOff={!previous} onClick={() => go(previous?.id)}>
                  Previous<kbd aria-hidden>k</kbd>
                </Button>
                <Button
                  class="small"
                  shortcut="j"
                  isOff={!!chosen && !next}
                  onClick={() => go(chosen ? next?.id : shown)}
                >
                  Next<kbd aria-hidden>j</kbd>
                </Button>
              </>
            )}
          </div>
          {shown === TOGETHER ? (
            <Together ids={ticked} />
          ) : (
            <HoldView key={shown} id={shown} isChosen={!!chosen} onDone={() => go((next ?? previous)?.id)} />
          )}
        </section>
      )}
    </div>
  );
}

function List({
  holds,
  shown,
  ticked,
}: {
  holds: readonly ActionRow[];
  shown: string | undefined;
  ticked: readonly string[];
}) {
  const { address } = useShell();
  const listed = holds.map(({ id }) => shortId(id));
  const picked = listed.filter((id) => ticked.includes(id));
  const tick = (ids: readonly string[]): void => address.amend({ ticked: ids.join('.') });
  if (holds.length === 0) return <p class="empty">{address.query.q ? 'No hold matches.' : 'Nothing is held.'}</p>;
  // With a hundred holds, Tab must not have to pass them all. The keys j and k move between them.
  const stop = holds.some(({ id }) => id === shown) ? shown : shown && holds[0]?.id;
  return (
    <>
      <div class="row">
        <label class="check grow">
          <input
            type="checkbox"
            checked={picked.length === holds.length}
            onChange={() => tick(picked.length === holds.length ? [] : listed)}
          />
          <span>Tick all {holds.length}</span>
        </label>
        {picked.length > 0 && (
          <a
            class="button small primary"
            href={hrefOf(['holds', TOGETHER], { ...address.query, ticked: picked.join('.') })}
          >
            Review {picked.length} together
          </a>
        )}
      </div>
      <ol class="list holds">
        {holds.map((row) => {
          const [id, tabIndex] = [shortId(row.id), stop === undefined || row.id === stop ? 0 : -1];
          const isTicked = picked.includes(id);
          return (
            <li key={row.id}>
              <input
                type="checkbox"
                tabIndex={tabIndex}
                aria-label={`Tick ${row.changes[0]?.path ?? row.subject ?? id}`}
                aria-keyshortcuts={row.id === shown ? 'x' : undefined}
                checked={isTicked}
                onChange={() => tick(listed.filter((each) => (each === id ? !isTicked : picked.includes(each))))}
              />
              <a
                class="item"
                tabIndex={tabIndex}
                href={hrefOf(['holds', row.id], address.query)}
                aria-current={row.id === shown ? 'true' : undefined}
              >
                <Touched changes={row.changes.slice(0, 2)} count={row.change_count} />
                {(row.subject || row.changes.length === 0) && (
                  <span class="clipped">
                    <Title row={row} />
                  </span>
                )}
                <span class="soft">
                  <Words text={`${projectOf(row.workspace)} · ${row.actor}`} /> · <Time at={row.hold?.created_at} />
                </span>
              </a>
            </li>
          );
        })}
      </ol>
    </>
  );
}
