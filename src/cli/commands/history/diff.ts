import { once } from 'node:events';
import type { Command } from 'commander';
import type { DiffHeading } from '../../../engine/history/history.ts';
import type { NetDiff, PatchPage } from '../../../engine/history/kept-changes.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { visible } from '../../../protocol/visible.ts';
import { withConnection } from '../../connection/connect.ts';
import { type Connection, collect, EXIT, implement } from '../../invocation.ts';
import { diffLines, statLines } from '../../terminal/changes.ts';
import { page } from '../../terminal/pager.ts';
import { plural } from '../../terminal/plural.ts';
import { withProgress } from '../../terminal/progress.ts';
import { paint } from '../../terminal/style.ts';
import { tell } from '../../terminal/tell.ts';
import {
  addSelectionOptions,
  describeSelection,
  type SelectionOptions,
  selectionOf,
  workspaceGlobs,
} from './options.ts';
import { partsOf, pathsIn } from './parts.ts';

interface Options extends SelectionOptions {
  readonly path?: readonly string[];
  readonly stat?: boolean;
  readonly all?: boolean;
}

type Diff = DiffHeading & NetDiff;

const NAMED = 10;
const EXAMPLES = ['bailiff diff', 'bailiff diff --since 14:00 --path src', 'bailiff diff 3f9c2a7b > change.patch'];

export function define(command: Command): void {
  addSelectionOptions(command)
    .description(
      'Show the net change of the latest session, or of what you name. Your own edits are not in it. ' +
        'Into a pipe or a file it is a patch for `git apply`.',
    )
    .argument('[id]', 'one action, from `bailiff log`')
    .option('--path <glob>', 'only these files or folders; may be repeated', collect)
    .option('--stat', 'count the lines of each file, and show none')
    .option('--all', 'also the installed packages, and the build output that git ignores');
  implement<Options>(command, EXAMPLES, async (invocation) => {
    const { json, stat, all, path } = invocation.options;
    const selection = selectionOf(invocation);
    const sources_only = all ? false : json ? undefined : true;
    const isPatch = !json && !stat && !process.stdout.isTTY;
    const ask = async (connection: Connection) => {
      const query = { ...selection, paths: await workspaceGlobs(connection, path), sources_only };
      const diffOf = (asked: object) => connection.call<Diff>('history.diff', { ...asked, renames: !json });
      const own = isPatch ? await writePatch(connection, query) : await diffOf(query);
      const parts: Diff[] = [];
      for (const part of await partsOf(connection, selection)) {
        const paths = pathsIn(part, path);
        if (paths?.length !== 0)
          parts.push(await diffOf({ session: part.id, since: selection.since, paths, sources_only }));
      }
      return { own, parts: parts.filter(({ files, folded }) => files.length + folded.length > 0) };
    };

    // The pager may stay open for long, so the connection is closed before it starts.
    const asking = () => withConnection(invocation, ask);
    const { own, parts } = await (isPatch ? asking() : withProgress('Comparing', asking));
    if (typeof own === 'number') {
      // A patch is for one folder, so the others' changes are lines that `git apply` passes over.
      for (const part of parts) process.stdout.write(`${describe(part).replace(/^/gm, '# ')}\n`);
      return own;
    }
    if (json) invocation.print({ ...own, parts: parts.length > 0 ? parts : undefined }, String);
    else await page([own, ...parts].map((diff) => describe(diff, stat)).join('\n\n'));
    return Math.max(...[own, ...parts].map((diff) => complain(diff, [])));
  });
}

function describe({ files, folded, ...heading }: Diff, isStat = false): string {
  const what = describeSelection(heading).replace(/^./, (letter) => letter.toUpperCase());
  if (files.length + folded.length === 0)
    return heading.expired.length > 0 || heading.left_out ? '' : `${what} changed nothing.`;
  const size = heading.held
    ? 'held, so none of this is made yet'
    : !heading.id && plural(heading.action_count, 'action');
  const title = `${paint('bold', what)} in ${visible(heading.workspace ?? '')}${size ? ` (${size})` : ''}`;
  return [title, ...(isStat ? statLines : diffLines)(files, folded)].join('\n');
}

async function writePatch(connection: Connection, query: object): Promise<number> {
  const omitted: PatchPage['omitted'][number][] = [];
  for (let asked = query; ; ) {
    const part = await connection.call<DiffHeading & PatchPage>('history.patch', asked);
    if (!process.stdout.write(part.patch)) await once(process.stdout, 'drain');
    for (const file of part.omitted) omitted.push(file);
    if (!part.next) return complain(part, omitted);
    asked = { ...query, id: part.id, session: part.session, until: part.until, cursor: part.next };
  }
}

/** Says what the diff lacks, and gives the exit code. */
function complain(
  { expired, output_dropped, left_out = [] }: DiffHeading & Pick<NetDiff, 'left_out'>,
  omitted: PatchPage['omitted'],
): number {
  const gone = `${plural(expired.length, 'action')} (${expired.slice(0, NAMED).map(shortId).join(', ')})`;
  const generated =
    left_out
      .slice(0, 3)
      .map(({ path }) => visible(path))
      .join(', ') + (left_out.length > 3 ? ' and more' : '');
  const count = plural(
    left_out.reduce((sum, { change_count }) => sum + change_count, 0),
    'file',
  );
  const lines = [
    ...(left_out.length > 0
      ? [`installed packages and build output are left out (${count}: ${generated}); --all has them`]
      : []),
    ...omitted.slice(0, NAMED).map(({ path, reason }) => `${visible(path)} is left out: ${reason}`),
    ...(omitted.length > NAMED ? [`so are ${omitted.length - NAMED} more files`] : []),
    ...(expired.length > 0 ? [`the changes of ${gone} are left out: they have passed the limits under \`undo:\``] : []),
    ...(output_dropped ? ['build output and installed packages are left out: their undo data was dropped'] : []),
  ];
  for (const line of lines) tell(line);
  return omitted.length + expired.length > 0 ? EXIT.failed : EXIT.done;
}
