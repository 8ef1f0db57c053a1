import type { Quota, RateLimit } from './store.ts';

/** A quota kept in this process. It runs on the monotonic clock, so a change of the date neither fills nor empties it. */
export function slidingWindow({ count, windowMs }: RateLimit, now: () => number = () => performance.now()): Quota {
  const takenAt = new Map<string, number[]>();
  let sweptAt = now();

  function recent(key: string): number[] {
    const oldest = now() - windowMs;
    if (sweptAt < oldest) {
      for (const [idle, times] of takenAt) if ((times.at(-1) ?? oldest) <= oldest) takenAt.delete(idle);
      sweptAt = now();
    }
    const times = takenAt.get(key) ?? [];
    // Trimmed in bulk, so that a large window costs no more a call than a small one.
    if ((times[times.length >> 1] ?? Number.POSITIVE_INFINITY) <= oldest) times.splice(0, (times.length >> 1) + 1);
    return times;
  }

  function waitMs(times: readonly number[]): number {
    const blocking = times[times.length - count];
    return blocking === undefined ? 0 : Math.max(0, Math.ceil(blocking + windowMs - now()));
  }

  return {
    peek: async (key) => waitMs(recent(key)),
    async take(key) {
      const times = recent(key);
      const wait = waitMs(times);
      if (wait > 0) return wait;
      times.push(now());
      takenAt.set(key, times);
      return 0;
    },
    refund: (key) => void takenAt.get(key)?.pop(),
  };
}
