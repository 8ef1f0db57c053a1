import { hasRole, type Principal } from '../../identity/principal.ts';
import { BailiffError, errorOf, isRefusal } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/result.ts';
import { newActionId } from '../action.ts';
import { type EngineDeps, scopeOf } from '../deps.ts';
import { readingRights } from '../inspect.ts';
import { runAction } from '../lifecycle.ts';
import type { Run } from '../runs.ts';
import { undoOf } from '../sources/undo.ts';
import { ActionIndex } from './action-index.ts';
import { type Allowance, type AllowRequest, allow } from './allow.ts';
import type { DiffRequest, NetDiff, PatchPage } from './kept-changes.ts';
import { previewUndo, type UndoPreview } from './preview.ts';
import { type RevertOptions, revertOf } from './revert.ts';
import { listRows, type RowPage, type RowQuery } from './rows.ts';
import { pageOfActions } from './search.ts';
import { rootAround, type Selected, type Selection, select, wasCommitted } from './selection.ts';
import { requireSession, type SessionSpan, spanOf } from './sessions.ts';
import { type ActionSummary, summaryOf } from './summary.ts';
import type { SessionTotals } from './totals.ts';
import { Undone } from './undone.ts';

export interface LogQuery extends Pick<Selection, 'session' | 'since' | 'workspace'> {
  /** The `next` of the page before. */
  readonly before?: string | undefined;
  readonly limit: number;
}

export interface LogPage {
  /** Newest first. */
  readonly actions: readonly ActionSummary[];
  readonly workspace?: string | undefined;
  readonly session?: string | undefined;
  /** Absent at the start of the log. A search that finds little gives a short page, and this. */
  readonly next?: string | undefined;
}

export interface DiffQuery extends Selection, Omit<DiffRequest, 'mayRead'> {
  /** The `until` of an earlier answer, so that later commits are left out as they were then. */
  readonly until?: number | undefined;
}

/** What a diff is of. */
export interface DiffHeading extends Selection {
  readonly action_count: number;
  /** Actions that belong in it, but whose undo data is gone. */
  readonly expired: readonly string[];
  /** Build output is left out, since its undo data was dropped to make room. */
  readonly output_dropped: boolean;
  /** The changes are those of a held action, and have not been made. */
  readonly held: boolean;
  readonly until: number;
}

/** Looks back: what was done, what it came to, and the way back. */
export class History {
  readonly #deps: EngineDeps;
  readonly #index: ActionIndex;

  constructor(deps: EngineDeps) {
    this.#deps = deps;
    this.#index = new ActionIndex(deps);
  }

  async log(principal: Principal, { limit, since, ...query }: LogQuery): Promise<LogPage> {
    const deps = this.#deps;
    const around = rootAround(deps, principal, query.workspace);
    const span = query.session === undefined ? undefined : await requireSession(deps, principal, query.session, around);
    const workspace = span ? undefined : around;
    const sinceMs = Math.max(span?.sinceMs ?? 0, since === undefined ? 0 : Date.parse(since));
    const about = { workspace, session: span?.session };
    const filter = { ...about, sinceMs, before: query.before ?? span?.before, withUndos: true };
    const { actions, next } = await pageOfActions(deps.store, principal, filter, limit);
    const summaries: ActionSummary[] = [];
    for (const action of actions) summaries.push(await summaryOf(deps.store, action));
    return { actions: summaries, ...about, next };
  }

