import { setImmediate } from 'node:timers/promises';
import { canonicalJson, GAP } from '../protocol/canonical.ts';

const SLICE_CHARACTERS = 64 * 1024;

/** Hands over a value's canonical JSON in order. Long strings go in slices, and other clients are served between them. */
export async function eachCanonicalSlice(value: unknown, take: (text: string) => void): Promise<void> {
  const long: string[] = [];
  const frame = canonicalJson(value, long);
  if (long.length === 0) return take(frame);
  for (const [index, part] of frame.split(GAP).entries()) {
    take(part);
    for (const slice of slicesOf(long[index] ?? '')) {
      await setImmediate();
      take(JSON.stringify(slice).slice(1, -1));
    }
  }
}

function* slicesOf(text: string): Generator<string> {
  for (let from = 0; from < text.length; ) {
    const limit = from + SLICE_CHARACTERS;
    // The halves of a surrogate pair would be escaped if they were parted.
    const to = (text.codePointAt(limit - 1) ?? 0) > 0xffff ? limit + 1 : limit;
    yield text.slice(from, to);
    from = to;
  }
}
