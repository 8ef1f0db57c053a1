import { setTimeout as sleep } from 'node:timers/promises';
import type { NestedRequest, Requester, Submitted } from '../../src/engine/nested/request.ts';
import type { Result } from '../../src/protocol/result.ts';
import { shortId } from '../../src/protocol/short-id.ts';

/** A program that tries many hosts must not fill the actor's share of the queue. */
const MAX_PENDING = 10;
/** After a rejection or a wait in vain, a program's own retries get the same answer at once. */
const RETRY_MS = 15_000;
const REVIEW_LOOK_MS = 250;
const NEVER = Number.NEGATIVE_INFINITY;

/** `id` is the hold's, while a person can still approve it. */
export type Answer = { readonly result: Result } | { readonly stopped: string; readonly id?: string };

interface Asked {
  readonly submitted: Promise<Submitted>;
  readonly lasting: boolean;
  /** Until when those who ask wait for a person. */
  deadline: number;
  rejectedAt?: number;
}

export interface Asking {
  /** Requests with the same key share one hold. */
  readonly key: string;
  readonly request: NestedRequest;
  /** Its hold outlasts the program that asked, and an approval then performs it all the same. */
  readonly lasting?: boolean;
  /** Called if the program now has to wait. */
  onWait?(id: string): void;
  /** Called once, when this request can no longer be performed, or has been. */
  release?(): void;
}

/** Raises the holds of one command or session, and waits a while for each. */
export class Approvals {
  /** Zero for a single command, which is answered at once. */
  readonly waitMs: number;
  readonly #requester: Requester;
  readonly #isReviewing: () => boolean;
  readonly #asked = new Map<string, Asked>();
  readonly #waits = new Set<AbortController>();
  #closed = false;

  /** While `isReviewing`, a person is reading, so no wait runs out. */
  constructor(requester: Requester, waitMs: number, isReviewing = () => false) {
    this.#isReviewing = isReviewing;
    this.#requester = requester;
    this.waitMs = waitMs;
  }

  /** Gives the result once the request has been performed, or says what stopped it. */
  async ask(asking: Asking): Promise<Answer> {
    const asked = this.#join(asking);
    if (typeof asked === 'string') return { stopped: asked };
    const { result, settled, isHeld } = await asked.submitted;
    if (result.status !== 'held') return answerOf(result);

    if (performance.now() > asked.deadline + RETRY_MS) asked.deadline = performance.now() + this.waitMs;
    const left = this.#closed ? 0 : Math.max(asked.deadline - performance.now(), 0);
    if (left > 0 && isHeld()) asking.onWait?.(shortId(result.id));
    const wait = new AbortController();
    this.#waits.add(wait);
    const pause = (ms: number) =>
      Promise.race([settled, sleep(ms, undefined, { signal: wait.signal }).catch(() => {})]);
    await pause(left);
    while (isHeld() && this.#isReviewing() && !wait.signal.aborted) await pause(REVIEW_LOOK_MS);
    this.#waits.delete(wait);
    wait.abort();
    // Once a person has answered, the work itself may take as long as it takes.
    return isHeld() ? { stopped: `it is held as ${result.id}`, id: shortId(result.id) } : answerOf(await settled);
  }

  /** A new command waits afresh, and may ask again for what was rejected. */
  renew(): void {
    for (const [key, asked] of this.#asked) {
      if (asked.rejectedAt) this.#asked.delete(key);
      else asked.deadline = NEVER;
    }
  }

  /** Withdraws the holds whose approval could no longer do anything. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const wait of this.#waits) wait.abort();
    const moot = [...this.#asked.values()].filter(({ lasting }) => !lasting);
    await Promise.all(moot.map(async ({ submitted }) => (await submitted).withdraw()));
  }

  #join({ key, request, lasting = false, release }: Asking): Asked | string {
    for (const [each, { rejectedAt }] of this.#asked) {
      if (rejectedAt && performance.now() - rejectedAt > RETRY_MS) this.#asked.delete(each);
    }
    const pending = [...this.#asked.values()].filter(({ rejectedAt }) => !rejectedAt).length;
    const full =
      pending >= MAX_PENDING && `${MAX_PENDING} requests are waiting for a person already; see \`bailiff holds\``;
    const known = this.#closed ? 'the program has ended' : (this.#asked.get(key) ?? full);
    if (known) {
      release?.();
      return known;
    }
    const asked: Asked = { submitted: this.#requester.submit(request), lasting, deadline: NEVER };
    this.#asked.set(key, asked);
    void asked.submitted
      .then(({ settled }) => settled)
      .then(({ reason_code }) => {
        release?.();
        if (reason_code === 'REJECTED') asked.rejectedAt = performance.now();
        else this.#asked.delete(key);
      });
    return asked;
  }
}

function answerOf(result: Result): Answer {
  return result.decision === 'allow' ? { result } : { stopped: result.reason };
}
