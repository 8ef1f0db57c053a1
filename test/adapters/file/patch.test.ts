import { execFileSync, spawnSync } from 'node:child_process';
import { createPatch } from 'diff';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyHunks, readPatch } from '../../../adapters/file/patch.ts';
import { scratch } from '../../support/scratch.ts';
import { brief, failure, rig, snapshot } from '../workspace/rig.ts';

const RUNS = process.env.SOAK ? { numRuns: 100_000 } : { numRuns: 1500, seed: 1 };
const HEAD = '--- a/f\n+++ b/f\n';
const lines = (count) => Array.from({ length: count }, (_, n) => `line ${n}\n`).join('');
const patched = (bytes, patch) => applyHunks(Buffer.from(bytes), readPatch(patch)[0].hunks, 'f');

test("git's own diff of many files reproduces the tree", async () => {
  const files = {
    edited: lines(30),
    'old name': lines(12),
    gone: 'x\n',
    empty: '',
    run: '#!\n',
    'é.txt': 'é',
    'a/f': '1\n',
  };
  const repository = scratch(files);
  const script = `git init -q; git add .; tree=$(git write-tree); sed -i 's/line 3$/three/; /line 27/d' edited; mkdir n
    mv 'old name' 'n/new name'; echo more >> 'n/new name'; rm gone empty; chmod +x run; echo ü > é.txt; echo 2 > a/f
    printf new > n/made; git add -A; git diff --cached -M $tree; rm -rf .git`;
  const env = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: '/dev/null' };
  const patch = execFileSync('bash', ['-ec', script], { cwd: repository, env }).toString();
  const { run, plan, root } = rig(files);
  expect(brief((await plan('patch_file', { patch })).effects)).toEqual(
    expect.arrayContaining(['read old name', 'delete old name', 'write n/new name', 'read gone', 'delete gone']),
  );
  await run('patch_file', { patch });
  expect(snapshot(root)).toEqual(snapshot(repository));
});

test('the output of diff -ruN creates and deletes files', async () => {
  const cwd = scratch({ 'a/same': '1\n', 'a/gone': 'x\n', 'b/same': '2\n', 'b/made': 'y\n' });
  const { run, root } = rig({ same: '1\n', gone: 'x\n' });
  await run('patch_file', { patch: spawnSync('diff', ['-ruN', 'a', 'b'], { cwd }).stdout.toString() });
  expect(snapshot(root)).toEqual({ same: '644 2\n', made: '644 y\n' });
});

test.each([
  ['an LF patch to a CRLF file', 'a\r\nb\r\n', `${HEAD}@@ -1,2 +1,3 @@\n a\n-b\n+c\n+d\n`, 'a\r\nc\r\nd\r\n'],
  ['a CRLF patch to an LF file', 'a\nb\n', `${HEAD}@@ -1,2 +1,2 @@\n a\n-b\n+c\n`.replaceAll('\n', '\r\n'), 'a\nc\n'],
  ['a change of line ends', 'a\r\n', `${HEAD}@@ -1 +1 @@\n-a\r\n+a\n`, 'a\n'],
  [
    'a line added to a CRLF file with no last line end',
    'a\r\nb',
    `${HEAD}@@ -2 +2,2 @@\n-b\n\\ No newline\n+b\n+c\n`,
    'a\r\nb\r\nc\r\n',
  ],
  ['a hunk that has moved', 'x\ny\na\n', `${HEAD}@@ -1 +1 @@\n-a\n+$&\n`, 'x\ny\n$&\n'],
  ['a hunk with a wild line number', 'a\n', `${HEAD}@@ -99999999999999999999 +1 @@\n-a\n+b\n`, 'b\n'],
  ['the first line after a mark', '\ufeffa\n', `${HEAD}@@ -1 +1 @@\n-a\n+é\n`, '\ufeffé\n'],
  ['a patch that has the mark', '\ufeffa\n', `${HEAD}@@ -1 +1 @@\n-\ufeffa\n+\ufeffb\n`, '\ufeffb\n'],
])('applies %s', (_, before, patch, after) => {
  expect(patched(before, patch).toString()).toBe(after);
});

