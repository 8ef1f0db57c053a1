import { execFileSync } from 'node:child_process';
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { REPOSITORY } from '../../support/cli.ts';
import { ALLOW_ALL, setUp, startDaemon } from '../../support/daemon.ts';
import { seeded, sized } from '../../support/soak.ts';
import { openWire, proposal } from '../../support/wire.ts';

const ASK = { rules: [...ALLOW_ALL, { id: 'ask', decision: 'hold', write: ['held/**'] }] };

async function submit(site, signed) {
  const wire = await openWire(site);
  return wire.call('submit', signed).finally(wire.close);
}

/** The processes whose environment, arguments or mounts name a folder. */
function processesIn(folder) {
  const names = (pid, part) => {
    try {
      return readFileSync(`/proc/${pid}/${part}`, 'latin1').includes(folder);
    } catch {
      return false;
    }
  };
  return readdirSync('/proc').filter(
    (pid) => /^\d+$/.test(pid) && ['environ', 'cmdline', 'mounts'].some((part) => names(pid, part)),
  );
}

test('SIGKILL under mixed load loses nothing, repeats nothing and leaves nothing', {
  timeout: 10_800_000,
}, async () => {
  const lanes = ['batch', 'shell', 'script', 'held/shell', 'session', 'held/session'];
  const files = Object.fromEntries(lanes.flatMap((lane) => ['a', 'b'].map((name) => [`${lane}/${name}`, 'END'])));
  const site = await startDaemon({ policy: ASK, files });
  // Each action adds its mark to both files of its lane, so half a changeset or a second run would show.
  const intentFor = (lane, mark) => {
    const both = [`${lane}/a`, `${lane}/b`];
    const edit = (target) => ({ name: 'edit_file', payload: { target, edits: [{ old: 'END', new: `${mark} END` }] } });
    const source = `for (const path of input) await workspace.write(path, (await workspace.read(path)).replace('END', '${mark} END'))`;
    if (lane === 'batch') return ['batch', { steps: both.map(edit) }];
    if (lane === 'script') return ['run_script', { source, input: both }];
    const shell = lane.endsWith('session') ? { shell: lane } : {};
    // The pause makes it common for a kill to come between the two files.
    const command = both.map((path) => `sed -i 's/END/${mark} END/' ${path}`).join('; sleep 0.05; ');
    return ['run_shell', { command, ...shell }];
  };
  const [random, done, cutOff] = [seeded(), [], new Map()];
  let marks = 0;

  async function load(lane, wire, reviewer) {
    for (;;) {
      const mark = cutOff.get(lane) ?? `m${marks++}`;
      cutOff.set(lane, mark);
      let result = await wire.call('submit', proposal(site, ...intentFor(lane, mark), { request_id: mark }));
      if (result.status === 'held') await reviewer.call('approve', { id: result.id });
      if (result.status === 'held' || result.status === 'running')
        result = await reviewer.call('wait', { id: result.id });
      expect(['completed', 'interrupted'], JSON.stringify(result)).toContain(result.status);
      if (result.ok) done.push({ lane, mark, id: result.id });
      cutOff.delete(lane);
    }
  }
  // A session's allowed changes are real at once, so a kill can leave half a command. The restart logs that half.
  async function undoHalfCommand() {
    if (site.read('session/a') === site.read('session/b') && readdirSync(site.path('session')).length === 2) return;
    const wire = await openWire(site);
    await wire.login('operator:local');
    const { actions } = await wire.call('history.log', { limit: 1000 });
    const isOfLane = ({ changes }) => changes.some(({ path }) => path.startsWith('session/'));
    const half = actions.find(isOfLane);
    const command = actions.find(({ session, intent }) => session === half.session && intent === 'run_shell');
    expect(half.intent).toBe('round');
    expect(command.error).toMatchObject({
      code: 'INTERRUPTED',
      message: expect.stringContaining('stay in the workspace'),
    });
    expect(await wire.call('undo', { id: half.id }).finally(wire.close)).toMatchObject({ status: 'completed' });
  }
  for (let kill = 0; kill < sized(8, Number(process.env.KILLS ?? 1000)); kill++) {
    const [wire, reviewer] = [await openWire(site), await openWire(site)];
    await reviewer.login('operator:local');
    // What a session had not settled was never acknowledged, and may be half a command.
    for (const { id, intent } of (await reviewer.call('holds')).holds)
      if (intent === 'round') await reviewer.call('reject', { id });
    const loads = Promise.allSettled(lanes.map((lane) => load(lane, wire, reviewer)));
    // On a busy machine a lane might otherwise never get an answer in.
    if (kill === 0) await expect.poll(() => new Set(done.map(({ lane }) => lane)).size).toBe(lanes.length);
    await setTimeout(100 + 1200 * random());
    site.process.kill('SIGKILL');
    for (const { reason } of await loads) if (reason.code !== 'CLOSED') throw reason;
    await site.exited;
    await expect.poll(() => processesIn(site.folder)).toEqual([]);
    await site.start();
    await undoHalfCommand();
    for (const lane of lanes) expect(site.read(`${lane}/a`)).toBe(site.read(`${lane}/b`));
  }
  await site.stop();

  const recorded = new Set((await site.entries()).filter(({ status }) => status === 'completed').map(({ id }) => id));
  const made = lanes.flatMap((lane) => site.read(`${lane}/a`).split(' ').slice(0, -1));
  expect(new Set(done.map(({ lane }) => lane)).size).toBe(lanes.length);
  expect(new Set(made).size).toBe(made.length);
  expect(done.filter(({ mark, id }) => !recorded.has(id) || !made.includes(mark))).toEqual([]);
  const found = (...where) =>
    execFileSync('find', [...where, '-type', 'f', '-printf', '%P\n'], { maxBuffer: 2 ** 28 })
      .toString()
      .split('\n')
      .filter(Boolean);
  expect(found(site.ws).sort()).toEqual(['bailiff.yaml', ...Object.keys(files)].sort());
  expect(found(site.home).filter((path) => /^(staging|changes\/(?!undo|parked))/.test(path))).toEqual([]);
  expect((await site.cli(['audit', 'verify'])).code).toBe(0);
});

