import { setImmediate } from 'node:timers/promises';

// A decision takes several turns of the event loop, and may wait out one slice at each.
const SLICE_MS = 0.2;

/** Awaited between the steps of long work, so that other clients are served meanwhile. */
export type Pace = () => Promise<void> | undefined;

export function pacer(): Pace {
  let due = performance.now() + SLICE_MS;
  const rest = async () => {
    await setImmediate();
    due = performance.now() + SLICE_MS;
  };
  return () => (performance.now() < due ? undefined : rest());
}
