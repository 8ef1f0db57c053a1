import { applyPatch } from 'diff';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { textHunks } from '../../../adapters/workspace/git/text-hunks.ts';

const numbered = (count, word = 'line') => Array.from({ length: count }, (_, at) => `${word} ${at}\n`);
const counts = (hunks) => [/^\+/gm, /^-/gm].map((sign) => hunks.match(sign)?.length ?? 0);

test('thousands of changed lines are shown as themselves', async () => {
  const before = numbered(20_000);
  const after = before.map((line, at) => (at % 5 === 0 ? `changed ${line}` : line));
  expect(counts(await textHunks(before.join(''), after.join('')))).toEqual([4000, 4000]);
});

test('so is a long block that has moved', async () => {
  const before = numbered(2000);
  const after = [...before.slice(200), ...before.slice(0, 200)];
  expect(counts(await textHunks(before.join(''), after.join('')))).toEqual([200, 200]);
});

test('the hunks of a long change turn the one text into the other', async () => {
  const lines = fc.array(fc.constantFrom('a\n', 'b\n', '\n', '}\r\n', 'c\n'), { maxLength: 60, size: 'max' });
  const text = (word) =>
    fc
      .tuple(lines, lines, fc.constantFrom('', 'end'))
      .map(([head, tail, end]) => [...head, ...numbered(20), ...numbered(160, word), ...tail, end].join(''));
  const property = fc.asyncProperty(text('old'), text('new'), async (before, after) => {
    const hunks = await textHunks(before, after);
    expect(applyPatch(before, hunks, { autoConvertLineEndings: false })).toBe(after);
  });
  await fc.assert(property, { numRuns: 40 });
});
