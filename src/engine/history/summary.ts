import type { Entry } from '../../protocol/entry.ts';
import { sourcesFirst } from '../../protocol/folded.ts';
import type { Change, Result } from '../../protocol/result.ts';
import { shortId } from '../../protocol/short-id.ts';
import type { Store } from '../../store/store.ts';
import type { Action } from '../action.ts';
import { subjectOf } from '../recorder.ts';

const NAMED_CHANGES = 5;

/** An action in one row: what it was, and how it ended. */
export interface ActionSummary
  extends Pick<Action, 'id' | 'created_at' | 'method' | 'actor' | 'workspace' | 'session'>,
    Pick<Result, 'decision' | 'status' | 'reason_code' | 'reason' | 'rules' | 'error' | 'observed'> {
  readonly intent: string;
  readonly subject?: string | undefined;
  readonly exit_code?: number | undefined;
  /** The first few, with git's own, installed packages and build output last. */
  readonly changes: readonly Change[];
  readonly change_count: number;
}

export async function summaryOf(store: Store, action: Action): Promise<ActionSummary> {
  const { id, created_at, method, actor, workspace, session, intent, result } = action;
  const { decision, status, reason_code, reason, rules, error, observed, changes } = result;
  const { change_count = changes.length, exit_code } = await lastEntryOf(store, action);
  return {
    ...{ id, created_at, method, actor, workspace, session },
    intent: intent.name,
    subject: intent.name === 'undo' ? undoneBy(action) : subjectOf(intent),
    ...{ decision, status, reason_code, reason, rules, error, observed, exit_code },
    changes: sourcesFirst(changes, NAMED_CHANGES),
    change_count,
  };
}

type Counts = Partial<Entry> & { readonly change_count?: number; readonly exit_code?: number };

/** The stored action has neither its output nor a long list of changes. Its entry has their gist. */
async function lastEntryOf(store: Store, { has_output, result: { audit } }: Action): Promise<Counts> {
  if (!has_output || !audit) return {};
  const [line] = await store.entries({ chain: audit.chain, from: audit.seq, to: audit.seq, limit: 1 });
  try {
    return JSON.parse(line ?? '{}');
  } catch {
    // A damaged entry is the verifier's to report.
    return {};
  }
}

function undoneBy({ intent: { payload } }: Action): string {
  const { id, session, from, since } = payload as Record<string, string | undefined>;
  const parts = [
    (payload.paths as string[] | undefined)?.join(' '),
    id && shortId(id),
    session && `session ${shortId(session)}`,
    from && `from ${shortId(from)} on`,
  ];
  return [...parts, since && `since ${since}`].filter(Boolean).join(', ');
}
