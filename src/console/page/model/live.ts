// What the page knows is a set of the daemon's answers. Each is asked for again when an entry of the log bears on it.
import type { Entry } from '../../../protocol/entry.ts';
import { errnoOf } from '../../../protocol/errors.ts';
import type { Daemon } from './daemon.ts';

const RETRY_MS = 5000;
const MAX_NEWS = 1000;
const KEPT_UNWATCHED = 40;

export interface Turn<T> {
  readonly daemon: Daemon;
  readonly previous: T | undefined;
  /** The entries that have mattered since `previous`. Without them, anything may have changed. */
  readonly news: readonly Entry[] | undefined;
  /** Aborted when nobody is watching any more. */
  readonly signal: AbortSignal;
  /** Shows what has been found so far. */
  show(partial: T): void;
}

export interface Source<T> {
  load(turn: Turn<T>): Promise<T>;
  matters(entry: Entry): boolean;
  /** The least time between two loads. */
  readonly pauseMs?: number | undefined;
  /** For what also changes without an entry. */
  readonly everyMs?: number | undefined;
}

export class Live<T> {
  value: T | undefined;
  error: Error | undefined;
  readonly #daemon: Daemon;
  readonly #source: Source<T>;
  readonly #watchers = new Set<() => void>();
  #running: AbortController | undefined;

  constructor(daemon: Daemon, source: Source<T>) {
    this.#daemon = daemon;
    this.#source = source;
  }

  get isWatched(): boolean {
    return this.#watchers.size > 0;
  }

  /** It is kept up to date while anyone watches. Returns the way to stop. */
  watch(listener: () => void): () => void {
    if (!this.isWatched) {
      this.#running = new AbortController();
      void this.#follow(this.#running.signal);
    }
    this.#watchers.add(listener);
    return () => {
      this.#watchers.delete(listener);
      if (!this.isWatched) this.#running?.abort();
    };
  }

  /** One load runs at a time, so that an older answer can never replace a newer. */
  async #follow(signal: AbortSignal): Promise<void> {
    const { pauseMs = 100, everyMs } = this.#source;
    let news: Entry[] | undefined;
    let wake = (): void => {};
    const stop = this.#daemon.listen((entry) => {
      if (entry && !this.#source.matters(entry)) return;
      if (!entry || (news?.push(entry) ?? 0) > MAX_NEWS) news = undefined;
      wake();
    });
    signal.addEventListener('abort', () => wake());
    const settle = (value: T | undefined, error?: Error): void => {
      if (signal.aborted) return;
      [this.value, this.error] = [value, error];
      for (const watcher of this.#watchers) watcher();
    };

    while (!signal.aborted) {
      const turn = { daemon: this.#daemon, previous: this.value, news: this.error ? undefined : news, signal };
      const began = performance.now();
      news = [];
      try {
        settle(await this.#source.load({ ...turn, show: settle }));
      } catch (error) {
        // The frame says that the connection is lost, and everything is asked for again when it is back.
        if (errnoOf(error) !== 'DISCONNECTED') settle(this.value, error as Error);
      }
      // An answer that is costly to make must leave the daemon most of its time.
      await new Promise((resolve) => setTimeout(resolve, Math.max(pauseMs, 2 * (performance.now() - began))));
      if (signal.aborted || news?.length !== 0) continue;
      const againMs = this.error ? RETRY_MS : everyMs;
      await new Promise<void>((resolve) => {
        wake = resolve;
        if (againMs) setTimeout(resolve, againMs);
      });
    }
    stop();
  }
}

/** Views that ask the same thing share one answer. The latest are kept, so that Back has its page at once. */
export class Answers {
  readonly #daemon: Daemon;
  readonly #known = new Map<string, Live<unknown>>();

  constructor(daemon: Daemon) {
    this.#daemon = daemon;
  }

  get<T>(key: string, source: Source<T>): Live<T> {
    const live = (this.#known.get(key) as Live<T> | undefined) ?? new Live(this.#daemon, source);
    this.#known.delete(key);
    const unwatched = [...this.#known].filter(([, other]) => !other.isWatched);
    for (const [old] of unwatched.slice(0, -KEPT_UNWATCHED)) this.#known.delete(old);
    this.#known.set(key, live as Live<unknown>);
    return live;
  }
}
