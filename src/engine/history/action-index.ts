// What is known of many actions at once: the undos, and each session's totals. It is read from the store when it is first
// asked for, and from then on only the actions that have moved on are read again. No proposal waits for it.
import { type Cursor, endOfLog, entriesBetween, placeAt } from '../../audit/feed.ts';
import { maySee, type Principal } from '../../identity/principal.ts';
import { isSourcePath } from '../../protocol/folded.ts';
import { Mutex } from '../../protocol/mutex.ts';
import { type Action, actionIdAt } from '../action.ts';
import type { EngineDeps } from '../deps.ts';
import { KEPT_CHANGES } from '../recorder.ts';
import { searchActions } from './search.ts';
import type { SessionSpan } from './sessions.ts';
import { type SessionTotals, type Share, shareOf, totalsOf } from './totals.ts';
import { type Undo, Undone } from './undone.ts';

/** After more entries than this, reading afresh what is asked for is quicker than catching up. */
const MAX_BEHIND = 20_000;
const MAX_KEPT_ACTIONS = 100_000;

interface IndexedSession {
  /** By action. */
  readonly shares: Map<string, Share>;
  ready?: Promise<void>;
  /** The last totals, and whose view and which undos they were made for. */
  counted?: { readonly stamp: string; readonly totals: SessionTotals } | undefined;
}

export class ActionIndex {
  readonly #deps: EngineDeps;
  readonly #turns = new Mutex();
  readonly #undos = new Map<string, Undo>();
  /** The one that was asked for longest ago comes first. */
  readonly #sessions = new Map<string, IndexedSession>();
  #undosSinceMs = Number.POSITIVE_INFINITY;
  #undosVersion = 0;
  #reached: Cursor | undefined;

  constructor(deps: EngineDeps) {
    this.#deps = deps;
  }

