import { hasRole, type Principal } from '../../identity/principal.ts';
import { BailiffError, errorOf, isRefusal } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/result.ts';
import { actionIdAt, newActionId } from '../action.ts';
import { type EngineDeps, scopeOf } from '../deps.ts';
import { readingRights } from '../inspect.ts';
import { runAction } from '../lifecycle.ts';
import type { Run } from '../runs.ts';
import { undoOf } from '../sources/undo.ts';
import { type Allowance, type AllowRequest, allow } from './allow.ts';
import type { DiffRequest, NetDiff, PatchPage } from './kept-changes.ts';
import { type RevertOptions, revertOf } from './revert.ts';
import { searchActions } from './search.ts';
import { rootAround, type Selected, type Selection, select, wasCommitted } from './selection.ts';
import { requireSession } from './sessions.ts';
import { type ActionSummary, summaryOf } from './summary.ts';

const LOG_BUDGET_MS = 1000;
const FIRST_STRETCH_MS = 3_600_000;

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

  constructor(deps: EngineDeps) {
    this.#deps = deps;
  }

  async log(principal: Principal, { limit, since, ...query }: LogQuery): Promise<LogPage> {
    const deps = this.#deps;
    const around = rootAround(deps, principal, query.workspace);
    const span = query.session === undefined ? undefined : await requireSession(deps, principal, query.session, around);
    const workspace = span ? undefined : around;
    const sinceMs = Math.max(span?.sinceMs ?? 0, since === undefined ? 0 : Date.parse(since));
    const about = { workspace, session: span?.session };
    const actions: ActionSummary[] = [];
    const deadline = performance.now() + LOG_BUDGET_MS;
    // Where few actions match, a search would read the whole log. So it goes back in ever longer stretches of time.
    let before = query.before ?? span?.before;
    for (let agoMs = FIRST_STRETCH_MS; ; agoMs *= 2) {
      const fromMs = Math.max(sinceMs, Date.now() - agoMs);
      if (before !== undefined && before <= actionIdAt(fromMs) && fromMs > sinceMs) continue;
      for await (const action of searchActions(deps.store, principal, {
        ...about,
        sinceMs: fromMs,
        before,
        withUndos: true,
      })) {
        if (actions.push(await summaryOf(deps.store, action)) === limit) return { actions, ...about, next: action.id };
      }
      if (fromMs === sinceMs) return { actions, ...about };
      before = actionIdAt(fromMs);
      if (performance.now() > deadline) return { actions, ...about, next: before };
    }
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
    const selected = await select(deps, principal, selection);
    if (selected.actions.length + selected.archived.length === 0 || selected.workspace === undefined) {
      const when = selected.selection.session
        ? 'that session changed no file'
        : 'no action has changed a file since then';
      throw new BailiffError('NOT_FOUND', `there is nothing to undo: ${when}`);
    }
    const revert = revertOf(deps, principal, selected, options);
    const work = (run: Run) => runAction(deps, undoOf(deps, run, principal, revert));
    return deps.runs.begin(newActionId(), work).answer;
  }

  allow(principal: Principal, request: AllowRequest): Promise<Allowance> {
    return allow(this.#deps, principal, request);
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
    const mayRead = readingRights(this.#deps, principal, workspace);
    return { heading, kept, request: { mayRead, paths: query.paths, sources_only: query.sources_only } };
  }

  #scopeOf(principal: Principal, { workspace = '', actions }: Selected) {
    if (actions.some(({ chain }) => chain !== this.#deps.log.chain))
      throw new BailiffError('NOT_FOUND', 'another daemon made these changes, and has their diff; ask there');
    const place = this.#deps.workspaces.locate(workspace, principal);
    if (isRefusal(place)) throw errorOf(place);
    return scopeOf(this.#deps, place);
  }
}
