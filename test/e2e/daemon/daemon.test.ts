import { execFile } from 'node:child_process';
import { existsSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../../support/cli.ts';
import { ALLOW_ALL, setUp, startDaemon } from '../../support/daemon.ts';
import { openWire, proposal } from '../../support/wire.ts';

const ruled = (decision) => ({ rules: [{ id: 'r', decision, write: ['**'] }] });
const write = (site, options) => site.agent.writeFile({ target: 'a', content: 'x' }, options);

test('a second daemon is refused, and the socket of a dead one is cleared', async () => {
  const site = await startDaemon();
  const second = await site.cli(['serve', '--socket', join(site.folder, 'other.sock')]);
  expect(second).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`already running on ${site.home} (pid ${site.process.pid})`),
  });
  await site.stop('SIGKILL');
  expect(existsSync(site.socket)).toBe(true);
  expect((await write(await site.start())).ok).toBe(true);
  expect([await site.stop(), existsSync(site.socket), statSync(site.home).mode & 0o777]).toEqual([0, false, 0o700]);
});

test.each([
  [['--listen', '0.0.0.0:0'], 'beyond loopback'],
  [['--socket', 'bailiff.yaml'], 'not a socket'],
  [['--socket', 's'.repeat(120)], 'longer than'],
])('serve %j is refused', async (flags, cause) => {
  const site = await setUp();
  expect(await site.cli(['serve', ...flags])).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
  expect(site.has('bailiff.yaml')).toBe(true);
});

test('SIGTERM finishes short work, cancels long work, answers both and records both', async () => {
  const site = await startDaemon();
  const wire = await openWire(site);
  await wire.call('output.subscribe');
  const results = ['sleep 0.5; touch short', 'touch long; sleep 50'].map((line) =>
    wire.call('submit', proposal(site, 'run_shell', { command: `echo up; ${line}` })),
  );
  await expect.poll(() => wire.heard.filter(({ method }) => method === 'action.output')).toHaveLength(2);
  expect(await site.stop()).toBe(0);
  expect((await Promise.all(results)).map(({ status }) => status)).toEqual(['completed', 'cancelled']);
  expect([site.has('short'), site.has('long')]).toEqual([true, false]);
  expect((await site.entries()).filter(({ type }) => type === 'outcome').map(({ status }) => status)).toEqual([
    'completed',
    'cancelled',
  ]);
});

test('after a crash the client retries, and learns that its action was interrupted and not run again', async () => {
  const site = await startDaemon();
  let starts = 0;
  const running = site.agent.runShell({ command: 'touch M; echo up; sleep 50' }, { onOutput: () => starts++ });
  await expect.poll(() => starts).toBe(1);
  await site.restart('SIGKILL');
  expect(await running).toMatchObject({ ok: false, status: 'interrupted', error: { code: 'INTERRUPTED' } });
  expect([starts, site.has('M')]).toEqual([1, false]);
});

test('timeout_ms cannot pass the ceiling, and an abort signal cancels', async () => {
  const site = await startDaemon({ config: { timeout: { max: '1s' } } });
  expect((await site.agent.runShell({ command: 'sleep 50' }, { timeoutMs: 60_000 })).status).toBe('timed_out');
  const stop = new AbortController();
  const cancelled = site.agent.runShell({ command: 'sleep 50' }, { signal: stop.signal });
  stop.abort();
  expect((await cancelled).status).toBe('cancelled');
});

test('a policy saved before a proposal governs it, however quickly it follows the last', async () => {
  const site = await startDaemon();
  for (let round = 0; round < 40; round++) {
    const decision = round % 2 ? 'deny' : 'hold';
    site.setPolicy(ruled(decision));
    expect((await site.agent.verify({ name: 'write_file', payload: { target: 'a' } })).decision).toBe(decision);
  }
});

test('a save is recorded with its digest unasked, also in a file that the policy extends', async () => {
  const site = await startDaemon({ policy: { extends: ['./base.yaml'] }, files: { 'base.yaml': 'version: 1\n' } });
  const loads = async () => (await site.entries()).filter(({ type }) => type === 'policy.loaded');
  writeFileSync(site.path('next'), JSON.stringify({ version: 1, ...ruled('allow') }));
  renameSync(site.path('next'), site.path('base.yaml'));
  await expect.poll(loads).toHaveLength(2);
  const { audit } = await write(site);
  expect((await site.entries())[audit.seq - 1].policy_digest).toBe((await loads())[1].policy_digest);
  expect((await site.agent.writeFile({ target: 'base.yaml', content: '' })).reason_code).toBe('PATH_PROTECTED');
});

test('a broken or missing policy denies everything with its line, even in observe mode, and binds no id', async () => {
  const site = await startDaemon();
  site.setPolicy('version: 1\nmode: observe\nrulez: []\n');
  expect(await write(site, { requestId: 'r' })).toMatchObject({
    reason_code: 'POLICY_UNAVAILABLE',
    reason: expect.stringMatching(/bailiff.yaml:3.*rulez/),
  });
  rmSync(site.path('bailiff.yaml'));
  expect((await write(site, { requestId: 'r' })).reason_code).toBe('POLICY_UNAVAILABLE');
  site.setPolicy(ruled('allow'));
  expect((await write(site, { requestId: 'r' })).ok).toBe(true);
});

