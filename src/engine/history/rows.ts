// Actions as the console lists them: found by how they ended or by any of their words, and with where they now stand.
import { maySee, type Principal } from '../../identity/principal.ts';
import { sourcesFirst } from '../../protocol/folded.ts';
import type { Hold } from '../../review/holds.ts';
import type { Action } from '../action.ts';
import type { EngineDeps } from '../deps.ts';
import { pendingHolds } from '../holds/reviews.ts';
import { subjectOf } from '../recorder.ts';
import type { ActionIndex } from './action-index.ts';
import { OUTCOMES } from './outcomes.ts';
import { type ActionPage, pageOfActions } from './search.ts';
import { requireSession, type SessionSpan } from './sessions.ts';
import { type ActionSummary, summaryOf } from './summary.ts';
import { type Undo, Undone, type UndoneState } from './undone.ts';

export interface RowFilter {
  readonly session?: string | undefined;
  /** `held` is the queue. */
  readonly outcome?: keyof typeof OUTCOMES | 'held' | undefined;
  /** Words that must each be found, in any letter case, in its command, files, agent, workspace, rules, reason or ids. */
  readonly text?: string | undefined;
}

export interface RowQuery extends RowFilter {
  /** Only these actions. It is how a list that is in view is kept up to date. */
  readonly ids?: readonly string[] | undefined;
  readonly before?: string | undefined;
  readonly limit: number;
}

export interface ActionRow extends ActionSummary {
  /** Its changes became real. */
  readonly committed: boolean;
  readonly undone?: UndoneState | undefined;
  /** While it waits in the queue. */
  readonly hold?: Pick<Hold, 'revision' | 'created_at'> | undefined;
}

export interface RowPage {
  /** Newest first. */
  readonly rows: readonly ActionRow[];
  readonly next?: string | undefined;
}

export async function listRows(
  deps: EngineDeps,
  index: ActionIndex,
  principal: Principal,
  query: RowQuery,
): Promise<RowPage> {
  await deps.store.caughtUp();
  const { outcome, text = '', before = 'g', limit } = query;
  const span = query.session === undefined ? undefined : await requireSession(deps, principal, query.session);
  const holds = new Map(pendingHolds(deps, principal).map((hold) => [hold.id, hold]));
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  const accept = (action: Action): boolean =>
    (outcome === 'held' ? holds.has(action.id) : !outcome || OUTCOMES[outcome](action)) && hasWords(action, words);
  const undos = span ? (await index.undosSince(span.sinceMs ?? 0)).filter((undo) => bearsOn(undo, span)) : [];

  async function named(ids: readonly string[]): Promise<ActionPage> {
    const found = await Promise.all(ids.filter((id) => id < before).map((id) => deps.actions.find(id)));
    const isListed = (action: Action): boolean =>
      maySee(principal, action) &&
      (!span || action.session === span.session || undos.some((undo) => undo.action.id === action.id));
    return {
      actions: found
        .filter((action) => action !== undefined)
        .filter(isListed)
        .filter(accept),
    };
  }

  async function searched(): Promise<ActionPage> {
    const containing = outcome === 'stopped' ? ['"decision":"deny"'] : outcome === 'changed' ? ['"changes":[{'] : [];
    const filter = { ...span, before: query.before ?? span?.before, containing };
    const { actions, next } = await pageOfActions(deps.store, principal, filter, limit, accept);
    // An undo is a person's action and no part of the session, and it may come long after the session has ended.
    const beside = undos
      .map(({ action }) => action)
      .filter((action) => action.id < before && action.id >= (next ?? '') && maySee(principal, action));
    return { actions: [...actions, ...beside.filter(accept)], next };
  }

  const ids = query.ids ?? (outcome === 'held' ? [...holds.keys()] : undefined);
  const { actions, next } = await (ids ? named(ids) : searched());
  const oldestMs = actions.reduce((first, { created_at }) => Math.min(first, Date.parse(created_at)), Date.now());
  const undone = new Undone(actions.some(OUTCOMES.changed) ? await index.undosSince(oldestMs - 1000) : []);
  const rows: ActionRow[] = [];
  for (const action of actions.toSorted((a, b) => (a.id < b.id ? 1 : -1))) {
    const [committed, hold] = [OUTCOMES.changed(action), holds.get(action.id)];
    const summary = await summaryOf(deps.store, action);
    rows.push({
      ...summary,
      ...(!committed && { changes: stoppedFirst(action).slice(0, summary.changes.length) }),
      committed,
      undone: committed ? undone.stateOf(action) : undefined,
      hold: hold && { revision: hold.revision, created_at: hold.created_at },
    });
  }
  return { rows, next };
}

/** An undo of a stretch of time bears on each session that was at work in that workspace then. */
function bearsOn({ action, session }: Undo, { session: id, record }: SessionSpan): boolean {
  if (session !== undefined || !record) return session === id;
  const { since, from } = action.intent.payload as Record<string, string | undefined>;
  const startMs = since ? Date.parse(since) : Number.parseInt(from?.replace('-', '').slice(0, 12) ?? '', 16);
  const isDuring = startMs <= Date.parse(record.ended_at ?? action.created_at) && action.created_at > record.started_at;
  return isDuring && action.workspace === record.workspace;
}

function hasWords(action: Action, words: readonly string[]): boolean {
  if (words.length === 0) return true;
  const { id, session, actor, workspace, intent, result } = action;
  const said = [id, session, actor, workspace, intent.name, subjectOf(intent), result.status, result.reason];
  const text = [...said, ...result.rules, ...result.changes.map(({ path }) => path)].join('\n').toLowerCase();
  return words.every((word) => text.includes(word));
}

/** A row names only a few files, and those that the rule stopped must be among them. */
function stoppedFirst({ result: { changes, reason } }: Action): ActionSummary['changes'] {
  const isNamed = ({ path }: { path: string }): number => Number(reason.includes(` ${path}`));
  return sourcesFirst(changes).sort((a, b) => isNamed(b) - isNamed(a));
}
