// Flushes the journal, and tells the daemon when a round that nothing has asked for is worth ending.
import type { Daemon } from './daemon.ts';
import type { Journal } from './journal.ts';

/** A burst of changes, such as a removal of many files, is given time to end, so that it is judged as one. */
const QUIET_MS = 200;
const LATEST_MS = 5000;
/** Half a checkout looks like an agent's own deletions. A lock that is older than this belongs to a git that waits or has died. */
const GIT_PATIENCE_MS = 30_000;
const GIT_LOCK = /(?:^|\/)\.git\/.*\.lock$/;
/** Memory grows with the steps of a round, so a longer one is ended even during a tool call. */
const MAX_STEPS = 10_000;
/** After a crash, what someone else does to a file that was changed within this time may pass for the session's work. */
const FLUSH_MS = 5;

export class Pacing {
  readonly #journal: Journal;
  readonly #daemon: Daemon;
  #seen = 0;
  #first: number | undefined;
  #last = 0;
  #notBefore = 0;
  #flushAt: number | undefined;
  #told: 'ripe' | 'full' | undefined;

  constructor(journal: Journal, daemon: Daemon) {
    this.#journal = journal;
    this.#daemon = daemon;
  }

  begin(): void {
    [this.#seen, this.#first, this.#told] = [this.#activity, undefined, undefined];
  }

  /** Gives the time until it wants to look again, or -1. */
  look(): number {
    const now = performance.now();
    if (this.#activity !== this.#seen)
      [this.#seen, this.#first, this.#last] = [this.#activity, this.#first ?? now, now];
    if (now >= (this.#flushAt ?? Number.POSITIVE_INFINITY)) this.#journal.flush();
    this.#flushAt = this.#journal.isFlushed ? undefined : (this.#flushAt ?? now + FLUSH_MS);
    const roundMs = this.#lookAtRound(now);
    return this.#flushAt === undefined ? roundMs : Math.ceil(this.#flushAt - now);
  }

  #lookAtRound(now: number): number {
    const state = this.#journal.size >= MAX_STEPS ? 'full' : 'ripe';
    if (this.#first === undefined || this.#told === state) return -1;
    const due = Math.max(
      this.#notBefore,
      state === 'full' ? now : Math.min(this.#last + QUIET_MS, this.#first + LATEST_MS),
    );
    if (now < due) return Math.ceil(due - now);
    if (now < this.#first + GIT_PATIENCE_MS && this.#isGitAtWork()) {
      this.#notBefore = now + QUIET_MS;
      return QUIET_MS;
    }
    this.#told = state;
    this.#daemon.channel.send({ type: 'ripe', isFull: state === 'full' });
    return -1;
  }

  get #activity(): number {
    return this.#journal.written + this.#daemon.asked;
  }

  /** Git holds no lock between writing the index and moving `HEAD`, so one that it has had in this round counts until it is quiet. */
  #isGitAtWork(): boolean {
    const isBusy = performance.now() - this.#last < QUIET_MS;
    for (const { path, after } of this.#journal.steps) if ((after || isBusy) && GIT_LOCK.test(path)) return true;
    return false;
  }
}