/** A daemon in a mount namespace of its own, where `folder` is a small tmpfs. `seen` gives a path as it is in there. */
async function onSmallDisk(folder) {
  const site = await setUp({ files: { kept: 'old' } });
  const mount =
    'cp -a "$0" "$0.copy" && mount -t tmpfs -o size=8m,mode=700 none "$0" && cp -a "$0.copy/." "$0" && cd "$PWD" && exec "$@"';
  site.agent = {};
  await site.start(['--socket', join(site.folder, 'socket')], {
    wrapper: ['unshare', '-Urm', 'sh', '-c', mount, site[folder]],
  });
  const seen = (path) => `/proc/${site.process.pid}/root${path}`;
  const enter = ['nsenter', '-t', `${site.process.pid}`, '-U', '-m', '--preserve-credentials'];
  const filler = seen(join(site[folder], 'filler'));
  return {
    agent: await site.connect({ socket: site.socket }),
    read: (name) => readFileSync(seen(site.path(name)), 'utf8'),
    listed: () => readdirSync(seen(site.ws)).filter((name) => name !== 'filler'),
    fill: () => expect(() => writeFileSync(filler, Buffer.alloc(9 << 20))).toThrow('ENOSPC'),
    free: () => rmSync(filler),
    remount: (how) => execFileSync(enter[0], [...enter.slice(1), 'mount', '-o', `remount,bind,${how}`, site[folder]]),
    verify: async () => (await site.cli(['audit', 'verify'], { wrapper: enter })).code,
  };
}

