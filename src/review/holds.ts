import { randomUUID } from 'node:crypto';
import type { RetentionClock } from '../home/clock.ts';
import type { ReasonCode } from '../protocol/codes.ts';
import { compareText } from '../protocol/text/compare.ts';
import { mirror } from '../store/mirror.ts';
import type { Store, Write } from '../store/store.ts';

export interface HoldLimits {
  readonly expireAfterMs: number;
  readonly perActor: number;
}

/** How far an approval reaches: the one action, its like for the rest of the session, or its like from now on. */
export type ApprovalScope = 'once' | 'session' | 'always';

export interface Review {
  readonly outcome: 'approved' | 'rejected' | 'expired' | 'cancelled';
  /** The actor of the reviewer's credential. */
  readonly by?: string;
  readonly credential?: string;
  readonly note?: string;
  readonly scope?: ApprovalScope;
  /** Its files may be merged with what has changed since. */
  readonly merge?: boolean | undefined;
  /** The chain of the daemon that acts on it, if not the one that has the workspace. */
  readonly on?: string;
  readonly at: string;
}

/** An action that waits for a person. */
export interface Hold {
  /** The action's id. */
  readonly id: string;
  /** New each time an action is held, so that a decision on what was shown cannot land on a later hold. */
  readonly revision: string;
  readonly actor: string;
  readonly tenant: string;
  readonly credential: string;
  readonly workspace: string;
  readonly session?: string | undefined;
  /** The chain of the daemon that has the workspace. */
  readonly chain: string;
  /** Whether an approval leaves Bailiff anything to perform. */
  readonly performs: boolean;
  readonly intent: string;
  readonly subject?: string;
  readonly reason_code: ReasonCode;
  readonly reason: string;
  readonly rules: readonly string[];
  readonly change_count: number;
  readonly created_at: string;
  readonly expires_at: string;
  /** Set once, by whoever decides first. The hold leaves the queue when the decision is in the log. */
  readonly review?: Review;
}

const HOLD = 'hold';
const WORK = 'held-work';
const STALE = 'stale-hold';

/** The queue. What is needed to perform a hold is stored beside it, and read only when it is wanted. */
export class Holds {
  readonly limits: HoldLimits;
  readonly #clock: RetentionClock;
  readonly #store: Store;
  readonly #byRevision: ReadonlyMap<string, Hold>;
  /** Those whose approval found their files changed. They are out of the queue, and can be merged until they expire. */
  readonly #stale: ReadonlyMap<string, Hold>;
  /** Holds on their way to the store, which count towards the cap too. */
  readonly #entering = new Map<string, Hold>();

  static async open(store: Store, clock: RetentionClock, limits: HoldLimits): Promise<Holds> {
    return new Holds(store, clock, limits, await mirror<Hold>(store, HOLD), await mirror<Hold>(store, STALE));
  }

  private constructor(
    store: Store,
    clock: RetentionClock,
    limits: HoldLimits,
    byRevision: ReadonlyMap<string, Hold>,
    stale: ReadonlyMap<string, Hold>,
  ) {
    this.#store = store;
    this.#clock = clock;
    this.limits = limits;
    this.#byRevision = byRevision;
    this.#stale = stale;
  }

  /** Oldest first, decided ones too. */
  all(): Hold[] {
    return [...this.#byRevision.values()].sort((a, b) => compareText(a.created_at, b.created_at));
  }

  of(actionId: string): Hold | undefined {
    return [...this.#byRevision.values()].find((hold) => hold.id === actionId);
  }

  /** The hold as it stands now, unless it has left the queue. */
  current({ revision }: Hold): Hold | undefined {
    return this.#byRevision.get(revision);
  }

  /** Takes a place in the queue, unless the actor's share is full. The hold exists once `writes` are committed. */
  enter(held: Omit<Hold, 'revision' | 'created_at' | 'expires_at'>): { writes(work: object): Write[] } | undefined {
    const queued = new Map([...this.#entering, ...this.#byRevision]);
    const own = [...queued.values()].filter(({ actor, tenant }) => actor === held.actor && tenant === held.tenant);
    if (own.filter((hold) => !isExpired(hold)).length >= this.limits.perActor) return undefined;
    const now = Date.now();
    const expires_at = new Date(now + this.limits.expireAfterMs).toISOString();
    const hold = { ...held, revision: randomUUID(), created_at: new Date(now).toISOString(), expires_at };
    this.#entering.set(hold.revision, hold);
    return {
      writes: (work) => [
        { kind: WORK, id: hold.revision, body: work },
        { kind: HOLD, id: hold.revision, body: hold },
      ],
    };
  }

  /** Ends the claim that `enter` made for an action, whether or not its hold was committed. */
  entered(actionId: string): void {
    for (const [revision, { id }] of this.#entering) if (id === actionId) this.#entering.delete(revision);
  }

  async workOf<Work>({ revision }: Hold): Promise<Work | undefined> {
    return (await this.#store.record<Work>(WORK, revision))?.body;
  }

  /** Durably decides a hold. Of any number who race, on any number of daemons, one gets the decided hold back. */
  async decide(hold: Hold, review: Omit<Review, 'at'>): Promise<Hold | undefined> {
    const decided = { ...hold, review: { ...review, at: new Date().toISOString() } };
    return !hold.review && (await this.#store.swap(HOLD, hold.revision, 1, decided)) ? decided : undefined;
  }

  /** Not so by a clock that has just jumped ahead, which may yet be corrected. */
  hasSurelyExpired({ expires_at, created_at }: Hold): boolean {
    return this.#clock.hasPassed(Date.parse(expires_at), Date.parse(created_at));
  }

  removal({ revision }: Hold): Write[] {
    return [HOLD, WORK, STALE].map((kind) => ({ kind, id: revision }));
  }

  /** In place of `removal`, for a hold that can still be merged. */
  settingAside({ review: _spent, ...hold }: Hold): Write[] {
    return [
      { kind: STALE, id: hold.revision, body: hold },
      { kind: HOLD, id: hold.revision },
    ];
  }

  stale(): Hold[] {
    return [...this.#stale.values()];
  }

  staleOf(actionId: string): Hold | undefined {
    return this.stale().find((hold) => hold.id === actionId);
  }

  async forgetStale(hold: Hold): Promise<void> {
    for (const kind of [STALE, WORK]) {
      const stored = await this.#store.record(kind, hold.revision);
      if (stored) await this.#store.swap(kind, hold.revision, stored.revision, undefined);
    }
  }

  /** Calls back when a hold has left the queue, or is no longer kept as stale, with what it last was. */
  watchLeaving(listener: (hold: Hold) => void): () => void {
    const stops = Object.entries({ [HOLD]: this.#byRevision, [STALE]: this.#stale }).map(([kind, present]) => {
      const last = new Map(present);
      return this.#store.watch<Hold>(kind, (revision, hold) => {
        const was = last.get(revision);
        if (hold) last.set(revision, hold);
        else if (was && last.delete(revision)) listener(was);
      });
    });
    return () => {
      for (const stop of stops) stop();
    };
  }

  /** Calls back when a hold is queued or decided, here or on another daemon. */
  watch(listener: (hold: Hold) => void): () => void {
    return this.#store.watch<Hold>(HOLD, (_revision, hold) => hold && listener(hold));
  }
}

export function isExpired(hold: Hold): boolean {
  return Date.parse(hold.expires_at) <= Date.now();
}

/** The hold that these writes queue, if they do. */
export function holdIn(writes: readonly Write[]): Hold | undefined {
  for (const write of writes) if ('kind' in write && write.kind === HOLD && write.body) return write.body as Hold;
  return undefined;
}
