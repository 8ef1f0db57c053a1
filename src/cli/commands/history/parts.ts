// A session that wrote in shared folders has a part in each, which `diff` and `undo` take along with it.
import { relative, resolve } from 'node:path';
import type { SessionRecord } from '../../../engine/sessions/records.ts';
import { findById } from '../../../protocol/short-id.ts';
import { isWithin } from '../../../protocol/text/is-within.ts';
import type { Connection } from '../../invocation.ts';
import { type selectionOf, workspaceHere } from './options.ts';

/** None if the selection is not of a session. */
export async function partsOf(
  connection: Connection,
  { id, session, since }: ReturnType<typeof selectionOf>,
): Promise<SessionRecord[]> {
  const { sessions } = await connection.call<{ sessions: SessionRecord[] }>('sessions.list');
  const named = id ?? session ?? (since === undefined ? 'latest' : undefined);
  if (named === undefined || !sessions.some(({ part_of }) => part_of)) return [];
  const here = named === 'latest' ? (await workspaceHere(connection))?.workspace : undefined;
  const whole =
    named === 'latest'
      ? sessions.findLast(({ workspace }) => workspace === (here ?? workspace))
      : findById(sessions, (each) => each.id, named);
  return sessions.filter(({ part_of }) => part_of !== undefined && part_of === whole?.id);
}

/** Those of the typed paths that lie in a part's workspace, from its top. */
export function pathsIn({ workspace }: SessionRecord, typed: readonly string[] | undefined): string[] | undefined {
  return typed?.flatMap((path) =>
    isWithin(workspace, resolve(path)) ? relative(workspace, resolve(path)) || '.' : [],
  );
}
