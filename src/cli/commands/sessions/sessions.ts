import type { Command } from 'commander';
import type { SessionRecord } from '../../../engine/sessions/records.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { visible } from '../../../protocol/visible.ts';
import { callOnce } from '../../connection/connect.ts';
import { implement } from '../../invocation.ts';
import { localTime } from '../../terminal/local-time.ts';
import { table } from '../../terminal/style.ts';
import { describeUsage } from '../../terminal/usage.ts';

const SHOWN_ENDED = 10;

export function define(command: Command): void {
  command
    .description('List the running sessions, and the latest that have ended.')
    .option('--all', 'list all that are remembered');
  implement<{ all?: boolean }>(command, ['bailiff sessions'], async (invocation) => {
    const { sessions } = await callOnce<{ sessions: SessionRecord[] }>(invocation, 'sessions.list');
    const older = new Set(
      invocation.options.all ? [] : sessions.filter(({ ended_at }) => ended_at).slice(0, -SHOWN_ENDED),
    );
    const rows = sessions.filter((session) => !older.has(session)).map(rowOf);
    invocation.print({ sessions }, () =>
      rows.length > 0
        ? table([
            [
              'ID',
              'STATE',
              'STARTED',
              'RUNS',
              'WORKSPACE',
              ...(sessions.some(({ usage }) => usage?.calls) ? ['MODEL'] : []),
            ],
            ...rows,
          ])
        : 'There has been no session yet. `bailiff claude` or `bailiff wrap` starts one.',
    );
  });

  const end = command
    .command('end')
    .summary('end a session')
    .description('End its processes, and judge what it has changed.')
    .argument('<id>');
  implement(end, ['bailiff sessions end 3f2a9c1e'], async (invocation) => {
    const session = await callOnce<SessionRecord>(invocation, 'sessions.end', { id: invocation.args[0] });
    invocation.print(session, () => `Session ${shortId(session.id)} has ended.`);
  });
}

function rowOf({ id, ended_at, started_at, program, shell, workspace, part_of, usage }: SessionRecord): string[] {
  const runs = (part_of ? `part of ${shortId(part_of)}` : (program ?? `shell ${shell}`)).slice(0, 40);
  return [
    shortId(id),
    ended_at ? 'ended' : 'running',
    localTime(started_at),
    visible(runs),
    visible(workspace),
    ...[describeUsage(usage) ?? []].flat(),
  ];
}
