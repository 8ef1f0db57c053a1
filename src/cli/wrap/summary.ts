import type { SessionSummary } from '../../engine/sessions/report.ts';
import type { WrapEvent } from '../../engine/sessions/wrap.ts';
import { stageOf } from '../../protocol/codes.ts';
import { shortId } from '../../protocol/short-id.ts';
import { visible } from '../../protocol/visible.ts';
import { plainReason } from '../terminal/outcome.ts';
import { describeUsage } from '../terminal/usage.ts';

const NAMED_STOPS = 5;
const VERBS = { create: 'created', modify: 'changed', delete: 'deleted' } as const;

/** What a person is told when a session ends. Nothing, if it changed nothing and nothing was stopped. */
export function summaryLines(
  id: string,
  { summary, warnings, because, usage }: Extract<WrapEvent, { event: 'exited' }>,
): string[] {
  const { changed, changed_git, changed_packages, stopped, stopped_count } = summary;
  const short = shortId(id);
  const counts = Object.entries(VERBS).flatMap(([op, verb]) => {
    const count = changed[op as keyof typeof VERBS];
    return count > 0 ? [`${verb} ${count} file${count === 1 ? '' : 's'}`] : [];
  });
  const done = [
    ...counts,
    ...(changed_packages ? ['changed installed packages'] : []),
    ...(changed_git ? ['updated the git repository'] : []),
  ];
  // What still waits comes last, so that it is among those that are named.
  const waitingLast = stopped.toSorted((a, b) => Number(a.status === 'held') - Number(b.status === 'held'));
  const stops = waitingLast.slice(-NAMED_STOPS).map(describeStop);
  const unnamed = stopped_count - stops.length;
  return [
    ...(because ? [`the session was ended because ${visible(because)}`] : []),
    ...(done.length > 0 ? [`session ${short} ${new Intl.ListFormat('en-GB').format(done)}`] : []),
    ...(usage?.calls ? [`its model took ${describeUsage(usage)}`] : []),
    ...stops,
    ...(unnamed > 0 ? [`${unnamed} more were stopped (\`bailiff log --session ${short}\`)`] : []),
    ...warnings.slice(-NAMED_STOPS).map(({ message }) => visible(message)),
    ...(done.length > 0
      ? [`see it with \`bailiff diff --session ${short}\`, or put it back with \`bailiff undo --session ${short}\``]
      : []),
  ];
}

export function describeStop({
  id,
  status,
  reason,
  reason_code,
  paths = [],
}: SessionSummary['stopped'][number]): string {
  const isByPolicy = status === 'denied' && stageOf(reason_code) === 'policy';
  const next = status === 'held' ? 'approve' : isByPolicy ? 'allow' : 'show';
  const word = { held: 'held', denied: reason_code === 'REJECTED' ? 'rejected' : 'denied', cancelled: 'not answered' }[
    status as string
  ];
  const why = plainReason(reason).replace(/\.$/, '');
  const unnamed = paths.filter((path) => !why.includes(path));
  const what =
    unnamed.length === 0
      ? ''
      : `${unnamed.length < paths.length ? 'with ' : ''}${unnamed.slice(0, 3).join(', ')}${unnamed.length > 3 ? ' and more' : ''}`;
  return `${word ?? 'taken back'}: ${visible(what ? `${why} (${what})` : why)} (\`bailiff ${next} ${shortId(id)}\`)`;
}
