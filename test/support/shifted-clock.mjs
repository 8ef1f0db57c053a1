// Loaded before a daemon, it moves that process's wall clock by the milliseconds in the file that CLOCK_SHIFT names.
import { readFileSync } from 'node:fs';

const Real = Date;
const now = () => Real.now() + Number(readFileSync(process.env.CLOCK_SHIFT, 'utf8'));

globalThis.Date = new Proxy(Real, {
  construct: (target, given) => new target(...(given.length > 0 ? given : [now()])),
  get: (target, name) => (name === 'now' ? now : target[name]),
});