test('keeps bytes that are not UTF-8, and UTF-16', () => {
  const patch = `${HEAD}@@ -2 +2 @@\n-a\n+b\n`;
  expect(patched(Buffer.from('\xe9\na\n', 'latin1'), patch).toString('latin1')).toBe('\xe9\nb\n');
  expect(patched(Buffer.from('\ufeffé\r\na\r\n', 'utf16le'), patch).toString('utf16le')).toBe('\ufeffé\r\nb\r\n');
});

test.each([
  ['a second file that does not match', '--- a/g\n+++ b/g\n@@ -1 +1 @@\n-other\n+x\n', 'EDIT_MISMATCH'],
  ['a missing file', '--- a/none\n+++ b/none\n@@ -1 +1 @@\n-a\n+x\n', 'NOT_FOUND'],
  ['creating a file that exists', '--- /dev/null\n+++ b/g\n@@ -0,0 +1 @@\n+x\n', 'CONFLICT'],
  ['deleting a file that has more lines', '--- a/g\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n', 'EDIT_MISMATCH'],
  ['a path outside', '--- /dev/null\n+++ b/../out/x\n@@ -0,0 +1 @@\n+x\n', 'PATH_OUTSIDE_WORKSPACE'],
  ['a wrong line count', '--- a/g\n+++ b/g\n@@ -1,5 +1,5 @@\n-a\n+x\n', 'SCHEMA_INVALID'],
  [
    'a link',
    'diff --git a/l b/l\nnew file mode 120000\n--- /dev/null\n+++ b/l\n@@ -0,0 +1 @@\n+/etc\n',
    'SCHEMA_INVALID',
  ],
  [
    'binary content',
    'diff --git a/b b/b\nnew file mode 100644\nGIT binary patch\nliteral 1\nIcmZPo000310RR91\n',
    'SCHEMA_INVALID',
  ],
  ['a binary file left out', 'Binary files a/b and b/b differ\n', 'SCHEMA_INVALID'],
])('a patch with %s changes nothing', async (_, rest, code) => {
  const { run, root } = rig({ f: 'a\n', g: 'a\nb\n' });
  const before = snapshot(root);
  await expect(run('patch_file', { patch: `${HEAD}@@ -1 +1 @@\n-a\n+b\n${rest}` })).rejects.toMatchObject({ code });
  expect(snapshot(root)).toEqual(before);
});

test('a hunk that nearly fits everywhere stops at a limit', () => {
  const patch = `${HEAD}@@ -1,5001 +1,5000 @@\n${' a\n'.repeat(5000)}-b\n`;
  expect(() => patched('a\n'.repeat(100_000), patch)).toThrow(expect.objectContaining(failure('LIMIT_EXCEEDED')));
});

test('a generated diff gives the text that it was made for', () => {
  const text = fc
    .array(fc.constantFrom('a\n', 'b\n', '\n', 'é', '-- x\n', '++ y\n', '@@ z\n'))
    .map((it) => it.join(''));
  const property = fc.property(text, text, (before, after) => {
    fc.pre(before !== after);
    expect(patched(before, createPatch('f', before, after)).toString()).toBe(after);
  });
  fc.assert(property, RUNS);
});

test('arbitrary bytes and shuffled pieces of patches get a result or a clear refusal', () => {
  const piece = fc.oneof(
    fc.uint8Array().map((bytes) => Buffer.from(bytes).toString()),
    fc.constantFrom(
      '--- a/f',
      '+++ b/f',
      '--- /dev/null',
      '+++ "b/\\303',
      'diff --git a/f b/g',
      'rename to g',
      'new mode 1',
    ),
    fc.constantFrom(`${HEAD}@@ -1 +1 @@`, '@@ -0,0 +1 @@', '@@ -9,0 +9,0 @@', '@@ x @@', '='.repeat(67), 'Index: f'),
    fc.constantFrom('-a\n+b', '-a', '+b', ' a', '', '\\ No newline at end of file'),
  );
  const property = fc.property(fc.array(piece), fc.constantFrom('', 'a', 'a\n', 'b\r\na\r\n'), (pieces, text) => {
    const files = readPatch(pieces.join('\n'));
    if (!Array.isArray(files)) return void expect(files.refused).toBe('SCHEMA_INVALID');
    for (const { hunks } of files) {
      let result;
      try {
        result = applyHunks(Buffer.from(text), hunks, 'f').toString();
      } catch (error) {
        expect(error.code).toBe('EDIT_MISMATCH');
      }
      expect(result ?? '').not.toContain('undefined');
    }
  });
  fc.assert(property, RUNS);
});
