import type { Tally } from './store.ts';

/** One for each minute, tenant and name. */
export function summed(tallies: readonly Tally[]): Tally[] {
  if (tallies.length < 2) return [...tallies];
  const sums = new Map<string, Tally>();
  for (const { tally, tenant, minute, count } of tallies) {
    const key = `${minute} ${tally} ${tenant}`;
    sums.set(key, { tally, tenant, minute, count: count + (sums.get(key)?.count ?? 0) });
  }
  return [...sums.values()];
}
