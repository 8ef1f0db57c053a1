import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyEdits } from '../../../adapters/file/edit.ts';
import { failure } from '../workspace/rig.ts';

const edit = (bytes, ...edits) => applyEdits(Buffer.from(bytes), edits, 'f');

test.each([
  ['replacement patterns as typed', 'aXb', { old: 'X', new: "$$ $& $1 $'" }, "a$$ $& $1 $'b"],
  ['every match', 'X.X.X', { old: 'X', new: 'XX', all: true }, 'XX.XX.XX'],
  ['LF into a CRLF file', 'a\r\nb\r\nc\r\n', { old: 'a\nb', new: '1\n2\n3' }, '1\r\n2\r\n3\r\nc\r\n'],
  ['new lines for part of a CRLF line', 'a\r\nb\r\n', { old: 'b', new: 'b\nc' }, 'a\r\nb\r\nc\r\n'],
  ['a match that starts and ends at line ends', 'a\r\nb\r\nc', { old: '\nb\n', new: '\n' }, 'a\r\nc'],
  ['CRLF into an LF file', 'a\nb\n', { old: 'a\r\nb', new: '1\r\n2' }, '1\n2\n'],
  ['a mixed file, by the matched lines', 'a\nb\nc\r\nd\n', { old: 'c\nd', new: 'x\ny' }, 'a\nb\nx\r\ny\n'],
  ['a change of line ends on purpose', 'a\r\nb\r\n', { old: '\r\n', new: '\n', all: true }, 'a\nb\n'],
  ['after a byte-order mark', '\ufeffé€', { old: 'é', new: '😀' }, '\ufeff😀€'],
  ['with the mark in the edit', '\ufeffab', { old: '\ufeffa', new: '\ufeffc' }, '\ufeffcb'],
])('edits %s', async (_, before, change, after) => {
  expect((await edit(before, change)).toString()).toBe(after);
});

test.each([
  ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}\ud800`, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le')],
  ['UTF-16 with a stray last byte', (text) => Buffer.concat([Buffer.from(`\ufeff${text}`, 'utf16le'), Buffer.of(7)])],
  ['Windows-1252', (text) => Buffer.from(`\x80\x93${text}`, 'latin1')],
])('keeps the other bytes of a file in %s', async (_, encode) => {
  expect(await edit(encode('café\r\nold\r\n'), { old: 'old\n', new: 'new\nline\n' })).toEqual(
    encode('café\r\nnew\r\nline\r\n'),
  );
});

test.each([
  ['a a a', 'a', 'matches more than once (3 times)'],
  ['aaa', 'aa', 'matches more than once'],
  ['a\r\nb a\nb', 'a\nb', 'matches more than once'],
  ['abc', 'x', 'not found'],
])('in %j, %j is an error that says why', async (text, old, message) => {
  await expect(edit(text, { old, new: '' })).rejects.toMatchObject(failure('EDIT_MISMATCH', message));
});

test('edits apply in order, and an error names the one that failed', async () => {
  expect((await edit('a', { old: 'a', new: 'b' }, { old: 'b', new: 'c' })).toString()).toBe('c');
  await expect(edit('a', { old: 'a', new: 'b' }, { old: 'a', new: 'c' })).rejects.toThrow('edit 2 of f');
});

test('edits that multiply the text stop at a limit', async () => {
  const grow = { old: 'a', new: 'a'.repeat(20_000), all: true };
  await expect(edit('a', grow, grow)).rejects.toMatchObject(failure('LIMIT_EXCEEDED'));
});

test('any bytes around a match are untouched', async () => {
  const around = (head, middle, tail) => Buffer.concat([Buffer.from('#!'), head, Buffer.from(middle), tail]);
  const property = fc.asyncProperty(fc.uint8Array(), fc.uint8Array(), async (head, tail) => {
    expect(await edit(around(head, '<marker>', tail), { old: '<marker>', new: 'é' })).toEqual(around(head, 'é', tail));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
