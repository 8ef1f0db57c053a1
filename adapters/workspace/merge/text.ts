import { isDeepStrictEqual } from 'node:util';
import { diff3Merge } from 'node-diff3';
import { isBinary } from '../changeset/content-recorder.ts';

/** The comparison cannot pause, and in the worst case its time grows with the square of the lines. */
const MAX_LINES = 10_000;

/** What both sides made of `base`, or undefined if they changed the same lines in different ways. */
export function mergeText(base: Buffer, ours: Buffer, theirs: Buffer): Buffer | undefined {
  if ([base, ours, theirs].some(isBinary)) return undefined;
  // Latin-1 gives every byte back as it was, whatever the file's encoding.
  const [was = [], left = [], right = []] = [base, ours, theirs].map(
    (it) => it.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? [],
  );
  const shortest = Math.min(was.length, left.length, right.length);
  let start = 0;
  while (start < shortest && was[start] === left[start] && was[start] === right[start]) start++;
  let end = 0;
  while (start + end < shortest && was.at(-1 - end) === left.at(-1 - end) && was.at(-1 - end) === right.at(-1 - end))
    end++;
  const middle = (lines: string[]) => lines.slice(start, lines.length - end);
  if ([was, left, right].some((lines) => middle(lines).length > MAX_LINES)) return undefined;
  const regions = diff3Merge(middle(left), middle(was), middle(right));
  if (regions.some(({ conflict }) => conflict)) return undefined;
  const lines = [was.slice(0, start), regions.flatMap(({ ok = [] }) => ok), was.slice(was.length - end)];
  return Buffer.from(lines.flat().join(''), 'latin1');
}

/** For a JSON file whose lines collide only because both sides added to one table, or to one list of strings. */
export function mergeJson(base: Buffer, ours: Buffer, theirs: Buffer): Buffer | undefined {
  try {
    const [was, left, right] = [base, ours, theirs].map((it) =>
      it.length > 0 ? JSON.parse(it.toString()) : undefined,
    );
    const indent = /^[ \t]+/m.exec(ours.toString())?.[0];
    const print = (value: unknown) => JSON.stringify(value, null, indent) + (/\s*$/.exec(ours.toString())?.[0] ?? '');
    // A file that is laid out by hand, or has numbers that JavaScript would round, is not written anew.
    return print(left) === ours.toString() ? Buffer.from(print(mergeValues(was, left, right))) : undefined;
  } catch {
    return undefined;
  }
}

/** Throws at a conflict. */
function mergeValues(base: unknown, ours: unknown, theirs: unknown): unknown {
  if (isDeepStrictEqual(ours, base) || isDeepStrictEqual(ours, theirs)) return theirs;
  if (isDeepStrictEqual(theirs, base)) return ours;
  const earlier = base ?? [];
  if (isStringList(earlier) && isStringList(ours) && isStringList(theirs)) {
    if (earlier.every((item) => ours.includes(item) && theirs.includes(item)))
      return [...ours, ...theirs.filter((item) => !ours.includes(item))];
  }
  const [was, left, right] = [base ?? {}, ours, theirs].map(tableOf);
  if (!was || !left || !right) throw new Error('both sides changed one value');
  const keys = [...new Set([...left.keys(), ...right.keys()])];
  return Object.fromEntries(keys.map((key) => [key, mergeValues(was.get(key), left.get(key), right.get(key))]));
}

function isStringList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

function tableOf(value: unknown): Map<string, unknown> | undefined {
  return typeof value === 'object' && value && !Array.isArray(value) ? new Map(Object.entries(value)) : undefined;
}
