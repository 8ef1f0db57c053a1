import type { Inspection } from '../../engine/inspect.ts';
import { fold } from '../../protocol/folded.ts';
import type { FileDiff, Payload, Result } from '../../protocol/result.ts';
import { shortId } from '../../protocol/short-id.ts';
import { visible, visibleLines } from '../../protocol/visible.ts';
import { changeLines, diffLines } from './changes.ts';
import { localTime } from './local-time.ts';
import { causeOf, outcomeOf, remedyFor } from './outcome.ts';
import { indent, paint } from './style.ts';

export { changeLines, patchLines } from './changes.ts';

export function describeResult(result: Result): string {
  return [...verdictLines(result), ...madeOrNot(result), ...memberLines(result.output)].join('\n');
}

/** An action in full. Nothing that an approval would perform, and nothing that a rule stopped, is cut short. */
export function describeAction(action: Inspection, { isBeingAsked = false } = {}): string {
  const { actor, workspace, session, method, created_at, intent, result, diff, hold } = action;
  const { name, payload } = hold?.proposed ?? intent;
  // The diff shows a parked file's content better than the payload does.
  const inDiff = hold?.parked && diff?.every(({ patch }) => patch) && !['run_shell', 'run_script'].includes(name);
  const { content: _content, edits: _edits, patch: _patch, ...rest } = payload;
  const where = `${workspace ?? 'no workspace'}${hold && hold.base !== '.' ? `/${hold.base}` : ''}`;
  const when = [localTime(created_at), session && `session ${visible(sessionName(session))}`, action.id];
  const stopped = (hold?.stopped ?? []).map(({ action, resource }) => `  held: ${visible(`${action} ${resource}`)}`);
  return [
    `${paint('bold', visible(name === 'round' ? 'file changes' : name))} by ${visible(actor)} in ${visible(where)}`,
    paint('dim', `  ${when.filter(Boolean).join(' · ')}`),
    ...memberLines(inDiff ? rest : payload),
    '',
    ...(isBeingAsked
      ? [paint('yellow', visible(causeOf(result).sentence))]
      : verdictLines(result, method === 'dryrun')),
    ...stopped,
    ...(hold?.stale_path === undefined
      ? []
      : [`  ${visible(hold.stale_path)} has changed since, so it lands only by a merge (\`approve --merge\`).`]),
    ...(action.git ?? []).map((sentence) => `  ${visible(sentence)}`),
    ...(hold && !isBeingAsked ? [paint('dim', `  It expires at ${localTime(hold.expires_at)}.`)] : []),
    ...(action.taken_back ? [`  These changes were taken back. Their files are in ${visible(action.taken_back)}`] : []),
    ...memberLines(result.output),
    ...(diff?.length ? ['', ...foldedDiff(diff, action)] : madeOrNot(result)),
  ].join('\n');
}

/** How it ended and why, in one sentence, and then the command that lifts a refusal. */
export function verdictLines(result: Result, isDryRun = false): string[] {
  const { id, observed, warnings = [] } = result;
  const [word, style] = outcomeOf(result, isDryRun);
  const { code, sentence } = causeOf(result);
  const remedy = isDryRun && result.status === 'held' ? undefined : remedyFor(result);
  const tag = code === 'POLICY_ALLOW' ? '' : ` ${paint('dim', `(${code})`)}`;
  return [
    `${paint(style, word)} ${shortId(id)}: ${visible(sentence)}${tag}`,
    ...(remedy ? [`  ${remedy}`] : []),
    ...(observed && observed.decision !== 'allow'
      ? [`  The policy only observes. After \`bailiff enforce\` it would ${observed.decision} this.`]
      : []),
    ...warnings.map(
      ({ code, message }) => `  ${paint('yellow', 'warning')}: ${visible(message)} ${paint('dim', `(${code})`)}`,
    ),
  ];
}

/** A session of Bailiff's own goes by its short id. A caller may have named one in any way. */
export function sessionName(session: string): string {
  return /-[0-9a-f]{12}$/.test(session) ? shortId(session) : session;
}

/** The changes of a result, under a line that says so if they did not become real. */
export function madeOrNot(result: Result): string[] {
  const isUnmade = ['denied', 'held', 'not_run', 'cancelled'].includes(result.status) && result.changes.length > 0;
  return [...(isUnmade ? ['  These changes were not made:'] : []), ...changeLines(result)];
}

function foldedDiff(diff: readonly FileDiff[], { hold }: Inspection): string[] {
  if (hold && !process.stdout.isTTY) return diffLines(diff);
  const stopped = new Set(hold?.stopped.map(({ resource }) => resource));
  const { listed, folded } = fold(diff, ({ path }) => stopped.has(path));
  return diffLines(listed, folded);
}

/** Text of several lines stands behind a bar, so that it cannot pass for Bailiff's own words. */
function memberLines(members: Payload): string[] {
  return Object.entries(members).flatMap(([key, value]) => {
    if (value === '' || value === undefined || (key === 'truncated' && value === false)) return [];
    const text = typeof value === 'string' ? value.replace(/\n$/, '') : JSON.stringify(value);
    const label = paint('dim', `  ${visible(key)}:`);
    if (text.includes('\0')) return [`${label} ${paint('dim', '(binary; --json has it)')}`];
    return text.includes('\n') ? [label, indent(visibleLines(text), '  | ')] : [`${label} ${visible(text)}`];
  });
}
