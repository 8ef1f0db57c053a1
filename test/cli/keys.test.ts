import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Delivery } from '../../src/cli/wrap/screen/delivery.ts';
import { KeyReader } from '../../src/cli/wrap/screen/keys.ts';
import { rowsOf } from '../../src/cli/wrap/screen/rows.ts';
import { SequenceReader } from '../../src/cli/wrap/screen/sequences.ts';

const bits = fc.constantFrom(
  ...'\x1b\x1b\x1b[[]PMO\\;0129a~u\x07\x1d\xe6\x97\xa5',
  '\x1b[200~',
  '\x1b[201~',
  '\x1bPtmux;',
);
const chunks = fc.array(fc.array(bits, { minLength: 1 }).map((it) => it.join('')));

test('every byte that is typed or printed is passed on once, however the stream is cut', () => {
  fc.assert(
    fc.property(chunks, (parts) => {
      const [keys, sequences] = [new KeyReader(), new SequenceReader()];
      expect(
        parts.map((part) =>
          keys
            .read(part)
            .map(({ bytes }) => bytes)
            .join(''),
        ),
      ).toEqual(parts);
      expect(parts.flatMap((part) => sequences.read(part)).join('') + sequences.drop()).toBe(parts.join(''));
    }),
    { numRuns: 3000 },
  );
});

test.each(['\x1b[8;24;80t', '\x1b[?2026;2$y', '\x1b]52;c;a\x1da\x07', '\x1bP1$rat\x1b\\', '\x1b[200~a\x1d\x1b[201~'])(
  'no part of %j is a letter that was pressed, wherever it is cut',
  (reply) => {
    for (let cut = 1; cut < reply.length; cut++) {
      const reader = new KeyReader();
      const inputs = [...reader.read(reply.slice(0, cut)), ...reader.read(reply.slice(cut))];
      expect(inputs.filter(({ kind, text }) => kind === 'key' && text !== '\x1b')).toEqual([]);
    }
  },
);

test('after a flood no key counts until the terminal has answered, in order, what the program could not guess', () => {
  const delivery = new Delivery();
  delivery.wrote(1 << 20);
  const answers = [...delivery.question({ rows: 5000, columns: 5000 }).matchAll(/(\d+;\d+)H/g)].map(
    ([, at]) => `\x1b[${at}R`,
  );
  for (const answer of answers.toReversed()) delivery.takes(answer);
  expect([delivery.hasArrived, delivery.takes('\x1b[1;1R')]).toEqual([false, false]);
  for (const answer of answers) delivery.takes(answer);
  expect(delivery.hasArrived).toBe(true);
});

test('a long line is wrapped whole, with its colour', () => {
  expect(rowsOf('\x1b[32m+a日本b\x1b[39m', 4)).toEqual(['\x1b[32m+a日', '\x1b[32m本b\x1b[39m']);
});
