import type { ActionSummary } from '../../../engine/history/summary.ts';
import { toolFolderOf } from '../../../protocol/folded.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { visible } from '../../../protocol/visible.ts';
import { localTime, withLocalTimes } from '../../terminal/local-time.ts';
import { causeOf, outcomeOf } from '../../terminal/outcome.ts';
import { paint } from '../../terminal/style.ts';

const OUTCOME_WIDTH = 'interrupted'.length;
const FRAME_WIDTH = '3f9c2a7b  2027-01-31 14:00:00  '.length + OUTCOME_WIDTH + 2;
const NAMED_FILES = 2;

/** An action in one row. On a terminal it is cut to fit. */
export function actionRow(action: ActionSummary): string {
  const [word, style] = outcomeOf(action, action.method === 'dryrun');
  const room = process.stdout.isTTY
    ? Math.max(30, (process.stdout.columns || 80) - FRAME_WIDTH)
    : Number.POSITIVE_INFINITY;
  const [whole, remarks] = [visible(whatOf(action)), visible(remarksOn(action).join(' · '))];
  const what = cut(whole, Math.max(Math.floor(room / 2), room - remarks.length - 2));
  const rest = cut(remarks, room - what.length - 2);
  const cells = [paint('cyan', shortId(action.id)), paint('dim', localTime(action.created_at))];
  return [...cells, paint(style, word.padEnd(OUTCOME_WIDTH)), what, ...(rest ? [paint('dim', rest)] : [])].join('  ');
}

function whatOf({ intent, subject }: ActionSummary): string {
  if (intent === 'undo') return `undo ${withLocalTimes(subject ?? '')}`;
  if (intent === 'round') return subject ?? 'file changes';
  return intent === 'run_shell' && subject ? subject : `${intent} ${subject ?? ''}`.trimEnd();
}

function remarksOn(action: ActionSummary): string[] {
  const { actor, status, reason_code, observed, exit_code, error, changes, change_count, subject } = action;
  const sources = changes.filter(({ path }) => toolFolderOf(path) === undefined);
  const named = sources.slice(0, NAMED_FILES).map(({ path }) => path);
  const folders = [...new Set(changes.flatMap(({ path }) => toolFolderOf(path) ?? []))].slice(0, NAMED_FILES);
  // A summary lists sources first, so once it reaches a tool's folder it has named them all.
  const unnamed = (folders.length > 0 ? sources.length : change_count) - named.length;
  const kept = folders.map((folder) => (folder === '.git' ? 'git' : `${folder}/`));
  const files = [named.join(', ') + (unnamed > 0 ? ` and ${unnamed} more` : ''), ...kept].filter(Boolean).join(', ');
  const isStopped = status === 'held' || error !== null;
  return [
    exit_code && error?.code === 'EXIT_NONZERO' ? `exit ${exit_code}` : isStopped && causeOf(action).sentence,
    reason_code === 'APPROVED' && action.reason,
    observed && observed.decision !== 'allow' && `enforcing would ${observed.decision} it`,
    status !== 'held' && status !== 'denied' && files !== subject && files,
    actor !== 'agent:local' && actor !== 'operator:local' && actor,
  ].flatMap((remark) => remark || []);
}

function cut(text: string, width: number): string {
  return text.length > width ? `${text.slice(0, Math.max(0, width - 1)).toWellFormed()}…` : text;
}
