import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { failure, leftovers, MOUNTS, rig, snapshot, step } from '../rig.ts';
import { sabotaged } from './saboteur.mjs';

const WORK = {
  'a new file': [step('write_file', { target: 'n/new', content: 'new' })],
  'a replaced file': [step('write_file', { target: 'kept', content: 'new' })],
  'a deleted file': [step('delete_file', { target: 'kept' })],
  'a file that becomes a folder': [step('delete_file', { target: 'kept' }), step('make_dir', { target: 'kept' })],
  'a batch': [
    step('write_file', { target: 'kept', content: 'new' }),
    step('write_file', { target: 'added', content: 'new' }),
    step('move_file', { source: 'tree', target: 'n/tree' }),
    step('delete_file', { target: 'link' }),
  ],
};
const CASES = MOUNTS.flatMap((it) => Object.entries(WORK).map(([work, steps]) => ({ ...it, work, steps })));
const fail = (code) => {
  throw Object.assign(new Error('injected'), { code });
};

function setUp(across) {
  const site = rig({ kept: 'old', 'tree/a': 'a' }, { across });
  symlinkSync('kept', site.at('link'));
  if (process.getuid() === 0) chmodSync(site.at('tree'), 0o555);
  return site;
}

/** The workspace before and after the steps, and the calls that their commit makes when nothing goes wrong. */
async function baseline(across, steps, { isParked = false } = {}) {
  const site = setUp(across);
  const { root, scope } = site;
  const before = snapshot(root);
  const staged = await site.stage('batch', { steps });
  if (isParked) await staged.changeset.park();
  const changeset = isParked ? await site.reopen().parked(scope, staged.id) : staged.changeset;
  const calls = [];
  await sabotaged((_, name) => calls.push(name), changeset.commit);
  return { before, after: snapshot(root), calls };
}

/** After recovery the changeset is whole and can be undone, or is absent, and nothing else is left. */
async function expectSettled(site, id, { before, after }) {
  const changesets = site.reopen();
  await changesets.recover(new Set());
  const whole = (await changesets.committedChanges(id)) !== undefined;
  expect([snapshot(site.root), leftovers(site.home)]).toEqual([whole ? after : before, []]);
  if (whole) await (await changesets.inverse(site.scope, id, 'undo')).commit();
  expect(snapshot(site.root)).toEqual(before);
  return whole;
}

describe.each(CASES)('$work $mounts', ({ across, steps }) => {
  test('is whole if answered as done, and else absent, whichever call fails', async () => {
    const known = await baseline(across, steps);
    expect(known.calls).toEqual(expect.arrayContaining(['appendFileSync', 'fsync', 'renameSync']));
    for (let failing = 1; failing <= known.calls.length; failing += 1) {
      const site = setUp(across);
      const { id, changeset } = await site.stage('batch', { steps });
      const error = await sabotaged((call) => call === failing && fail('ENOSPC'), changeset.commit).catch((it) => it);
      if (error) {
        expect(error).toMatchObject(failure('IO_ERROR', 'is full'));
        expect([snapshot(site.root), leftovers(site.home)]).toEqual([known.before, []]);
      }
      expect(await expectSettled(site, id, known)).toBe(!error);
    }
  });

  test('is whole or absent when the disk dies at any call, and again during recovery', async () => {
    const known = await baseline(across, steps);
    const outcomes = new Set();
    for (let last = 0; last <= known.calls.length; last += 1) {
      const site = setUp(across);
      const { id, changeset } = await site.stage('batch', { steps });
      const error = await sabotaged((call) => call > last && fail('EIO'), changeset.commit).catch((it) => it);
      await sabotaged(
        (call) => call > last % 7 && fail('EIO'),
        () => site.reopen().recover(new Set()),
      );
      const whole = await expectSettled(site, id, known);
      expect(whole || error !== undefined).toBe(true);
      outcomes.add(whole);
    }
    expect(outcomes.size).toBe(2);
  });
});

