import { setTimeout } from 'node:timers/promises';

/** One line of the benchmark: a figure beside its floor or peer from the same run. */
export interface Row {
  work: string;
  value?: number;
  /** Of `value` and `floor`, such as `µs`, `ms`, `/s`, `MB` or `%`. */
  unit?: string;
  /** What the floor or peer is. Without one, the target applies to `value` itself. */
  against?: string;
  floor?: number;
  /** The target for `value / floor`. A row with neither is only shown. */
  atMost?: number;
  atLeast?: number;
  /** Why it could not be measured here. */
  skipped?: string;
}

export function percentile(samples, share) {
  const sorted = samples.toSorted((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}

export function mean(samples) {
  return samples.reduce((sum, each) => sum + each) / samples.length;
}

export function median(samples) {
  return percentile(samples, 0.5);
}

/**
 * Times each of several works in turns of `block` calls, so that a busy spell of the machine hits all alike. Gives
 * each one's samples in milliseconds. A work may be `{ prepare, run }`: `prepare` is not timed, and `run` gets its result.
 */
export async function interleave(works, { rounds = 200, block = 1, warmup = 20, pauseMs = 0 } = {}) {
  const samples = Object.fromEntries(Object.keys(works).map((name) => [name, []]));
  for (let round = -warmup; round < rounds; round += block) {
    for (const [name, work] of Object.entries(works)) {
      for (let call = round; call < round + block; call++) {
        const prepared = await work.prepare?.();
        if (pauseMs > 0) await setTimeout(pauseMs);
        const began = performance.now();
        await (work.run ?? work)(prepared);
        if (call >= 0) samples[name].push(performance.now() - began);
      }
    }
  }
  return samples;
}

/** A figure that comes from failed work means nothing. */
export function mustSucceed(result) {
  if (!result.ok) throw new Error(`${result.status}: ${result.error?.message ?? result.reason}`);
  return result;
}
