import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkpointSigner, link, origin } from '../../src/audit/chain.ts';
import { verifyLines } from '../../src/audit/verifier.ts';
import { newPrivateKey } from '../../src/home/key-file.ts';
import { sized } from '../support/soak.ts';

const { key } = newPrivateKey();

function exported(notes, signer = key) {
  let head = origin('chain');
  const lines = notes.map((note) => {
    const { entry, json } = link(head, { type: 'note', note }, '2027-01-01T00:00:00.000Z');
    head = entry;
    return json;
  });
  return [...lines, JSON.stringify(checkpointSigner(signer)(head))];
}

const whole = exported(['a', 'b', 'c', 'd']);
const rebuilt = exported(['a', 'B', 'c', 'd'], newPrivateKey().key);

test('a whole export verifies', async () => {
  expect(await verifyLines(whole, [key])).toMatchObject({ ok: true, entries: 4, chains: [{ chain: 'chain', seq: 4 }] });
});

test.each([
  ['a changed entry', whole.with(1, whole[1].replace('"b"', '"x"')), 2, 'was changed'],
  ['a removed entry', whole.toSpliced(2, 1), 3, 'is missing'],
  ['a removed beginning', whole.slice(1), 1, 'is missing'],
  ['swapped entries', whole.with(1, whole[2]).with(2, whole[1]), 2, 'is missing'],
  ['a rehashed entry', whole.with(1, rebuilt[1]), 3, 'was replaced'],
  ['a repeated key', whole.with(1, whole[1].replace('{', '{"note":"x",')), 2, 'duplicate key'],
  ['a cut tail', whole.slice(0, 3), 4, 'cut short'],
  ['a cut tail with the old checkpoint', whole.toSpliced(3, 1), 4, 'vouches for 4'],
  ['an entry after the checkpoint', [...whole, exported(['a', 'b', 'c', 'd', 'e'])[4]], 6, 'no signed checkpoint'],
  ['a rebuilt chain with the old checkpoint', rebuilt.with(4, whole[4]), 4, 'rebuilt'],
  ['a rebuilt chain signed by a stranger', rebuilt, undefined, 'not signed by a trusted key'],
  ['an empty file', [], undefined, 'empty'],
])('%s is noticed and named', async (_name, lines, seq, message) => {
  const finding = await verifyLines(lines, [key]);
  expect(finding).toMatchObject({ ok: false, message: expect.stringContaining(message) });
  expect(finding.seq).toBe(seq);
});

test('any changed byte is noticed', () => {
  const text = whole.join('\n');
  const spoil = fc.asyncProperty(fc.nat(text.length - 1), fc.integer({ min: 1, max: 255 }), async (at, flip) => {
    const bytes = Buffer.from(text);
    bytes[at] ^= flip;
    expect((await verifyLines(bytes.toString().split('\n'), [key])).ok).toBe(false);
  });
  return fc.assert(spoil, { numRuns: sized(1000, 50_000) });
});
