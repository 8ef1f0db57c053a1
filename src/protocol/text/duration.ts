import * as z from 'zod';

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 6e4, h: 3.6e6, d: 8.64e7, w: 6.048e8 };

/** Milliseconds in a text such as `90s`, `15m`, `24h` or `30d`. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,9}(?:\.\d+)?) ?(ms|[smhdw])$/.exec(text.trim()) ?? [];
  const unitMs = UNIT_MS[unit];
  return unitMs === undefined ? undefined : Math.round(Number(amount) * unitMs);
}

const WANTED = 'expected a length of time with its unit, such as 90s, 15m, 24h or 30d';

/** A setting written as a duration, read as milliseconds. */
export const durationMs = z.string(WANTED).transform(parseDuration).pipe(z.number(WANTED).positive(WANTED));

/** A setting written as a duration, kept as it was written. */
export const durationText = z.string(WANTED).refine((text) => (parseDuration(text) ?? 0) > 0, WANTED);
