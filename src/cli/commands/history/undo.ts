import { relative, resolve } from 'node:path';
import type { Command } from 'commander';
import type { Obstacle } from '../../../engine/history/kept-changes.ts';
import { BailiffError, messageOf } from '../../../protocol/errors.ts';
import { toolFolderOf } from '../../../protocol/folded.ts';
import type { Result } from '../../../protocol/result.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { shellLine } from '../../../protocol/text/shell-line.ts';
import { visible } from '../../../protocol/visible.ts';
import { withConnection } from '../../connection/connect.ts';
import { type Connection, collect, exitCodeOf, implement } from '../../invocation.ts';
import { changeLines, describeResult } from '../../terminal/describe.ts';
import { localTime } from '../../terminal/local-time.ts';
import { plural } from '../../terminal/plural.ts';
import { withProgress } from '../../terminal/progress.ts';
import { paint } from '../../terminal/style.ts';
import * as selecting from './options.ts';
import { partsOf, pathsIn } from './parts.ts';

interface Options extends selecting.SelectionOptions {
  readonly dryRun?: boolean;
  readonly except?: readonly string[];
  readonly path?: readonly string[];
  readonly merge?: boolean;
}

type Undone = Result<{ obstacles: readonly Obstacle[]; obstacle_count: number }>;

interface Target {
  readonly request: object;
  readonly root: string | undefined;
  readonly what: string;
}

type Done = Target & { readonly result: Undone };

const NAMED_OBSTACLES = 40;
const EXAMPLES = ['bailiff undo --session latest', 'bailiff undo --since 14:00 --dry-run', 'bailiff undo 8d1e66c0'];

export function define(command: Command): void {
  selecting
    .addSelectionOptions(command)
    .description(
      'Revert an action, a session or a stretch of time: all that you name, or nothing. It never overwrites later work.',
    )
    .argument('[id]', 'one action, from `bailiff log`')
    .option('--path <glob>', 'only these files or folders; may be repeated', collect)
    .option('--merge', 'keep later edits to the same files, and later commits, where they can be merged')
    .option('--except <path>', 'leave this file or folder as it is; may be repeated', collect)
    .option('--dry-run', 'show what it would change, and change nothing');
  implement<Options>(command, EXAMPLES, async (invocation) => {
    const { dryRun: dry_run, except: typed, path, merge } = invocation.options;
    const selection = selecting.selectionOf(invocation);
    if ((selection.id ?? selection.session ?? selection.since) === undefined) {
      throw new BailiffError('BAD_REQUEST', 'say what to undo: an id from `bailiff log`, --session ID or --since WHEN');
    }
    const [own, ...others] = await withProgress('Undoing', () =>
      withConnection(invocation, async (connection) => {
        const except = await selecting.workspacePaths(connection, typed);
        const paths = await selecting.workspaceGlobs(connection, path);
        const parts = (await partsOf(connection, selection)).map((part) => ({
          request: {
            session: part.id,
            since: selection.since,
            except: pathsIn(part, typed),
            paths: pathsIn(part, path),
          },
          root: part.workspace,
          what: `its work in ${visible(part.workspace)}`,
        }));
        const root = (await selecting.workspaceHere(connection))?.workspace;
        const targets = [
          { request: { ...selection, except, paths }, root, what: selecting.describeSelection(selection) },
          ...parts.filter(({ request }) => request.paths?.length !== 0),
        ];
        return undoAll(connection, targets, { merge, dry_run });
      }),
    );
    const all = [own, ...others];
    const describe = ({ result, what, root }: Done) =>
      result.ok ? describeDone(result, what) : describeRefused(result, root, merge);
    const parts = others.length > 0 ? others.map(({ result }) => result) : undefined;
    invocation.print({ ...own.result, parts }, () => all.map(describe).join('\n'));
    return Math.max(...all.map(({ result }) => exitCodeOf(result)));
  });
}

/** Each workspace has an undo of its own. They are tried first, so that none is made while another is blocked. */
async function undoAll(
  connection: Connection,
  [own, ...others]: readonly Target[],
  how: object,
): Promise<[Done, ...Done[]]> {
  const undo = async (target: Target, more = {}): Promise<Done> => ({
    ...target,
    result: await connection.call<Undone>('history.undo', { ...target.request, ...how, ...more }),
  });
  const tried: Done[] = [];
  for (const target of others.length > 0 ? [own as Target, ...others] : []) {
    const done = await undo(target, { dry_run: true }).catch((error) => {
      if (!isNothing(messageOf(error))) throw error;
    });
    if (done && !isNothing(done.result.error?.message)) tried.push(done);
  }
  const blocked = tried.find(({ result }) => result.output.obstacles);
  if (blocked) return [blocked];
  const [first = own as Target, ...rest] = tried;
  const done: [Done, ...Done[]] = [await undo(first)];
  for (const target of rest) done.push(await undo(target));
  return done;
}

function isNothing(message = ''): boolean {
  return message.startsWith('there is nothing to undo');
}

function describeDone(result: Undone, what: string): string {
  const warnings = (result.warnings ?? []).map(({ message }) => `${paint('yellow', 'warning')}: ${visible(message)}`);
  if (result.status === 'not_run') {
    const all = changeLines(result, Number.POSITIVE_INFINITY);
    return [`Undoing ${what} would make these changes:`, ...all, ...warnings].join('\n');
  }
  const back = `\`bailiff undo ${shortId(result.id)}\` brings it back.`;
  return [`${paint('green', 'Undid')} ${what}:`, ...changeLines(result), ...warnings, back].join('\n');
}

function describeRefused(result: Undone, root: string | undefined, hasMerged = false): string {
  const { obstacles, obstacle_count: count = 0 } = result.output;
  if (!obstacles) return describeResult(result);
  const rows = obstacles.slice(0, NAMED_OBSTACLES).map(({ path, change, by, at }) => {
    const who = by ? `by action ${shortId(by)}` : 'outside Bailiff';
    return `  ${visible(path)}  ${paint('dim', `${change} ${who}${at ? ` at ${localTime(at)}` : ''}`)}`;
  });
  const kept = [...new Set(obstacles.map(({ path }) => toolFolderOf(path) ?? path))];
  const flags = kept.flatMap((path) => ['--except', root ? relative('.', resolve(root, path)) || '.' : path]);
  const [latest] = obstacles
    .flatMap(({ by }) => by ?? [])
    .sort()
    .reverse();
  return [
    `${paint('red', 'Nothing was undone')}, because that would lose later changes to ${plural(count, 'file')}:`,
    ...rows,
    ...(count > rows.length ? [`  and ${count - rows.length} more`] : []),
    ...(latest ? [`To take a later action back first: bailiff undo ${shortId(latest)}`] : []),
    ...(hasMerged ? [] : ['To keep those changes and undo around them, add: --merge']),
    `To undo the rest, add: ${kept.length <= NAMED_OBSTACLES ? visible(shellLine(flags)) : '--except PATH'}`,
  ].join('\n');
}
