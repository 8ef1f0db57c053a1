import fc from 'fast-check';
import { expect, test } from 'vitest';
import { onRealFile } from '../../../adapters/workspace/secrets/restore.ts';
import { standInContent } from '../../../adapters/workspace/secrets/stand-in.ts';

const shown = (text) => standInContent('.env', Buffer.byteLength(text), Buffer.from(text));

test.each([
  'A=1\nKEY="-----BEGIN PRIVATE KEY-----\nSECRET=1\nSECRET\n-----END PRIVATE KEY-----"\n',
  "A=1\nB='one\nSECRET=2'\n",
  'A=1\naSECRETb9==\nxSECRETy=\n',
  'A=1 # SECRET\nB="1" # SECRET\nC="1"SECRET\nD="SECRET\n',
  '\ufeffA=SECRET\r\nB: SECRET\r\n',
  'A=http://localhost/?key=SECRET\nB=redis://:SECRET@localhost:6379\n',
  'SECRET',
])('nothing of the secret in %j is shown', (text) => {
  expect([shown(text).length, shown(text).includes('SECRET')]).toEqual([Buffer.byteLength(text), false]);
});

test('a number is hidden under a name that calls it a secret', () => {
  expect(shown('PIN=1234\nDB_PASSWORD=true\nPORT=80\n').toString()).toBe('PIN=hidd\nDB_PASSWORD=hidd\nPORT=80\n');
});

test('whatever the file has, its stand-in has its size and stands for all of it', () => {
  const piece = fc.constantFrom('A=', 'b_c = ', '"', "'", '\n', '\r\n', ' #', '1', 'é', 'x\\', 'export ');
  fc.assert(
    fc.property(fc.array(piece, { minLength: 1, maxLength: 30 }), (pieces) => {
      const [real, standIn] = [Buffer.from(pieces.join('')), shown(pieces.join(''))];
      expect(standIn).toHaveLength(real.length);
      expect(onRealFile({ path: '.env', size: real.length, mtimeMs: 0, whole: true }, standIn, real)).toEqual(real);
    }),
    { numRuns: 2000 },
  );
});
