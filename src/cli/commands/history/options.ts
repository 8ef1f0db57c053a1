import { relative, resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { BailiffError, errnoOf } from '../../../protocol/errors.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { visible } from '../../../protocol/visible.ts';
import type { WorkspaceReport } from '../../../workspaces/init.ts';
import type { Connection, Invocation } from '../../invocation.ts';
import { sessionName } from '../../terminal/describe.ts';
import { localTime } from '../../terminal/local-time.ts';
import { sinceOption } from '../../terminal/time-options.ts';

export interface SelectionOptions {
  readonly session?: string;
  readonly since?: string;
}

export function addSelectionOptions(command: Command): Command {
  return command
    .option('--session <id>', 'the actions of that session, from `bailiff sessions`, or `latest`')
    .addOption(new Option('--since <when>', 'those since 90m ago, 14:00, or an ISO time').argParser(sinceOption));
}

/** What the arguments select, as the history methods take it. */
export function selectionOf({ args: [id], options: { session, since } }: Invocation<SelectionOptions>) {
  if (id !== undefined && (session ?? since) !== undefined)
    throw new BailiffError('BAD_REQUEST', "give either an action's id, or --session and --since");
  return { id, session, since, workspace: process.cwd() };
}

/** Such as "session 3f9c2a7b since 2027-01-31 14:00:00". */
export function describeSelection({ id, session, since }: SelectionOptions & { readonly id?: string }): string {
  const what = id
    ? `action ${shortId(id)}`
    : session === 'latest'
      ? 'the latest session'
      : session
        ? `session ${visible(sessionName(session))}`
        : 'the actions';
  return since ? `${what} since ${localTime(since)}` : what;
}

/** Paths as the user typed them, from the top of the workspace. Outside one they are taken to be so already. */
export async function workspacePaths(connection: Connection, paths?: readonly string[]): Promise<string[] | undefined> {
  if (!paths) return undefined;
  const root = (await workspaceHere(connection))?.workspace;
  return paths.map((path) => (root === undefined ? path : relative(root, resolve(path)) || '.'));
}

/** The same for `--path`. A glob with no slash matches at any depth, as in `.gitignore`. */
export function workspaceGlobs(connection: Connection, globs?: readonly string[]): Promise<string[] | undefined> {
  return workspacePaths(
    connection,
    globs?.map((glob) => (glob.includes('*') && !glob.includes('/') ? `**/${glob}` : glob)),
  );
}

export function workspaceHere(connection: Connection): Promise<WorkspaceReport | undefined> {
  return connection.call<WorkspaceReport>('workspaces.find', { folder: process.cwd() }).catch((error) => {
    if (errnoOf(error) === 'NOT_FOUND') return undefined;
    throw error;
  });
}
