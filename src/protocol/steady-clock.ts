import { uptime } from 'node:os';

const BOOTED_AT = Date.now() - uptime() * 1000;

/** The time by which things are forgotten. A clock that is set forward while this process runs does not move it. */
export function steadyNow(): number {
  return Math.min(Date.now(), BOOTED_AT + uptime() * 1000);
}
