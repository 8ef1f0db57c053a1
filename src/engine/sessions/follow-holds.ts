// Brings each session the news of its holds, wherever they are decided.
import { isDeepStrictEqual } from 'node:util';
import type { Warning } from '../../protocol/result.ts';
import type { Hold } from '../../review/holds.ts';
import type { EngineDeps } from '../deps.ts';
import type { HeldWork } from '../holds/queue.ts';
import { decideHold } from '../holds/reviews.ts';
import { parkedBy } from '../sources/reviewed-hold.ts';
import type { SessionFolder } from './folder.ts';
import { titleOf, type WaitingHold } from './holds.ts';
import { answerNotice } from './report.ts';
import type { Session } from './session.ts';

const MAX_UNDELIVERED = 200;

export class HoldFollower {
  readonly #deps: EngineDeps;
  /** By revision. What a hold was about is gone from the store once it has been decided. */
  readonly #known = new Map<string, Promise<WaitingHold>>();
  /** A lasting shell's first command can be held, and decided, before its session has opened. */
  #undelivered: { readonly hold: Hold; readonly notice: Warning }[] = [];

  constructor(deps: EngineDeps) {
    this.#deps = deps;
    deps.holds.watch((hold) => {
      if (hold.session !== undefined && !this.#known.has(hold.revision))
        this.#known.set(hold.revision, this.#queued(hold));
    });
    deps.holds.watchLeaving((hold) => void this.#left(hold).catch(() => {}));
  }

  /** Resolves once every hold that is in the queue has been shown to its session. */
  async caughtUp(): Promise<void> {
    await Promise.all(this.#known.values());
  }

  opened(session: Session): void {
    for (const { hold, notice } of this.#undelivered) if (folderOf(session, hold)) session.report.warn(notice);
    this.#undelivered = this.#undelivered.filter(({ hold }) => !folderOf(session, hold));
  }

  async #queued(hold: Hold): Promise<WaitingHold> {
    const work = await this.#deps.holds.workOf<HeldWork>(hold).catch(() => undefined);
    const session = this.#sessionOf(hold);
    const nameOf = (session && folderOf(session, hold)?.nameOf) ?? String;
    const waiting = { hold, stopped: (work?.stopped ?? []).map((it) => ({ ...it, resource: nameOf(it.resource) })) };
    if (session && hold.intent === 'round') await this.#withdrawTwins(session, waiting).catch(() => {});
    session?.holds.queued(waiting);
    return waiting;
  }

  /** An agent that does not see its held file may well write it again, and the person is asked only once. */
  async #withdrawTwins(session: Session, latest: WaitingHold): Promise<void> {
    const deps = this.#deps;
    const diffOf = async ({ hold }: WaitingHold) => {
      const work = await deps.holds.workOf<HeldWork>(hold);
      const diff = await (work && (await parkedBy(deps, hold, work)))?.diff(() => true);
      return diff?.every(({ patch, note }) => patch && !note) ? diff : undefined;
    };
    for (const earlier of session.holds.waiting.filter(
      (it) => it.hold.intent === 'round' && titleOf(it) === titleOf(latest),
    )) {
      const [diff, action] = [await diffOf(latest), await deps.actions.find(earlier.hold.id)];
      const withdrawal = { outcome: 'cancelled', by: earlier.hold.actor, credential: earlier.hold.credential } as const;
      if (action && diff && isDeepStrictEqual(diff, await diffOf(earlier)))
        await decideHold(deps, action, earlier.hold, withdrawal);
    }
  }

  async #left(hold: Hold): Promise<void> {
    if (hold.session === undefined) return;
    const { actions, runs, holds } = this.#deps;
    const known = await this.#known.get(hold.revision);
    const session = this.#sessionOf(hold);
    await runs.get(hold.id)?.answer.catch(() => {});
    const action = await actions.find(hold.id);
    const result = action && (await actions.resultOf(action));
    const isStale = holds.staleOf(hold.id) !== undefined;
    if (!isStale) this.#known.delete(hold.revision);
    // A stale hold leaves a second time, when it is merged or expires.
    if (!result || (!isStale && !hold.review && result.reason_code === 'HOLD_STALE')) return;
    const notice = answerNotice(titleOf(known ?? { hold, stopped: [] }), hold, result);
    session?.report.decided(folderOf(session, hold)?.named(result) ?? result, notice);
    session?.holds.concluded(hold, result);
    if (!session && notice) this.#undelivered = [...this.#undelivered.slice(1 - MAX_UNDELIVERED), { hold, notice }];
  }

  #sessionOf(hold: Hold): Session | undefined {
    const session = this.#deps.sessions.get(hold.session ?? '');
    return session && folderOf(session, hold) ? session : undefined;
  }
}

/** A caller can name any session in a proposal. */
function folderOf({ folders }: Session, { session, actor, tenant, workspace }: Hold): SessionFolder | undefined {
  return folders.find(
    ({ owner }) =>
      owner.id === session && owner.actor === actor && owner.tenant === tenant && owner.workspace === workspace,
  );
}
