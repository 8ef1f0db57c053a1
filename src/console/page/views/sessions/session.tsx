import { useLayoutEffect, useRef } from 'preact/hooks';
import type { SessionRecord } from '../../../../engine/sessions/records.ts';
import { errnoOf } from '../../../../protocol/errors.ts';
import { shortId } from '../../../../protocol/short-id.ts';
import { type Totals, useQueue, useTotals } from '../../model/actions.ts';
import { hrefOf } from '../../model/address.ts';
import { useShell } from '../../model/shell.ts';
import { ActionListView, useListing } from '../../parts/action-list.tsx';
import { AskingButton } from '../../parts/dialog.tsx';
import { Loaded, Problem } from '../../parts/loaded.tsx';
import { Badge, Code, counted, projectOf, Time, Words } from '../../parts/text.tsx';
import { Touched } from '../../parts/touched.tsx';
import { UndoButton } from '../../parts/undo/undo.tsx';
import { Changes } from './changes.tsx';
import { Gist } from './gist.tsx';
import { nameOf, usageOf } from './record.ts';

interface Props {
  readonly id: string;
  /** A caller's own name for a session has none. */
  readonly record: SessionRecord | undefined;
  /** Its work in other projects' folders, which is logged and undone apart. */
  readonly parts: readonly SessionRecord[];
}

export function Session({ id, record, parts }: Props) {
  const { daemon, address } = useShell();
  const answer = useTotals([id]);
  const [totals] = answer.value ?? [];
  const tab = address.path[2] === 'changes' ? 'changes' : 'timeline';
  const { listed } = address.query;
  const card = useRef<HTMLElement>(null);
  // Otherwise Tab would go through the rest of the list before it came here.
  useLayoutEffect(() => {
    if (document.activeElement?.matches('.side a')) card.current?.focus({ preventScroll: true });
  }, []);
  const back = (
    <a class="back" href={hrefOf(['sessions'], { listed })}>
      ‹ Sessions
    </a>
  );
  if (errnoOf(answer.error) === 'NOT_FOUND') {
    return (
      <section class="card">
        {back}
        <Problem error={answer.error} />
      </section>
    );
  }
  const others = parts.map(({ workspace }) => projectOf(workspace)).join(' and ');
  const lead = `You have chosen all that the session changed in this project.${others && ` Its work in ${others} stays, and is undone from its own page.`}`;
  const hasChanges = totals && (totals.files > 0 || totals.changed_git || totals.changed_output);
  return (
    <section class="card" tabIndex={-1} ref={card}>
      {back}
      <div class="row">
        <h1 class="clipped">
          <Words text={record ? nameOf(record) : `Session ${id}`} />
        </h1>
        {record && <Badge word={record.ended_at ? 'ended' : 'running'} />}
        <span class="grow" />
        <div class="row">
          {hasChanges && <UndoButton label="Undo session" lead={lead} selection={{ session: totals.session }} />}
          {record && !record.ended_at && !record.part_of && (
            <AskingButton
              name="End session"
              title="End session"
              label="End it"
              work={() => daemon.call('sessions.end', { id: record.id })}
            >
              <p>
                Its program, and everything that this started, is stopped. What it has changed is judged once more, and
                stays.
              </p>
            </AskingButton>
          )}
        </div>
      </div>
      {record && <About record={record} />}
      <Loaded answer={answer}>{() => totals && <Answers id={id} totals={totals} />}</Loaded>
      {parts.length > 0 && <Parts parts={parts} />}
      <nav class="tabs" aria-label="Views of the session">
        {Object.entries({ timeline: 'Timeline', changes: 'Changes' }).map(([name, title]) => (
          <a
            key={name}
            href={hrefOf(['sessions', id, name], { listed })}
            aria-current={name === tab ? 'true' : undefined}
          >
            {title}
          </a>
        ))}
      </nav>
      {tab === 'changes' ? <Changes session={id} undone={totals?.undone} /> : <Timeline session={id} />}
    </section>
  );
}

