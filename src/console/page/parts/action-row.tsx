import { useMemo } from 'preact/hooks';
import type { ActionRow } from '../../../engine/history/rows.ts';
import { endingOf, withoutAdvice } from '../../../protocol/ending.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { hrefOf } from '../model/address.ts';
import { AllowButton } from './allow.tsx';
import { Badge, Code, projectOf, Time, Words } from './text.tsx';
import { Touched } from './touched.tsx';
import { UndoButton } from './undo/undo.tsx';

export const UNDONE_WORDS = { all: 'undone', some: 'partly undone' } as const;

/** What an action was, in a few words. */
export function Title({ row: { intent, subject } }: { row: ActionRow }) {
  const isCommand = intent === 'run_shell' || intent === 'round';
  if (isCommand && subject) return <Code text={subject} />;
  return (
    <>
      <Words text={intent === 'round' ? 'file changes' : intent.replaceAll('_', ' ')} />{' '}
      {subject && <Code text={subject} />}
    </>
  );
}

/** One action, wherever it is listed. Within a session's own list, `session` spares it saying where it was. */
export function ActionRowView({ row, session }: { row: ActionRow; session?: string | undefined }) {
  // A busy list is drawn again several times a second, and nearly all of its rows are as they were.
  return useMemo(() => {
    const { id, created_at, decision, method, changes, change_count, observed, committed, undone, hold } = row;
    const why = whyOf(row);
    return (
      <li class={decision === 'deny' ? 'marked deny' : hold ? 'marked hold' : undefined}>
        <Time at={created_at} />
        <span class="ending">
          <Badge word={endingOf(row, method === 'dryrun')} />
          {undone && <Badge word={UNDONE_WORDS[undone]} />}
        </span>
        <div class="what">
          <a href={hrefOf(['actions', id])}>
            <Title row={row} />
          </a>
          <Touched changes={changes} count={change_count} isStruck={committed ? undone === 'all' : !hold} />
          <span class="soft">
            {session === undefined && <Origin row={row} />}
            <Words text={why} />
            {observed && observed.decision !== decision && ` · enforcing would ${observed.decision} it`}
          </span>
        </div>
        <div class="row">
          {hold && (
            <a class="button small primary" href={hrefOf(['holds', id])}>
              Review
            </a>
          )}
          <AllowButton denied={row} />
          {committed && undone !== 'all' && <RowUndo row={row} session={session} />}
        </div>
      </li>
    );
  }, [row, session]);
}

function Origin({ row: { actor, workspace, session } }: { row: ActionRow }) {
  return (
    <>
      <Words text={workspace ? `${actor} in ${projectOf(workspace)}` : actor} />
      {session && ', '}
      {session && <a href={hrefOf(['sessions', session])}>session {shortId(session)}</a>}
      {' · '}
    </>
  );
}

function RowUndo({ row: { id, intent }, session }: { row: ActionRow; session: string | undefined }) {
  if (intent === 'undo')
    return <UndoButton label="Undo this undo" lead="This brings back what that undo took away." selection={{ id }} />;
  const lead = `You have chosen that step, and all that ${session ? 'this session' : 'anything in its workspace'} changed through Bailiff after it.`;
  return <UndoButton label="Undo back to here" lead={lead} selection={{ session, from: id }} />;
}

/** Who or which rule decided, and what went wrong after that. */
function whyOf({ intent, reason, reason_code, rules, error, exit_code }: ActionRow): string {
  const byRule = rules.length > 0 ? `allowed by rule ${rules.join(', ')}` : 'allowed by the policy';
  const isPerson = intent === 'undo' && rules.length === 0;
  const decided = reason_code === 'POLICY_ALLOW' && !isPerson ? byRule : withoutAdvice(reason);
  if (!error || error.message === reason) return decided;
  return `${error.code === 'EXIT_NONZERO' ? `exit code ${exit_code}` : error.message} · ${decided}`;
}
