// The holds of one session: what waits for the person, how long a call waits for them, and what they have answered.
import { setTimeout as sleep } from 'node:timers/promises';
import { effectKey } from '../../policy/verdict.ts';
import type { Effect } from '../../protocol/effect.ts';
import type { Result } from '../../protocol/result.ts';
import type { Hold } from '../../review/holds.ts';

const KEPT_ALERTS = 5;
const MAX_EARLY = 100;
/** A temporary file that is renamed within this time is never named to the person. */
const SETTLE_MS = 250;
const LOOK_MS = 250;
/** opencode gives up on its hook after five minutes, however long the person reads. */
const LONGEST_WAIT_MS = 280_000;

export interface WaitingHold {
  readonly hold: Hold;
  /** The effects that made it a hold. */
  readonly stopped: readonly Effect[];
}

/** What a person at the session's terminal is shown. The texts are the agent's. */
export interface Attention {
  /** It grows with every change. */
  readonly version: number;
  /** Oldest first. One without an id becomes a hold with its round. */
  readonly waiting: readonly { readonly id?: string; readonly title: string }[];
  /** What has been stopped for good, or needs saying, since the version that the caller had seen. */
  readonly alerts: readonly string[];
}

export class SessionHolds {
  /** A person is at its terminal, and is shown each hold. */
  isAttended = false;
  /** They have the review open. */
  isReviewing = false;
  /** The effects that they have approved for the rest of the session, as `effectKey` names them. */
  granted: readonly string[] | undefined;
  readonly #waiting = new Map<string, WaitingHold>();
  /** The paths that were stopped since the last round, and when. */
  readonly #early = new Map<string, number>();
  /** The holds that a call has waited for in vain. */
  readonly #awaited = new Set<string>();
  readonly #waitMs: number;
  #earlyTimer: NodeJS.Timeout | undefined;
  readonly #listeners = new Set<() => void>();
  #alerts: { readonly version: number; readonly text: string }[] = [];
  #version = 0;

  /** `waitMs` is how long a call waits for a person. */
  constructor(waitMs: number) {
    this.#waitMs = waitMs;
  }

  get waiting(): WaitingHold[] {
    return [...this.#waiting.values()];
  }

  get hasEarly(): boolean {
    return this.#early.size > 0;
  }

  queued(waiting: WaitingHold): void {
    this.#waiting.set(waiting.hold.id, waiting);
    this.#changed();
  }

  /** Call it once the agent's notice is ready, since a waiting call then goes on. */
  concluded({ id, revision, review }: Hold, result: Result): void {
    const waiting = this.#waiting.get(id);
    if (waiting?.hold.revision !== revision) return;
    if (review?.scope === 'session' && result.reason_code === 'APPROVED' && waiting.hold.intent === 'round')
      this.granted = [...new Set([...(this.granted ?? []), ...waiting.stopped.map(effectKey)])];
    this.#waiting.delete(id);
    this.#awaited.delete(id);
    this.#changed();
  }

  /** A change has been stopped, and its round may be a long while off. */
  stoppedEarly(paths: readonly string[], gone: readonly string[]): void {
    for (const path of gone) this.#early.delete(path);
    for (const path of paths)
      if (this.#early.size < MAX_EARLY && !this.#early.has(path)) this.#early.set(path, performance.now());
    clearTimeout(this.#earlyTimer);
    this.#earlyTimer = setTimeout(() => this.#changed(), SETTLE_MS + 10).unref();
  }

  /** Gives the function to call once the round that is beginning has queued its holds. */
  beginRound(): () => void {
    const paths = [...this.#early.keys()];
    return () => {
      for (const path of paths) this.#early.delete(path);
      if (paths.length > 0) this.#changed();
    };
  }

  alert(text: string): void {
    this.#alerts = [...this.#alerts.slice(1 - KEPT_ALERTS), { version: this.#version + 1, text }];
    this.#changed();
  }

  /** Resolves when there is news after version `seen`, or the signal is aborted. */
  async attention(seen: number, signal: AbortSignal): Promise<Attention> {
    while (this.#version <= seen && !signal.aborted) await this.#nextChange(signal);
    const titles = this.waiting.map((it) => ({ id: it.hold.id, title: titleOf(it) }));
    const named = new Set(this.waiting.flatMap(({ stopped }) => stopped.map(({ resource }) => resource)));
    const early = [...this.#early].flatMap(([path, at]) =>
      named.has(path) || performance.now() - at < SETTLE_MS ? [] : path,
    );
    return {
      version: this.#version,
      waiting: [...titles, ...(early.length > 0 ? [{ title: listOf(early) }] : [])],
      alerts: this.#alerts.flatMap(({ version, text }) => (version > seen ? text : [])),
    };
  }

  /** Waits for the person to answer these holds, and for longer while they read one. With no person there it does not wait. */
  async answered(given: readonly string[]): Promise<void> {
    const [began, waitMs] = [performance.now(), this.#waitMs];
    const ids = given.filter((id) => !this.#awaited.has(id));
    const isPatient = () => performance.now() - began < (this.isReviewing ? Math.max(waitMs, LONGEST_WAIT_MS) : waitMs);
    while (this.isAttended && isPatient() && ids.some((id) => this.#waiting.has(id))) {
      const look = new AbortController();
      await Promise.race([this.#nextChange(look.signal), sleep(LOOK_MS)]).finally(() => look.abort());
    }
    for (const id of ids) if (this.#waiting.has(id)) this.#awaited.add(id);
  }

  #nextChange(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        this.#listeners.delete(wake);
        signal.removeEventListener('abort', wake);
        resolve();
      };
      this.#listeners.add(wake);
      signal.addEventListener('abort', wake);
    });
  }

  #changed(): void {
    this.#version++;
    for (const wake of this.#listeners) wake();
  }
}

/** Names the files, or else the host or the command. */
export function titleOf({ hold, stopped }: WaitingHold): string {
  const paths = stopped.filter(({ action }) => /^(?:write|delete)_file$/.test(action));
  if (hold.intent === 'share') return `reading ${hold.subject}`;
  if (paths.length === 0) return hold.subject ?? hold.intent;
  const verb = paths.every(({ action }) => action === 'delete_file') ? 'deleting ' : '';
  return verb + listOf(paths.map(({ resource }) => resource));
}

export function listOf(names: readonly string[]): string {
  const [first, second, ...rest] = new Set(names);
  return rest.length > 0 ? `${first} and ${rest.length + 1} more` : [first, second].filter(Boolean).join(' and ');
}