test('observe mode performs and says what it would have done; no caller can ask for it', async () => {
  const site = await startDaemon({
    policy: `# keep me\nversion: 1\nrules: [{ id: run, decision: allow, run: ["*"] }]\n`,
  });
  const wire = await openWire(site);
  const asking = proposal(
    site,
    'write_file',
    { target: 'a', content: '' },
    { constraints: { policy_mode: 'observe' } },
  );
  expect((await wire.call('submit', asking)).reason_code).toBe('NO_RULE');
  await site.cli(['observe']);
  const observed = { ok: true, observed: { decision: 'deny', reason_code: 'NO_RULE' } };
  expect([await write(site), await site.agent.runShell({ command: 'touch b' })]).toMatchObject([observed, observed]);
  expect((await site.agent.writeFile({ target: '../out', content: '' })).reason_code).toBe('PATH_OUTSIDE_WORKSPACE');
  await site.cli(['enforce']);
  expect([(await write(site)).ok, site.read('bailiff.yaml').split('\n')[0]]).toEqual([false, '# keep me']);
});

test('a redirect performs its target in place of the original, under deny rules, and only once', async () => {
  const to = (target) => ({ name: 'write_file', payload: { target, content: 'redirected' } });
  const rules = [
    { id: 'safe', decision: 'redirect', write: ['prod'], to: to('staging') },
    { id: 'bad', decision: 'redirect', action: 'deploy', to: to('locked') },
    { id: 'twice', decision: 'redirect', action: 'again', to: to('prod') },
    { id: 'lock', decision: 'deny', write: ['locked'] },
    { id: 'run', decision: 'allow', run: ['*'] },
  ];
  const { agent, ...site } = await startDaemon({ policy: { rules } });
  const result = await agent.writeFile({ target: 'prod', content: 'x' });
  expect(result).toMatchObject({
    ok: true,
    decision: 'redirect',
    reason_code: 'REDIRECT_RULE',
    redirect: to('staging'),
    changes: [{ path: 'staging' }],
  });
  for (const name of ['deploy', 'again']) expect((await agent.submit({ name, payload: {} })).decision).toBe('deny');
  expect((await agent.runShell({ command: 'touch prod' })).decision).toBe('deny');
  expect(['prod', 'locked', 'staging'].map((name) => existsSync(join(site.ws, name)))).toEqual([false, false, true]);
});

test('init overwrites nothing, and commands work with no daemon', async () => {
  const site = await setUp({
    policy: { default: 'hold', rules: [...ALLOW_ALL, { id: 'no', decision: 'deny', run: ['rm *'] }] },
  });
  const kept = () => [site.read('bailiff.yaml'), readFileSync(join(site.home, 'keys/agent:local.pem'), 'utf8')];
  const before = kept();
  expect((await site.cli(['init', '--json'])).json.created).toEqual([]);
  expect(kept()).toEqual(before);

  const signed = async (name, payload) =>
    (await site.cli(['sign'], { input: JSON.stringify({ intent: { name, payload } }) })).stdout;
  const input = await signed('write_file', { target: 'a', content: 'x' });
  const codes = [];
  for (const command of ['verify', 'dryrun', 'run', 'run'])
    codes.push([(await site.cli([command], { input })).code, site.has('a')]);
  expect(codes).toEqual([
    [0, false],
    [0, false],
    [0, true],
    [1, true],
  ]);
  expect((await site.cli(['run'], { input: await signed('refund', {}) })).code).toBe(3);
  expect(await site.cli(['run'], { input: '{"a":' })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('not valid JSON'),
  });

  expect(await site.cli(['exec', '--', 'sh', '-c', 'cat; exit 7'], { input: 'in' })).toMatchObject({
    code: 7,
    stdout: 'in',
    stderr: '',
  });
  expect(await site.cli(['exec', 'rm a'])).toMatchObject({ code: 126, stderr: expect.stringContaining('DENY_RULE') });
  const together = await Promise.all([1, 2, 3].map((n) => site.cli(['exec', `echo ${n} >> list`])));
  expect([together.map(({ code }) => code), site.read('list').length]).toEqual([[0, 0, 0], 6]);
  expect((await site.cli(['audit', 'verify'])).code).toBe(0);
});

test('health passes on a sound home, and names the remedy for each fault', async () => {
  const site = await setUp();
  expect((await site.cli(['health'])).code).toBe(0);
  site.setPolicy('version: 1\nrules: [{ id: x }]\n');
  rmSync(join(site.home, 'keys/agent:local.pem'));
  const { code, json } = await site.cli(['health', '--json']);
  const faults = json.checks.filter(({ status }) => status === 'fail');
  expect([code, faults]).toMatchObject([
    1,
    [
      { name: 'keys', remedy: expect.stringContaining('bailiff init') },
      { name: 'workspace', remedy: expect.stringContaining('bailiff.yaml') },
    ],
  ]);
});

test('every command has help with an example, and bad usage exits 2', async () => {
  const site = await setUp();
  const { COMMANDS } = await import('../../../src/cli/commands/table.ts');
  for (const [name, { takesAllArguments }] of Object.entries(COMMANDS)) {
    // Every argument after a host's name is the host's.
    const args = takesAllArguments ? ['help', name] : [name, '--help'];
    expect(await site.cli(args), name).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/--home.*--json.*Examples?:.*bailiff /s),
    });
  }
  for (const args of [['nonsense'], ['keys', 'add'], ['keys', 'add', 'a', '--expires', 'soon']])
    expect((await site.cli(args)).code).toBe(2);
}, 180_000);

test('the demo runs', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ['docs/examples/demo.js'], { cwd: REPOSITORY });
  expect(stdout).toMatch(
    /session \w{8} created 2 files.*\+# Fruit.*Undid.*DENY_RULE.*HOLD_RULE.*APPROVED.*NONCE_REPLAYED.*Verified/s,
  );
});
