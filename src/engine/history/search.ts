import { maySee, type Principal } from '../../identity/principal.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { isShortId } from '../../protocol/short-id.ts';
import type { Store } from '../../store/store.ts';
import { type Action, actionIdAt } from '../action.ts';

const PAGE = 200;
const BUDGET_MS = 1000;
const FIRST_STRETCH_MS = 3_600_000;

/** Every member that is given must match. */
export interface ActionFilter {
  readonly workspace?: string | undefined;
  readonly session?: string | undefined;
  /** With `session`: also the undos that name it, which are a person's actions and no part of it. */
  readonly withUndos?: boolean;
  /** Only those that began at or after this time, in Unix milliseconds. */
  readonly sinceMs?: number | undefined;
  /** Only those whose ids sort before this. */
  readonly before?: string | undefined;
  /** More texts that the stored action has, so that the store can skip the rest unparsed. */
  readonly containing?: readonly string[];
}

export interface ActionPage {
  readonly actions: readonly Action[];
  /** The `before` of the next page. It is absent at the start of the log. */
  readonly next?: string | undefined;
}

/** The newest that `accept` takes. A search that finds little gives a short page after about a second. */
export async function pageOfActions(
  store: Store,
  principal: Principal,
  { sinceMs = 0, before, ...filter }: ActionFilter,
  limit: number,
  accept: (action: Action) => boolean = () => true,
): Promise<ActionPage> {
  const actions: Action[] = [];
  const deadline = performance.now() + BUDGET_MS;
  // Where few actions match, a search would read the whole log. So it goes back in ever longer stretches of time.
  for (let agoMs = FIRST_STRETCH_MS; ; agoMs *= 2) {
    const fromMs = Math.max(sinceMs, Date.now() - agoMs);
    if (before !== undefined && before <= actionIdAt(fromMs) && fromMs > sinceMs) continue;
    for await (const action of searchActions(store, principal, { ...filter, sinceMs: fromMs, before })) {
      const isOver = accept(action)
        ? actions.push({ ...action, judgements: [] }) === limit
        : performance.now() > deadline;
      if (isOver) return { actions, next: action.id };
    }
    if (fromMs === sinceMs) return { actions };
    before = actionIdAt(fromMs);
    if (performance.now() > deadline) return { actions, next: before };
  }
}

/** The actions that a principal may see, or without one all of them, newest first. */
export async function* searchActions(
  store: Store,
  principal: Principal | undefined,
  filter: ActionFilter,
): AsyncGenerator<Action> {
  const members = (['workspace', 'session'] as const).filter((member) => filter[member] !== undefined);
  const containing = [
    ...members.map((member) => `"${member}":${JSON.stringify(filter[member])}`),
    ...(principal?.role === 'agent' ? [`"actor":${JSON.stringify(principal.actor)}`] : []),
    ...(filter.containing ?? []),
  ];
  const after = actionIdAt(filter.sinceMs ?? 0);
  // The first page is short, since many callers want only the latest.
  for (let [before, limit] = [filter.before ?? 'g', 1]; ; limit = Math.min(PAGE, limit * 16)) {
    const page = await store.searchActions({ after, before, containing, limit });
    for (const json of page) {
      const action: Action = JSON.parse(json);
      before = action.id;
      const isUndo = filter.withUndos && action.intent.name === 'undo';
      const shown = isUndo ? { ...action, session: action.intent.payload.session } : action;
      const isVisible = !principal || maySee(principal, action);
      if (isVisible && members.every((member) => shown[member] === filter[member])) yield action;
    }
    if (page.length < limit) return;
  }
}

/** The one action with this id or short id, among those that `isVisible`. */
export async function actionNamed(
  store: Store,
  id: string,
  isVisible: (action: Action) => boolean = () => true,
): Promise<Action> {
  const ids = isShortId(id) ? await store.actionIdsEndingWith(id.toLowerCase()) : [id];
  const stored = await Promise.all(ids.map((whole) => store.action(whole)));
  const found = stored.flatMap((json): Action[] => (json === undefined ? [] : [JSON.parse(json)])).filter(isVisible);
  const [action, second] = found;
  if (!action) throw new BailiffError('NOT_FOUND', `there is no action ${id}; \`bailiff log\` lists them`);
  if (!second) return action;
  const choices = found.map((each) => each.id).join(' or ');
  throw new BailiffError('BAD_REQUEST', `more than one action has the short id ${id}; give ${choices}`);
}
