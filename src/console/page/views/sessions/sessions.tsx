import { useLayoutEffect } from 'preact/hooks';
import type { SessionRecord } from '../../../../engine/sessions/records.ts';
import { shortId } from '../../../../protocol/short-id.ts';
import { useTotals } from '../../model/actions.ts';
import { hrefOf } from '../../model/address.ts';
import { useShell } from '../../model/shell.ts';
import { useAnswer } from '../../model/use-answer.ts';
import { useIsWide } from '../../model/wide.ts';
import { Button } from '../../parts/button.tsx';
import { Loaded } from '../../parts/loaded.tsx';
import { Badge, Code, Prose, projectOf, Time, Words } from '../../parts/text.tsx';
import { Gist } from './gist.tsx';
import { nameOf, usageOf } from './record.ts';
import { Session } from './session.tsx';

const LISTED = 30;

/** The sessions, beside the one that the address names. A phone shows one or the other. */
export function Sessions() {
  const { address } = useShell();
  const isWide = useIsWide();
  const [, id] = address.path;
  // A session's use of its model grows without an entry.
  const answer = useAnswer<{ sessions: SessionRecord[] }>(
    'sessions.list',
    {},
    ({ type }) => type.startsWith('session.'),
    { everyMs: 3000 },
  );
  const sessions = answer.value?.sessions.toReversed().sort((a, b) => Number(!b.ended_at) - Number(!a.ended_at)) ?? [];
  const chosen = id === undefined ? undefined : sessions.find((each) => each.id === id || shortId(each.id) === id);
  const latest = id === undefined && isWide ? (sessions[0]?.part_of ?? sessions[0]?.id) : undefined;
  // Once it is in the address, whoever is looking at a session keeps it, though a newer one starts.
  useLayoutEffect(() => {
    if (latest) address.replace(hrefOf(['sessions', latest], address.query));
  }, [latest, address]);

  if (id === undefined && answer.value && sessions.length === 0) {
    return (
      <section class="card">
        <p class="empty">
          <Prose text="There has been no session yet. Start one with `bailiff claude` or `bailiff wrap`." /> What agents
          do outside sessions is in <a href={hrefOf(['feed'])}>the log of all actions</a>.
        </p>
      </section>
    );
  }
  return (
    <div class="split">
      {(isWide || id === undefined) && (
        <div class="side">
          <Loaded answer={answer}>{() => <List sessions={sessions} chosen={chosen} />}</Loaded>
        </div>
      )}
      {id !== undefined && (
        <Session
          key={id}
          id={id}
          record={chosen}
          parts={sessions.filter(({ part_of }) => chosen && part_of === chosen.id)}
        />
      )}
    </div>
  );
}

function List({ sessions, chosen }: { sessions: readonly SessionRecord[]; chosen: SessionRecord | undefined }) {
  const { address } = useShell();
  const { listed } = address.query;
  const count = Math.max(LISTED, Number.parseInt(listed ?? '', 10) || 0, chosen ? sessions.indexOf(chosen) + 1 : 0);
  const shown = sessions.slice(0, count);
  const totals = useTotals(
    shown.map(({ id }) => id),
    'listed sessions',
  ).value;
  return (
    <nav class="list" aria-label="Sessions">
      {shown.map((session) => (
        <a
          key={session.id}
          class="item"
          href={hrefOf(['sessions', session.id], { listed })}
          aria-current={session === chosen ? 'true' : undefined}
        >
          <span class="title">
            <Code text={nameOf(session)} />
            {!session.ended_at && <Badge word="running" />}
          </span>
          <span class="soft">
            <Words text={projectOf(session.workspace)} /> · {shortId(session.id)} · <Time at={session.started_at} />
          </span>
          {session.part_of && <span class="soft">part of session {shortId(session.part_of)}</span>}
          <Gist session={session.id} all={totals} />
          {usageOf(session) && <span class="soft">{usageOf(session)}</span>}
        </a>
      ))}
      {sessions.length > LISTED && (
        <Button
          class="more"
          isOff={count >= sessions.length}
          onClick={() => address.amend({ listed: String(count + LISTED) })}
        >
          {count < sessions.length ? 'Older sessions' : 'That is all'}
        </Button>
      )}
    </nav>
  );
}
