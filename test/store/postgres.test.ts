import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { mirror } from '../../src/store/mirror.ts';
import { openStore } from '../../src/store/open.ts';
import { Postgres } from '../support/postgres.ts';
import { storeContract } from './contract.ts';

let server;
beforeAll(async () => {
  server = await Postgres.create();
});
afterAll(() => server.remove());

async function opened(url) {
  const store = await openStore(url);
  onTestFinished(() => store.close());
  return store;
}

async function several(count) {
  const url = await server.database();
  return { url, stores: await Promise.all(Array.from({ length: count }, () => opened(url))) };
}

storeContract(async () => {
  const url = await server.database();
  return () => opened(url);
});

test('programs that start together migrate once', async () => {
  const { url } = await several(6);
  expect(await server.query(url, 'SELECT version FROM bailiff_format')).toEqual([{ version: 1 }]);
});

test('a store of a newer format is refused untouched', async () => {
  const url = await server.database();
  await server.query(url, 'CREATE TABLE bailiff_format AS SELECT 99 AS version');
  await expect(openStore(url)).rejects.toThrow(/format 99.*upgrade Bailiff/);
  expect(await server.query(url, `SELECT tablename FROM pg_tables WHERE schemaname = 'public'`)).toHaveLength(1);
});

test('a store that cannot be reached is named without its password', async () => {
  const url = `postgres://bailiff:hunter2@127.0.0.1:${server.port}/absent`;
  const { message } = await openStore(url).catch((error) => error);
  expect(message).toMatch(/"absent" does not exist; check the database/);
  expect(message).not.toContain('hunter2');
});

test('of programs that reserve the same keys, one gets each', async () => {
  const { stores } = await several(3);
  const keys = Array.from({ length: 200 }, (_, n) => `key${n}`);
  const answers = await Promise.all(keys.map((key) => Promise.all(stores.map((it, n) => it.reserve(key, `${n}`)))));
  expect(answers.filter((each) => each.filter((answer) => answer === undefined).length !== 1)).toEqual([]);
});

test('a commit fails whole when its reservation has passed to another program', async () => {
  const { url, stores } = await several(2);
  await stores[0].reserve('key', 'first');
  await server.query(url, 'UPDATE bailiff_claims SET expires_at = 0');
  expect(await stores[1].reserve('key', 'second')).toBeUndefined();
  const commit = (store, id) =>
    store.commit([
      { claim: 'key', value: id, expiresAt: Date.now() + 60_000 },
      { kind: 'k', id, body: {} },
    ]);
  await expect(commit(stores[0], 'first')).rejects.toThrow();
  await commit(stores[1], 'second');
  expect((await stores[0].records('k')).map(({ id }) => id)).toEqual(['second']);
});

test('a quota is one for all', async () => {
  const { stores } = await several(3);
  const quotas = stores.map((store) => store.quota('q', { count: 50, windowMs: 600_000 }));
  const waits = await Promise.all(Array.from({ length: 150 }, (_, n) => quotas[n % 3].take('a')));
  expect(waits.filter((wait) => wait === 0)).toHaveLength(50);
});

test('a mirror follows other programs, and what it missed while cut off', async () => {
  const { url, stores } = await several(2);
  const mirrored = await mirror(stores[0], 'k');
  const odd = `a\n"\\${'é'.repeat(1100)}`;
  await stores[1].commit([
    { kind: 'k', id: odd, body: { n: 1 } },
    { kind: 'k', id: 'b', body: { n: 2 } },
  ]);
  await expect.poll(() => [...mirrored.keys()]).toEqual([odd, 'b']);
  await server.query(url, `DELETE FROM bailiff_records WHERE id = 'b'`);
  await server.query(url, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'bailiff'`);
  await expect.poll(() => [...mirrored.keys()]).toEqual([odd]);
});