function Timeline({ session }: { session: string }) {
  return <ActionListView listing={useListing(session)} />;
}

function Parts({ parts }: Pick<Props, 'parts'>) {
  const totals = useTotals(parts.map(({ id }) => id)).value;
  return parts.map(({ id, workspace }) => (
    <a key={id} class="item" href={hrefOf(['sessions', id])}>
      <span>
        It also worked in <Code text={workspace} />
      </span>
      <Gist session={id} all={totals} />
    </a>
  ));
}

function About({ record }: { record: SessionRecord }) {
  const { id, workspace, actor, started_at, ended_at, ended_because, part_of } = record;
  const usage = usageOf(record, true);
  return (
    <p class="soft">
      <Code text={workspace} /> · <Words text={actor} /> · <Code text={shortId(id)} /> · started{' '}
      <Time at={started_at} />
      {ended_at && [', ended ', <Time key="end" at={ended_at} />]}
      {ended_because && <Words text={` because ${ended_because}`} />}
      {usage && ` · ${usage}`}
      {part_of && ' · part of '}
      {part_of && <a href={hrefOf(['sessions', part_of])}>session {shortId(part_of)}</a>}
    </p>
  );
}

/** What a person asks first. Each answer leads to what is behind it. */
function Answers({ id, totals }: { id: string; totals: Totals }) {
  const { listed } = useShell().address.query;
  const { actions, stopped, failed, files, first_files, is_cut, changed_git, changed_output, undone, files_undone } =
    totals;
  const waiting = useQueue().value?.filter(({ session }) => session === totals.session) ?? [];
  const timeline = (query: Record<string, string>): string =>
    hrefOf(['sessions', id, 'timeline'], { listed, ...query });
  const besides = [changed_git && "git's history", changed_output && 'packages or build output'].filter(Boolean);
  const more = [
    ...(files > first_files.length ? [`${(files - first_files.length).toLocaleString()} more`] : []),
    ...besides,
  ];
  const rest = files_undone === files && besides.length > 0 ? `but not all of ${besides.join(' and ')}` : '';
  return (
    <div class="figures answers">
      <a class="figure" href={hrefOf(['sessions', id, 'changes'], { listed })}>
        <span class="soft">Touched</span>
        <b>{files === 0 ? 'No file' : `${is_cut ? 'At least ' : ''}${counted(files, 'file')}`}</b>
        <Touched changes={first_files} count={first_files.length} />
        {more.length > 0 && <span class="soft">and {more.join(', ')}</span>}
      </a>
      <a class={stopped > 0 ? 'figure marked deny' : 'figure'} href={timeline({ only: 'stopped' })}>
        <span class="soft">Stopped</span>
        <b>{stopped === 0 ? 'Nothing' : counted(stopped, 'action')}</b>
        <span class="soft">
          of {actions.toLocaleString()} in all{failed > 0 && `, and ${failed.toLocaleString()} failed`}
        </span>
      </a>
      <a
        class={waiting.length > 0 ? 'figure marked hold' : 'figure'}
        href={hrefOf(['holds', waiting[0]?.id], { q: shortId(totals.session) })}
      >
        <span class="soft">Waits for you</span>
        <b>{waiting.length === 0 ? 'Nothing' : counted(waiting.length, 'hold')}</b>
        {waiting[0] && <Touched changes={waiting[0].changes.slice(0, 1)} count={1} />}
      </a>
      <a class={undone ? 'figure marked redirect' : 'figure'} href={timeline({ q: 'undo' })}>
        <span class="soft">Undone</span>
        <b>{undone === 'all' ? 'All of it' : undone ? 'Partly' : 'No'}</b>
        {undone === 'some' && (
          <span class="soft">
            {files_undone.toLocaleString()} of {counted(files, 'file')} {rest}
          </span>
        )}
      </a>
    </div>
  );
}
