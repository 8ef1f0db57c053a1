import { type Command, InvalidArgumentError } from 'commander';
import { byCommand } from '../../../engine/history/commands.ts';
import type { LogPage } from '../../../engine/history/history.ts';
import type { ActionSummary } from '../../../engine/history/summary.ts';
import type { SessionRecord } from '../../../engine/sessions/records.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { visibleJson } from '../../../protocol/visible.ts';
import { withConnection } from '../../connection/connect.ts';
import { type Connection, type Invocation, implement } from '../../invocation.ts';
import { page } from '../../terminal/pager.ts';
import { withProgress } from '../../terminal/progress.ts';
import { paint } from '../../terminal/style.ts';
import { describeUsage } from '../../terminal/usage.ts';
import { addSelectionOptions, type SelectionOptions } from './options.ts';
import { actionRow } from './row.ts';

interface Options extends SelectionOptions {
  readonly follow?: boolean;
  readonly lines?: number;
  readonly all?: boolean;
}

const USUAL_ROWS = 20;
const PAGE_ROWS = 1000;

export function define(command: Command): void {
  addSelectionOptions(command)
    .description("List this workspace's actions, oldest first, with how each ended.")
    .option(
      '-n, --lines <count>',
      `only the latest so many (default: ${USUAL_ROWS}, or ${PAGE_ROWS} into a pipe)`,
      count,
    )
    .option('-f, --follow', 'keep printing each action as it ends')
    .option('--all', 'of every workspace');
  implement<Options>(command, ['bailiff log', 'bailiff log --since 14:00 -f'], async (invocation) => {
    const { options } = invocation;
    const following = options.follow ? await import('./follow.ts') : undefined;
    // Noted first, so that an action which ends meanwhile is not missed.
    const start = await following?.endOfLogAt(invocation);
    const { actions, next, used, ...scope } = await withProgress('Reading the log', () =>
      withConnection(invocation, async (connection) => {
        const found = await latest(connection, invocation);
        return { ...found, used: options.json ? [] : await usageLines(connection, found) };
      }),
    );
    const rowOf = (action: ActionSummary): string =>
      options.json ? visibleJson(JSON.stringify(action)) : actionRow(action);
    const rows = actions.toReversed().map(rowOf);
    if (following && start) {
      for (const row of rows) process.stdout.write(`${row}\n`);
      return following.followActions(invocation, { ...scope, start, shown: actions }, rowOf);
    }
    if (options.json) return void process.stdout.write(rows.map((row) => `${row}\n`).join(''));
    if (rows.length + used.length === 0 && next === undefined)
      return void process.stderr.write('No action is recorded for that.\n');
    const isCut = next !== undefined && options.lines === undefined;
    await page(
      [...(isCut ? [paint('dim', 'Earlier actions: add -n 200, or --since 2h.')] : []), ...rows, ...used].join('\n'),
    );
  });
}

/** For each session that the page is of, or has an action of. */
async function usageLines(connection: Connection, { actions, session }: LogPage): Promise<string[]> {
  const shown = new Set([session, ...actions.map((action) => action.session)]);
  const { sessions } = await connection.call<{ sessions: SessionRecord[] }>('sessions.list');
  return sessions
    .filter(({ id, usage }) => shown.has(id) && usage?.calls)
    .map(({ id, usage }) => paint('dim', `Session ${shortId(id)}'s model took ${describeUsage(usage)}.`));
}

async function latest(connection: Connection, { options }: Invocation<Options>): Promise<LogPage> {
  const { session, since, all, follow } = options;
  const usual = follow || process.stdout.isTTY ? USUAL_ROWS : PAGE_ROWS;
  const wanted = options.lines ?? ((session ?? since) ? Number.POSITIVE_INFINITY : usual);
  const isGlance = process.stdout.isTTY && (options.lines ?? session ?? since) === undefined;
  const query = { session, since, workspace: all ? undefined : process.cwd() };
  const actions: ActionSummary[] = [];
  for (let before: string | undefined; ; ) {
    const limit = Math.max(1, Math.min(PAGE_ROWS, options.json ? wanted - actions.length : wanted));
    const found = await connection.call<LogPage>('history.log', { ...query, before, limit });
    actions.push(...found.actions);
    [before, query.session] = [found.next, found.session];
    const rows = options.json ? actions : byCommand(actions);
    const hasLookedEnough = isGlance && found.actions.length < limit;
    if (!before || hasLookedEnough || rows.length >= wanted) return { ...found, actions: rows.slice(0, wanted) };
  }
}

function count(text: string): number {
  if (/^\d{1,7}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}