describe.each(MOUNTS)('$mounts', ({ across }) => {
  const steps = WORK['a batch'];

  async function killedAt(fatalCall) {
    const site = setUp(across);
    const { id, changeset } = await site.stage('batch', { steps });
    await changeset.park();
    const program = fileURLToPath(new URL('dying-commit.mjs', import.meta.url));
    const { signal } = spawnSync(process.execPath, [program, JSON.stringify({ scope: site.scope, id, fatalCall })]);
    expect(signal).toBe('SIGKILL');
    return { site, id };
  }

  test('SIGKILL in mid-commit leaves no half changeset and no temporary file', { timeout: 300_000 }, async () => {
    const known = await baseline(across, steps, { isParked: true });
    const firstSwap = known.calls.indexOf(
      'renameSync',
      known.calls.lastIndexOf('fsync', known.calls.indexOf('linkSync')),
    );
    const outcomes = new Set();
    for (let call = 1; call <= known.calls.length; call += 1) {
      const sampled = call % 12 === 0 || call === known.calls.length || (call > firstSwap && call < firstSwap + 6);
      if (!sampled && !process.env.SOAK) continue;
      const { site, id } = await killedAt(call);
      outcomes.add(await expectSettled(site, id, known));
    }
    expect(outcomes.size).toBe(2);
  });

  test.each([
    ['their folder is removed', 'rm -r d'],
    ['one of them becomes a folder', 'rm -f d/a; mkdir -p d/a/in'],
    ['one of them is removed', 'rm -rf d/new'],
  ])('a commit that is taken back does not blame the disk when %s', { timeout: 120_000 }, async (_what, line) => {
    const writes = [
      ...['a', 'new/f'].map((name) => step('write_file', { target: `d/${name}`, content: 'new' })),
      step('edit_file', { target: 'd/z', edits: [{ old: 'old', new: 'new' }] }),
    ];
    let isReached = true;
    for (let moment = 1; isReached; moment += 1) {
      const { root, home, stage } = rig({ 'd/a': 'old', 'd/z': 'old' }, { across });
      const { changeset } = await stage('batch', { steps: writes });
      const person = (source) => spawnSync('sh', ['-c', source], { cwd: root });
      let firstSwap = 0;
      isReached = false;
      const meddle = (call, name) => {
        // d/z is swapped last, so the commit fails with two swaps made. So does its edit when it is staged anew.
        if (name === 'linkSync' && !firstSwap) {
          firstSwap = call;
          person('echo theirs > d/z');
        } else if (firstSwap && call === firstSwap + moment) {
          isReached = true;
          person(line);
        }
      };
      const error = await sabotaged(meddle, changeset.commit).catch((it) => it);
      expect(error?.code, `${error?.message}, at ${moment}`).toMatch(/^(CONFLICT|NOT_FOUND|WRONG_TYPE|EDIT_MISMATCH)$/);
      expect(leftovers(home)).toEqual([]);
      expect(JSON.stringify(snapshot(root))).not.toMatch(/644 new|\.bailiff-/);
    }
  });

  test('recovery leaves alone what was edited after the crash', async () => {
    const known = await baseline(across, steps, { isParked: true });
    const { site } = await killedAt(known.calls.indexOf('linkSync') + 3);
    expect(site.read('kept')).toBe('new');
    writeFileSync(site.at('kept'), 'a person was here');
    await site.reopen().recover(new Set());
    expect(snapshot(site.root)).toEqual({ ...known.before, kept: '644 a person was here' });
  });

  test('a commit that could not be taken back is settled before the next one', async () => {
    const known = await baseline(across, steps);
    const { stage, run, root, home } = setUp(across);
    const { changeset } = await stage('batch', { steps });
    const dying = sabotaged((call) => call > known.calls.indexOf('linkSync') + 2 && fail('EROFS'), changeset.commit);
    await expect(dying).rejects.toMatchObject(failure('IO_ERROR', 'could not be wholly taken back'));
    await run('write_file', { target: 'next', content: '' });
    expect([snapshot(root), leftovers(home)]).toEqual([{ ...known.before, next: '644 ' }, []]);
  });

  test('a failure while staging leaves nothing, and no descriptor stays open', async () => {
    const { stage, run, root, home } = setUp(across);
    await run('write_file', { target: 'first', content: '' });
    const [before, descriptors] = [snapshot(root), readdirSync('/proc/self/fd').length];
    for (let failing = 1; failing <= 10; failing += 1) {
      const staging = sabotaged(
        (call) => call === failing && fail('ENOSPC'),
        () => stage('batch', { steps }),
      );
      await expect(staging).rejects.toMatchObject(failure('IO_ERROR', 'is full'));
    }
    expect([snapshot(root), leftovers(home)]).toEqual([before, []]);
    await run('batch', { steps });
    expect(readdirSync('/proc/self/fd')).toHaveLength(descriptors);
  });

  test('a deleted workspace is named as the cause, and is not made again', async () => {
    const { stage, run, root, top, home } = setUp(across);
    const { changeset } = await stage('write_file', { target: 'n/a', content: '' });
    rmSync(root, { recursive: true });
    const gone = failure('NOT_FOUND', `the workspace folder ${root} is gone`);
    await expect(changeset.commit()).rejects.toMatchObject(gone);
    await expect(run('write_file', { target: 'a', content: '' })).rejects.toMatchObject(gone);
    expect([readdirSync(top).includes('ws'), leftovers(home)]).toEqual([false, []]);
  });
});
