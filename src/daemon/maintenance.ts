import { witnessPeers } from '../audit/shortfall.ts';
import type { Bailiff } from '../engine/bailiff.ts';
import { dropParkedWhenDecided, processDueHolds } from '../engine/holds/reviews.ts';
import { markInterrupted } from '../engine/recover.ts';
import { SKEW_SECONDS } from '../gates/timestamp.ts';
import { sweepOAuth } from '../identity/oauth/records.ts';
import { errnoOf } from '../protocol/errors.ts';

const HOLDS_MS = 1000;
const SHARED_MS = 5000;
const TRIM_MS = 10_000;
const SWEEP_MS = 5 * 60_000;
// Outputs are kept as long as a request id is, so that a retry gets the whole result.
const OUTPUTS_MS = 24 * 3600 * 1000;
const OUTPUTS_BYTES = 512 * 1024 * 1024;

export async function sweep({ store, changesets, credentials, holds, sessions, clock }: Bailiff): Promise<void> {
  const now = clock.now();
  // A new home may have had a wrong clock from the start, which must not take other daemons' nonces with it.
  const isNewcomer = store.isShared && process.uptime() < 2 * SKEW_SECONDS;
  const claimsBefore = isNewcomer ? 0 : now - SKEW_SECONDS * 1000;
  await store.sweep({ outputsBefore: now - OUTPUTS_MS, maxBytes: OUTPUTS_BYTES, claimsBefore });
  await changesets.prune();
  await sessions.prune();
  await credentials.leases.sweep(
    holds.all().map(({ credential }) => credential),
    now,
  );
  await sweepOAuth(store, now);
}

async function checkSharedStore(bailiff: Bailiff): Promise<void> {
  await witnessPeers(bailiff.store, bailiff.paths, bailiff.log.chain);
  // A commit can go through although its answer is lost, and the caller was then told that nothing would run.
  await markInterrupted(bailiff, 'the store was lost as the decision was recorded, so it never began');
}

/** The chores of a running daemon. One that fails is tried again at its next turn. */
export function startMaintenance(
  bailiff: Bailiff,
  trim: () => void,
  report: (error: unknown) => void,
): { close(): Promise<void> } {
  const underWay = new Map<unknown, Promise<unknown>>();
  const chore = (work: (bailiff: Bailiff) => Promise<void>) => (): void => {
    // A store that is away shows in every refusal and in /healthz already.
    const failed = (error: unknown): unknown => /_UNAVAILABLE$/.test(errnoOf(error) ?? '') || report(error);
    if (!underWay.has(work))
      underWay.set(
        work,
        work(bailiff)
          .catch(failed)
          .finally(() => underWay.delete(work)),
      );
  };
  const [tend, tidy, look] = [chore(processDueHolds), chore(sweep), chore(checkSharedStore)];
  const timers = [setInterval(tend, HOLDS_MS), setInterval(tidy, SWEEP_MS), setTimeout(tidy, 10_000)];
  timers.push(setInterval(() => bailiff.runs.size === 0 && trim(), TRIM_MS));
  if (bailiff.store.isShared) timers.push(setInterval(look, SHARED_MS), setTimeout(look));
  const unwatch = [bailiff.holds.watch((hold) => hold.review && setImmediate(tend)), dropParkedWhenDecided(bailiff)];
  tend();
  return {
    async close() {
      for (const stop of unwatch) stop();
      for (const timer of timers) clearTimeout(timer);
      await underWay.get(checkSharedStore);
    },
  };
}
