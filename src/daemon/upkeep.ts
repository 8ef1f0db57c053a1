import type { Bailiff } from '../engine/bailiff.ts';
import { tendHolds } from '../engine/reviews.ts';
import { sweepOAuth } from '../identity/oauth/records.ts';

const HOLDS_MS = 1000;
const SWEEP_MS = 5 * 60_000;
// Outputs are kept as long as a request id is, so that a retry gets the whole result.
const OUTPUTS = { maxAgeMs: 24 * 3600 * 1000, maxBytes: 512 * 1024 * 1024 };

export async function sweep({ store, changesets, credentials, holds }: Bailiff): Promise<void> {
  await store.sweep(OUTPUTS);
  await changesets.prune();
  await credentials.leases.sweep(holds.all().map(({ credential }) => credential));
  await sweepOAuth(store);
}

/** The chores of a running daemon. One that fails is reported, and tried again at its next turn. */
export function startUpkeep(bailiff: Bailiff, report: (error: unknown) => void): { close(): void } {
  const tend = (): void => void tendHolds(bailiff).catch(report);
  const tidy = (): void => void sweep(bailiff).catch(report);
  const timers = [setInterval(tend, HOLDS_MS), setInterval(tidy, SWEEP_MS), setTimeout(tidy, 10_000)];
  const unwatch = bailiff.holds.watch((hold) => hold.review && setImmediate(tend));
  tend();
  setImmediate(() => bailiff.signals.scanner.prepare());
  return {
    close() {
      unwatch();
      for (const timer of timers) clearTimeout(timer);
    },
  };
}