  rows(principal: Principal, query: RowQuery): Promise<RowPage> {
    return listRows(this.#deps, this.#index, principal, query);
  }

  /** In the order of `ids`, and each with its session's whole id. */
  async totals(principal: Principal, ids: readonly string[]): Promise<(SessionTotals & { session: string })[]> {
    const records = new Map((await this.#deps.sessions.list(principal)).map((record) => [record.id, record]));
    const spans: SessionSpan[] = [];
    for (const id of ids) {
      const record = records.get(id);
      spans.push(record ? spanOf(record) : await requireSession(this.#deps, principal, id));
    }
    const totals = await this.#index.totals(principal, spans);
    return totals.map((each, at) => ({ ...each, session: spans[at]?.session ?? '' }));
  }

  async diff(principal: Principal, query: DiffQuery): Promise<DiffHeading & NetDiff> {
    const { heading, kept, request } = await this.#read(principal, query);
    return { ...heading, ...((await kept?.diff(request)) ?? { files: [], folded: [] }) };
  }

  /** `cursor` is the `next` of the page before. */
  async patch(principal: Principal, query: DiffQuery, cursor?: string): Promise<DiffHeading & PatchPage> {
    const { heading, kept, request } = await this.#read(principal, query);
    return { ...heading, ...((await kept?.patch({ ...request, from: cursor })) ?? { patch: '', omitted: [] }) };
  }

  /** Reverts the selected actions as one new action, whole or not at all. */
  async undo(principal: Principal, selection: Selection, options: RevertOptions = {}): Promise<Result> {
    const deps = this.#deps;
    const selected = await this.#undoable(principal, selection);
    const revert = revertOf(deps, principal, selected, options);
    const work = (run: Run) => runAction(deps, undoOf(deps, run, principal, revert));
    return deps.runs.begin(newActionId(), work).answer;
  }

  async preview(principal: Principal, selection: Selection, options: RevertOptions): Promise<UndoPreview> {
    const selected = await this.#undoable(principal, selection);
    const ids = selected.actions.map(({ id }) => id);
    const kept = await this.#deps.changesets.kept(this.#scopeOf(principal, selected), ids, 'committed');
    return previewUndo(this.#deps, principal, selected, kept, options);
  }

  allow(principal: Principal, request: AllowRequest): Promise<Allowance> {
    return allow(this.#deps, principal, request);
  }

  async #undoable(principal: Principal, selection: Selection): Promise<Selected> {
    const selected = await select(this.#deps, principal, selection);
    const { session, since, from } = selected.selection;
    const nothing = (why: string) => new BailiffError('NOT_FOUND', `there is nothing to undo: ${why}`);
    if (selected.actions.length + selected.archived.length === 0 || selected.workspace === undefined)
      throw nothing(session ? 'that session changed no file' : 'no action has changed a file since then');
    if (session === undefined || (since ?? from) === undefined) return selected;

    // Going back through steps that were taken back along with earlier ones would bring the earlier ones' files back.
    const firstMs = selected.actions.reduce(
      (first, { created_at }) => Math.min(first, Date.parse(created_at)),
      Date.now(),
    );
    const undone = new Undone(await this.#index.undosSince(firstMs));
    const actions = selected.actions.filter((action) => undone.stateOf(action) !== 'all');
    if (actions.length < selected.actions.length && !actions.some(wasCommitted))
      throw nothing('it has been undone already');
    return { ...selected, actions };
  }

  async #read(principal: Principal, query: DiffQuery) {
    const selected = await select(this.#deps, principal, query);
    const { selection, workspace, archived } = selected;
    const until = query.until ?? selected.actions.at(-1)?.result.audit?.seq ?? 0;
    const actions = selected.actions.filter(({ result }) => (result.audit?.seq ?? 0) <= until);
    // What a held action would change can tell of a file that its agent may not read yet.
    const isParked = actions[0]?.result.status === 'held' || this.#deps.holds.staleOf(selection.id ?? '') !== undefined;
    const held = selection.id !== undefined && isParked && hasRole(principal, 'reviewer');
    const ids = actions.map(({ id }) => id);
    const scope = ids.length > 0 ? this.#scopeOf(principal, selected) : undefined;
    const kept = scope && (await this.#deps.changesets.kept(scope, ids, held ? 'parked' : 'committed'));
    const missing = new Set(kept?.missing);
    const expired = actions.filter((action) => missing.has(action.id) && wasCommitted(action)).map(({ id }) => id);
    const counts = { action_count: ids.length - missing.size, expired: [...archived, ...expired] };
    const heading: DiffHeading = {
      ...selection,
      workspace,
      ...counts,
      output_dropped: Boolean(kept?.outputDropped),
      held,
      until,
    };
    const { paths, sources_only, renames } = query;
    const mayRead = readingRights(this.#deps, principal, workspace);
    return { heading, kept, request: { mayRead, paths, sources_only, renames } };
  }

  #scopeOf(principal: Principal, { workspace = '', actions }: Selected) {
    if (actions.some(({ chain }) => chain !== this.#deps.log.chain))
      throw new BailiffError('NOT_FOUND', 'another daemon made these changes, and has their diff; ask there');
    const place = this.#deps.workspaces.locate(workspace, principal);
    if (isRefusal(place)) throw errorOf(place);
    return scopeOf(this.#deps, place);
  }
}