  /** Every undo that began at or after a time, whatever came of it. */
  undosSince(sinceMs: number): Promise<Undo[]> {
    return this.#turns.run(async () => {
      await this.#catchUp();
      if (sinceMs < this.#undosSinceMs) {
        const before = Number.isFinite(this.#undosSinceMs) ? actionIdAt(this.#undosSinceMs) : undefined;
        const filter = { sinceMs, before, containing: ['"name":"undo"'] };
        for await (const action of searchActions(this.#deps.store, undefined, filter)) await this.#noteUndo(action);
        this.#undosSinceMs = sinceMs;
      }
      const first = actionIdAt(sinceMs);
      return [...this.#undos.values()].filter(({ action }) => action.id >= first);
    });
  }

  async totals(principal: Principal, spans: readonly SessionSpan[]): Promise<SessionTotals[]> {
    const sinceMs = Math.min(Date.now(), ...spans.map((span) => span.sinceMs ?? 0));
    const undos = await this.undosSince(sinceMs);
    const [version, sessions] = [this.#undosVersion, this.#sessionsOf(spans)];
    await Promise.all(sessions.map(({ ready }) => ready));
    const undone = new Undone(undos);
    const stamp = JSON.stringify([principal.tenant, principal.workspaces, version]);
    return sessions.map((session) => {
      if (session.counted?.stamp === stamp) return session.counted.totals;
      const shares = [...session.shares.values()].filter((share) => maySee(principal, share));
      session.counted = { stamp, totals: totalsOf(shares, undone) };
      return session.counted.totals;
    });
  }

  /** Those that are not known yet are read in one pass, since sessions overlap. */
  #sessionsOf(spans: readonly SessionSpan[]): IndexedSession[] {
    const unread = new Map<string, IndexedSession>();
    const sessions = spans.map(({ session: id }) => {
      const session = this.#sessions.get(id) ?? { shares: new Map() };
      if (!this.#sessions.delete(id)) unread.set(id, session);
      this.#sessions.set(id, session);
      return session;
    });
    const missing = spans.filter(({ session }) => unread.has(session));
    const ready = missing.length > 0 ? this.#read(missing, unread) : undefined;
    for (const session of unread.values()) session.ready = ready;

    let kept = [...this.#sessions.values()].reduce((sum, { shares }) => sum + shares.size, 0);
    for (const [id, session] of this.#sessions) {
      if (kept <= MAX_KEPT_ACTIONS || sessions.includes(session)) break;
      kept -= session.shares.size;
      this.#sessions.delete(id);
    }
    return sessions;
  }

  async #read(spans: readonly SessionSpan[], into: ReadonlyMap<string, IndexedSession>): Promise<void> {
    const filter = {
      session: spans.length === 1 ? spans[0]?.session : undefined,
      sinceMs: Math.min(...spans.map(({ sinceMs = 0 }) => sinceMs)),
      before: spans.every(({ before }) => before)
        ? spans
            .map(({ before }) => before)
            .sort()
            .at(-1)
        : undefined,
      containing: spans.length === 1 ? [] : ['"session":"'],
    };
    try {
      for await (const action of searchActions(this.#deps.store, undefined, filter)) {
        const shares = into.get(action.session ?? '')?.shares;
        const share = shares && (await this.#shareOf(action));
        // One that is there already came from catching up, and is no older than this.
        if (share && !shares.has(action.id)) shares.set(action.id, share);
      }
    } catch (error) {
      for (const id of into.keys()) this.#sessions.delete(id);
      throw error;
    }
  }

  async #catchUp(): Promise<void> {
    const { store, actions } = this.#deps;
    const end = await endOfLog(store);
    const entries = this.#reached && (await entriesBetween(store, this.#reached, end, MAX_BEHIND));
    if (!entries) {
      for (const known of [this.#undos, this.#sessions]) known.clear();
      this.#undosSinceMs = Number.POSITIVE_INFINITY;
    }
    const wanted = entries?.filter(({ intent, session }) => intent === 'undo' || this.#sessions.has(String(session)));
    for (const id of new Set(wanted?.flatMap(({ id }) => id ?? []))) {
      const action = await actions.find(id);
      if (!action) continue;
      await this.#noteUndo(action);
      const session = this.#sessions.get(action.session ?? '');
      session?.shares.set(id, await this.#shareOf(action));
      if (session) session.counted = undefined;
    }
    this.#reached = end;
  }

  async #noteUndo(action: Action): Promise<void> {
    if (!isUndo(action)) return;
    const { since, from } = action.intent.payload as Record<string, string | undefined>;
    const { store, actions } = this.#deps;
    const fromSeq = Math.max(
      since === undefined ? 0 : await placeAt(store, action.chain, Date.parse(since)),
      (from === undefined ? undefined : await actions.find(from))?.result.audit?.seq ?? 0,
    );
    this.#undos.set(action.id, {
      action: { ...action, judgements: [] },
      session: await this.#sessionOf(action),
      fromSeq,
    });
    this.#undosVersion++;
  }

  async #sessionOf(action: Action): Promise<string | undefined> {
    if (!isUndo(action)) return action.session;
    const { id, session } = action.intent.payload as Record<string, string | undefined>;
    const known = this.#undos.get(id ?? '');
    const target = known || id === undefined ? undefined : await this.#deps.actions.find(id);
    return session ?? known?.session ?? (target && this.#sessionOf(target));
  }

  /** A stored action has only the first of a long list of changes, and its sources come first. */
  async #shareOf(action: Action): Promise<Share> {
    const { changes } = action.result;
    const mayBeCut =
      action.has_output && changes.length >= KEPT_CHANGES && changes.every(({ path }) => isSourcePath(path));
    const whole = mayBeCut ? await this.#deps.actions.resultOf(action) : action.result;
    return shareOf(action, whole.changes, whole.warnings?.some(({ code }) => code === 'OUTPUT_EXPIRED') ?? false);
  }
}

/** A proposal may give its own intent that name, but it always has a request id. */
function isUndo({ intent, request_id, method }: Action): boolean {
  return intent.name === 'undo' && (method === 'undo' || (method === 'dryrun' && request_id === null));
}
