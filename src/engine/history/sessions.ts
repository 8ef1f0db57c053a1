import type { Principal } from '../../identity/principal.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { findById, isShortId } from '../../protocol/short-id.ts';
import { actionIdAt } from '../action.ts';
import type { EngineDeps } from '../deps.ts';
import type { SessionRecord } from '../sessions/records.ts';
import { searchActions } from './search.ts';

// The clock may have been corrected while a session ran.
const CLOCK_SLACK_MS = 86_400_000;

/** A session, and the stretch of the log in which its actions lie. */
export interface SessionSpan {
  readonly session: string;
  readonly sinceMs?: number;
  readonly before?: string;
  /** Absent for a caller's own name for a session. */
  readonly record?: SessionRecord;
}

/** The session with this id or short id. A caller's own name for one, in `context.session`, will do too. */
async function findSession(deps: EngineDeps, principal: Principal, id: string): Promise<SessionSpan | undefined> {
  const own = findById(await deps.sessions.list(principal), (session) => session.id, id);
  if (own) return spanOf(own);
  const isShort = isShortId(id);
  const filter = isShort ? { containing: ['"session":"', `${id.toLowerCase()}"`] } : { session: id };
  for await (const { session } of searchActions(deps.store, principal, filter)) {
    if (session?.endsWith(isShort ? id.toLowerCase() : id)) return { session };
  }
  return undefined;
}

/** `latest` is the one that started last, in the workspace if one is given. */
export async function requireSession(
  deps: EngineDeps,
  principal: Principal,
  id: string,
  workspace?: string,
): Promise<SessionSpan> {
  if (id === 'latest') return latestSession(deps, principal, workspace);
  const found = await findSession(deps, principal, id);
  if (found) return found;
  throw new BailiffError('NOT_FOUND', `there is no session ${id}; \`bailiff sessions\` lists them`);
}

export async function latestSession(deps: EngineDeps, principal: Principal, workspace?: string): Promise<SessionSpan> {
  const own = (await deps.sessions.list(principal)).findLast(
    (each) => each.workspace === (workspace ?? each.workspace),
  );
  if (own) return spanOf(own);
  for await (const { session } of searchActions(deps.store, principal, { workspace, containing: ['"session":"'] })) {
    if (session !== undefined) return { session };
  }
  throw new BailiffError('NOT_FOUND', 'there has been no session here yet; `--since 1h` chooses actions by time');
}

export function spanOf(record: SessionRecord): SessionSpan {
  const { id, started_at, ended_at } = record;
  const end = ended_at && { before: actionIdAt(Date.parse(ended_at) + CLOCK_SLACK_MS) };
  return { session: id, sinceMs: Date.parse(started_at) - CLOCK_SLACK_MS, ...end, record };
}
