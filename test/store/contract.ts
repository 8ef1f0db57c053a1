import { expect, test } from 'vitest';
import { mirror } from '../../src/store/mirror.ts';

const entry = (seq, more = {}, chain = 'c') => {
  const ref = { chain, seq, hash: `hash-${seq}` };
  return { entry: ref, json: JSON.stringify({ ...ref, ...more }) };
};
const seqs = (lines) => lines.map((line) => JSON.parse(line).seq);

/** What every engine must do. `place()` gives a function that opens one new store, as often as it is called. */
export function storeContract(place) {
  const fresh = async () => (await place())();

  test('a commit is whole or absent, and lasts', async () => {
    const open = await place();
    const store = await open();
    await store.commit([entry(1), { kind: 'k', id: 'a', body: { n: 1 } }]);
    await expect(store.commit([{ kind: 'k', id: 'b', body: {} }, entry(2), entry(1)])).rejects.toThrow();
    await store.close();
    const again = await open();
    expect(await again.heads()).toEqual([{ chain: 'c', seq: 1, hash: 'hash-1' }]);
    expect(await again.records('k')).toEqual([{ id: 'a', revision: 1, body: { n: 1 } }]);
  });

  test('entries come by chain, range, order and text, byte for byte', async () => {
    const store = await fresh();
    const odd = entry(3, { note: '100% \u0000 _é\\ 😀\n' });
    await store.commit([entry(1, { note: 'Needle' }), entry(2, { note: '1000' }), odd, entry(1, {}, 'd')]);
    const all = { chain: 'c', from: 1, to: 9, limit: 9 };
    expect(seqs(await store.entries({ ...all, newestFirst: true, limit: 2 }))).toEqual([3, 2]);
    expect(seqs(await store.entries({ ...all, from: 2, to: 2 }))).toEqual([2]);
    expect(seqs(await store.entries({ ...all, containing: ['nEEDLE'] }))).toEqual([1]);
    expect(await store.entries({ ...all, containing: ['100%', '_é'] })).toEqual([odd.json]);
    expect((await store.heads()).map(({ chain, seq }) => `${chain}${seq}`).sort()).toEqual(['c3', 'd1']);
  });

  test('actions are replaced, listed in order, and found while they run', async () => {
    const store = await fresh();
    await store.commit([
      { action: 'b', json: '{"v":1}', runningOn: 'c' },
      { action: 'a', json: '{"v":2}', runningOn: 'c' },
    ]);
    await store.commit([
      { action: 'a', json: '{"v":3}' },
      { output: 'a', json: '{"out":1}' },
    ]);
    expect(await store.runningActions('c')).toEqual(['{"v":1}']);
    expect(await store.actions('', 9)).toEqual(['{"v":3}', '{"v":1}']);
    expect([await store.action('a'), await store.output('a'), await store.action('z')]).toEqual([
      '{"v":3}',
      '{"out":1}',
      undefined,
    ]);
  });

  test('of many who reserve one key, one gets it; a claim outlasts a release and a restart', async () => {
    const open = await place();
    const store = await open();
    const answers = await Promise.all(Array.from({ length: 20 }, (_, n) => store.reserve('key', `v${n}`)));
    const value = `v${answers.indexOf(undefined)}`;
    expect(answers.filter((answer) => answer !== value)).toEqual([undefined]);
    await store.reserve('given back', 'x');
    store.release('given back');
    await expect.poll(() => store.reserved('given back')).toBeUndefined();
    await store.commit([
      { claim: 'key', value, expiresAt: Date.now() + 60_000 },
      { claim: 'old', value, expiresAt: Date.now() - 60_000 },
    ]);
    store.release('key');
    await store.close();
    const again = await open();
    expect([await again.reserve('key', 'late'), await again.reserve('old', 'new')]).toEqual([value, undefined]);
  });

  test('of many who swap one revision, one wins, and a mirror follows', async () => {
    const store = await fresh();
    const mirrored = await mirror(store, 'k');
    expect(await store.swap('k', 'a', 0, { n: -1 })).toBe(true);
    const won = await Promise.all([0, 1, 2, 3].map((n) => store.swap('k', 'a', 1, { n })));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(mirrored.get('a')).toEqual({ n: won.indexOf(true) });
    expect(await store.swap('k', 'a', 2, undefined)).toBe(true);
    expect([mirrored.size, await store.record('k', 'a')]).toEqual([0, undefined]);
  });

  test('tallies add up by minute and tenant', async () => {
    const store = await fresh();
    const tally = (minute) => ({ tally: 'allow', tenant: 't', minute, count: 1 });
    await store.commit([tally(5), tally(6), tally(6)]);
    expect(await store.tallies(6)).toEqual([{ ...tally(6), count: 2 }]);
  });

  test('a sweep drops the oldest outputs past the limit, and no live claim', async () => {
    const store = await fresh();
    const json = JSON.stringify('x'.repeat(998));
    for (const output of ['a', 'b', 'c']) await store.commit([{ output, json }]);
    await store.commit([{ claim: 'live', value: 'v', expiresAt: Date.now() + 60_000 }]);
    await store.sweep({ outputsBefore: 0, maxBytes: 1500, claimsBefore: Date.now() });
    expect([await store.output('a'), await store.output('c'), await store.reserved('live')]).toEqual([
      undefined,
      json,
      'v',
    ]);
  });

  test('a quota is spent, refunded and kept apart by key', async () => {
    const quota = (await fresh()).quota('q', { count: 2, windowMs: 600_000 });
    expect([await quota.take('a'), await quota.take('a'), await quota.take('b')]).toEqual([0, 0, 0]);
    expect(await quota.take('a')).toBeGreaterThan(0);
    quota.refund('a');
    await expect.poll(() => quota.peek('a')).toBe(0);
  });
}