describe('a clear refusal, nothing lost, and recovery', () => {
  // More than the room that sandboxes give back while the disk is full.
  const content = 'x'.repeat(400_000);
  const changes = (agent) => [
    () => agent.writeFile({ target: 'kept', content }),
    () => agent.runShell({ command: 'yes | head -c 400000 > kept; touch more' }),
    () => agent.runScript({ source: 'await workspace.write("kept", input)', input: content }),
  ];

  test.each([
    ['a full disk under the home', 'home', (disk) => disk.fill(), (disk) => disk.free(), /full|space/i],
    ['a full disk under the workspace', 'ws', (disk) => disk.fill(), (disk) => disk.free(), /full|space/i],
    ['a read-only workspace', 'ws', (disk) => disk.remount('ro'), (disk) => disk.remount('rw'), /read-only/i],
  ])('%s', async (_fault, folder, spoil, mend, cause) => {
    const disk = await onSmallDisk(folder);
    expect(await disk.agent.runShell({ command: 'true' })).toMatchObject({ ok: true });
    spoil(disk);
    for (const change of changes(disk.agent)) {
      expect(await change()).toMatchObject({ ok: false, error: { message: expect.stringMatching(cause) } });
    }
    expect([disk.read('kept'), disk.listed().sort()]).toEqual(['old', ['bailiff.yaml', 'kept']]);
    mend(disk);
    for (const change of changes(disk.agent)) expect(await change()).toMatchObject({ ok: true });
    expect(await disk.verify()).toBe(0);
  });

  test('a deleted workspace', async () => {
    const site = await startDaemon();
    await site.agent.runShell({ command: 'true' });
    rmSync(site.ws, { recursive: true });
    for (const change of changes(site.agent))
      expect(await change()).toMatchObject({ reason_code: 'UNKNOWN_WORKSPACE' });
    expect(site.has('.')).toBe(false);
    mkdirSync(site.ws);
    site.setPolicy({ rules: ALLOW_ALL });
    for (const change of changes(site.agent)) expect(await change()).toMatchObject({ ok: true });
    expect(site.has('more')).toBe(true);
  });

  test.each([
    ['at its start', () => [0, 4096]],
    ['past its first page', (size) => [4096, size - 4096]],
  ])('a store that is corrupt %s', async (_where, range) => {
    const site = await startDaemon();
    await site.agent.writeFile({ target: 'a', content: '1' });
    await site.stop();
    const [store, backup] = [join(site.home, 'store.db'), join(site.folder, 'backup')];
    await site.cli(['backup', backup]);
    const [at, length] = range(statSync(store).size);
    const fd = openSync(store, 'r+');
    writeSync(fd, Buffer.alloc(length, 0x5a), 0, length, at);
    closeSync(fd);
    const damaged = readFileSync(store);
    for (const command of [
      ['serve', '--listen', '127.0.0.1:0'],
      ['exec', 'touch b'],
      ['audit', 'verify'],
      ['health'],
    ]) {
      const { code, stdout, stderr } = await site.cli(command);
      expect(code).not.toBe(0);
      expect(stdout + stderr).toMatch(/store.*backup/s);
      expect(stderr).not.toMatch(/\n\s+at /);
    }
    expect([readFileSync(store).equals(damaged), site.has('b')]).toEqual([true, false]);
    renameSync(join(backup, 'store.db'), store);
    await site.start();
    expect(await site.agent.writeFile({ target: 'b', content: '' })).toMatchObject({ ok: true });
  });

  test.each([
    ['forward', 3 * 86_400_000],
    ['back', -3 * 86_400_000],
  ])('a clock that jumps %s', async (_way, shiftMs) => {
    const site = await setUp();
    const shift = (ms) => writeFileSync(join(site.folder, 'shift'), `${ms}`);
    shift(0);
    Object.assign(site.env, {
      CLOCK_SHIFT: join(site.folder, 'shift'),
      NODE_OPTIONS: `--import ${REPOSITORY}test/support/shifted-clock.mjs`,
    });
    await site.start();
    const append = (members) => proposal(site, 'run_shell', { command: 'echo x >> M' }, members);
    const spent = append();
    expect(await submit(site, spent)).toMatchObject({ ok: true });
    shift(shiftMs);
    expect(await submit(site, append())).toMatchObject({
      reason_code: 'TIMESTAMP_SKEW',
      error: { message: expect.stringContaining('clock') },
    });
    // The daemon sweeps out what has expired ten seconds after it starts.
    await setTimeout(11_000);
    shift(0);
    for (let turn = 0; turn < 2; turn++) {
      expect(await submit(site, spent)).toMatchObject({ decision: 'deny' });
      expect(await site.agent.writeFile({ target: 'a', content: `${turn}` })).toMatchObject({ ok: true });
      await site.restart();
    }
    expect([site.read('M'), (await site.cli(['audit', 'verify'])).code]).toEqual(['x\n', 0]);
  });
});
