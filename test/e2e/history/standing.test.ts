// What the console is told of where actions and sessions stand.
import { expect, test } from 'vitest';
import { sessionRig } from './rig.ts';

const rig = sessionRig();
const totals = async () => (await rig.call('console.totals', { sessions: [rig.session] }))[0];
const rows = async (query = {}) => (await rig.call('console.actions', { session: rig.session, ...query })).rows;
const undone = async () => (await rows()).filter(({ intent }) => intent !== 'undo').map((row) => row.undone);

test('an undo of a stretch of time counts, and undoing it brings back only what it took', async () => {
  const site = rig.begin();
  await rig.agent('echo a > a');
  const since = new Date(Date.now() + 1).toISOString();
  await expect.poll(() => new Date().toISOString() > since, { interval: 1 }).toBe(true);
  const second = await rig.agent('echo b > b');
  await rig.agent('echo c > c; echo d > d');
  await rig.call('undo', { id: second.id });
  const stretch = await rig.call('history.undo', { session: rig.session, since, except: ['d'] });
  expect(await undone()).toEqual(['some', 'all', undefined]);
  await rig.call('undo', { id: stretch.id });
  expect(await undone()).toEqual([undefined, 'all', undefined]);
  await rig.call('history.undo', { since, workspace: site.ws });
  expect(await undone()).toEqual(['all', 'all', undefined]);
  expect(await totals()).toMatchObject({ actions: 3, files: 4, files_undone: 3, undone: 'some' });
});

test('totals count each file of a long list once, and leave out what came and went', async () => {
  rig.begin();
  await rig.agent('mkdir src');
  expect(await totals()).toMatchObject({ actions: 1 });
  await rig.agent('touch src/{1..150} temp; mkdir node_modules; touch node_modules/x');
  await rig.agent('echo 1 > src/1; rm temp');
  expect(await totals()).toMatchObject({ actions: 3, files: 150, is_cut: false, changed_output: true });
});

test('an undo of one action does what its preview says, though a file is back already', async () => {
  rig.begin({ a: '0', b: '0' });
  const { id } = await rig.agent('printf 1 > a; printf 1 > b');
  rig.person('printf 0 > a');
  const { changes, options } = await rig.call('console.preview', { id });
  expect(changes).toEqual([{ path: 'b', op: 'modify' }]);
  expect(await rig.call('history.undo', { id, ...options })).toMatchObject({ status: 'completed', changes });
});

test('a reviewer of another tenant is told nothing of a session, its undos or its entries', async () => {
  const site = rig.begin();
  const { id } = await rig.agent('echo a > a');
  await rig.call('undo', { id });
  expect(await totals()).toMatchObject({ undone: 'all' });
  const other = await site.enrol('eve', { role: 'reviewer', tenant: 'other' });
  await expect(other.call('console.totals', { sessions: [rig.session] })).rejects.toThrow('there is no session');
  await expect(other.call('console.preview', { id })).rejects.toThrow('there is no action');
  expect([await other.call('console.actions', { ids: [id] }), await other.call('console.actions')]).toEqual([
    { rows: [] },
    { rows: [] },
  ]);
  expect((await other.call('console.events')).entries.map(({ tenant }) => tenant)).toEqual(['other']);
});
