import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, existsSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CLI, REPOSITORY } from '../../support/cli.ts';
import { setUp, startDaemon } from '../../support/daemon.ts';
import { caller } from '../../support/http.ts';
import { freePort } from '../../support/port.ts';

const hasSystemd = spawnSync('systemd-analyze', ['--version']).status === 0;
const LISTENER = `import socket, sys
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); s.bind(sys.argv[1])
while True: print(s.recv(4096).decode(), flush=True)`;

describe.skipIf(!hasSystemd)('systemd', () => {
  test.each(['user', 'system'])(
    'the %s units pass systemd-analyze verify, as shipped and as installed',
    async (kind) => {
      const site = await setUp();
      const folder = join(site.folder, 'units');
      const flags = kind === 'system' ? ['--system', '--workspace', `${site.ws} 100%`] : [];
      expect((await site.cli(['service', 'install', '--dir', folder, ...flags])).code).toBe(0);
      expect(site.read('../units/bailiff.service')).toContain(`ExecStart="${CLI}" serve`);
      for (const place of [folder, `${REPOSITORY}systemd/${kind}`]) {
        const args = ['verify', `--${kind}`, `${place}/bailiff.service`, `${place}/bailiff.socket`];
        const env = { ...process.env, XDG_RUNTIME_DIR: site.userHome };
        const { status, stderr } = spawnSync('systemd-analyze', args, { env, encoding: 'utf8' });
        expect([status, stderr.split('\n').filter((line) => line.includes('bailiff'))]).toEqual([0, []]);
      }
    },
  );

  test("the service gets the shell's proxy, certificates and ssh agent, and only its owner can read a password", async () => {
    const site = await setUp();
    const env = {
      ...{
        https_proxy: 'http://ann:50%25$x"@proxy.test:3128',
        HTTP_PROXY: 'http://proxy.test:3128',
        no_proxy: 'a.test, b.test',
      },
      ...{
        NODE_EXTRA_CA_CERTS: '/etc/our ca 100%.pem',
        SSH_AUTH_SOCK: '/tmp/ssh-XXXXab/agent.71',
        GH_TOKEN: 'not-passed',
      },
    };
    const install = (...flags) => site.cli(['service', 'install', '--dir', site.path('../units'), ...flags], { env });
    expect((await install()).stdout).toMatch(/https_proxy.*SSH_AUTH_SOCK.*ends with this login.*bailiff stop/s);
    const unit = () => site.read('../units/bailiff.service');
    for (const line of [
      'Environment="HTTP_PROXY=http://proxy.test:3128"',
      'Environment="no_proxy=a.test, b.test"',
      'Environment="NODE_EXTRA_CA_CERTS=/etc/our ca 100%%.pem"',
      'Environment="SSH_AUTH_SOCK=/tmp/ssh-XXXXab/agent.71"',
      `EnvironmentFile=${site.path('../units/bailiff.env')}`,
    ])
      expect(unit().split('\n')).toContain(line);
    expect(unit()).not.toMatch(/ann:|not-passed/);
    expect([site.read('../units/bailiff.env'), statSync(site.path('../units/bailiff.env')).mode & 0o777]).toEqual([
      'https_proxy="http://ann:50%25\\$x\\"@proxy.test:3128"\n',
      0o600,
    ]);
    await install('--system');
    expect([unit().includes('HTTP_PROXY'), unit().includes('SSH_AUTH_SOCK')]).toEqual([true, false]);
  });

  test('the daemon starts at the first connection, says that it is ready, and feeds the watchdog', async () => {
    const site = await setUp();
    const [socket, notify, port] = [join(site.home, 'bailiff.sock'), join(site.folder, 'notify'), await freePort()];
    const manager = spawn('python3', ['-c', LISTENER, notify]);
    let heard = '';
    manager.stdout.on('data', (text) => (heard += text));
    const variables = Object.entries({ ...site.env, NOTIFY_SOCKET: notify, WATCHDOG_USEC: 600_000 }).flatMap((pair) => [
      '-E',
      pair.join('='),
    ]);
    const daemon = spawn('systemd-socket-activate', [
      '-l',
      `127.0.0.1:${port}`,
      '-l',
      socket,
      ...variables,
      CLI,
      'serve',
    ]);
    onTestFinished(() => void [daemon, manager].map((child) => child.kill('SIGKILL')));
    await expect.poll(() => existsSync(socket) && existsSync(notify)).toBe(true);

    const { output } = await (await site.connect()).runShell({ command: 'ls /proc/$$/fd; true' });
    expect([output.stdout, (await fetch(`http://127.0.0.1:${port}/healthz`)).status]).toEqual(['0\n1\n2\n', 200]);
    await expect.poll(() => heard).toMatch(/READY=1.*WATCHDOG=1.*WATCHDOG=1/s);
    daemon.kill();
    expect([(await once(daemon, 'exit'))[0], existsSync(socket)]).toEqual([0, true]);
  });
});

test('the sandbox works with no new privileges and no capability to gain, as the system unit runs it', async () => {
  const site = await setUp({ user: true });
  const ids = process.getuid() === 0 ? ['--bounding-set=-all', '--reuid=65534', '--regid=65534', '--clear-groups'] : [];
  await site.start([], { user: false, wrapper: ['setpriv', '--no-new-privs', ...ids] });
  expect(await site.agent.runShell({ command: 'touch a' })).toMatchObject({ ok: true });
  expect(await site.agent.runScript({ source: 'return 1' })).toMatchObject({ ok: true });
});

test('SIGHUP takes up new origins, names what needs a restart, and survives a broken file', async () => {
  const site = await startDaemon({ config: { log_level: 'debug' } });
  const status = async () => (await caller(site)('GET /healthz', undefined, { origin: 'https://app.example' })).status;
  const reload = (text) => site.write({ '../home/config.yaml': text }) ?? site.process.kill('SIGHUP');
  const logged = () =>
    site.stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  expect(await status()).toBe(403);
  reload('orgins: []');
  await expect
    .poll(logged)
    .toContainEqual(expect.objectContaining({ level: 'error', msg: expect.stringContaining('orgins') }));
  reload('origins: https://app.example\nlog_level: debug\nrate_limit: 5/60');
  await expect.poll(status).toBe(200);
  const { id } = await site.agent.listDir({ target: '.' });
  expect((await site.entries()).find(({ type }) => type === 'config.reloaded').needs_restart).toEqual(['rate_limit']);
  expect(logged()).toContainEqual(expect.objectContaining({ level: 'debug', msg: 'outcome', id, status: 'completed' }));
});

test('spans appear when an SDK is set up, and the answers are the same', async () => {
  const site = await setUp();
  const sdk = `import { createRequire } from 'node:module';
    const { NodeTracerProvider, SimpleSpanProcessor } = createRequire(${JSON.stringify(CLI)})('@opentelemetry/sdk-trace-node');
    const print = ({ name, attributes, parentSpanContext }) => console.error('SPAN' + JSON.stringify({ name, attributes, child: !!parentSpanContext }));
    const exporter = { export: (spans, done) => { spans.forEach(print); done({ code: 0 }); }, shutdown() {} };
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();`;
  site.write({ '../sdk.mjs': sdk });
  await site.start([], { env: { ...site.env, NODE_OPTIONS: `--import=${site.folder}/sdk.mjs` } });
  const { id, audit, status } = await site.agent.writeFile({ target: 'a', content: '' });
  const attributes = {
    ...{
      'eb.envelope_id': id,
      'eb.action_type': 'write_file',
      'eb.decision': 'ALLOW',
      'eb.reason_code': 'POLICY_ALLOW',
    },
    ...{ 'eb.ledger_commit': true, 'eb.proof_hash': audit.hash.slice(0, 8) },
  };
  await expect
    .poll(() => [...site.stderr.matchAll(/^SPAN(.*)$/gm)].map(([, json]) => JSON.parse(json)))
    .toMatchObject([
      { name: 'bailiff.perform', child: true },
      { name: 'bailiff.commit', child: true },
      { name: 'eb.evaluate', attributes },
    ]);
  expect(status).toBe('completed');
});

test.each([
  ['changed', (top) => appendFileSync(`${top}/dist/src/gates/timestamp.js`, '// more'), 'timestamp.js was changed'],
  ['missing', (top) => rmSync(`${top}/policies/secrets.yaml`), 'secrets.yaml is missing'],
  ['unlisted', (top) => rmSync(`${top}/dist/manifest.json`), 'manifest.json is missing'],
])('the daemon refuses to start with a %s file of its own, and health says which', async (_how, spoil, said) => {
  const site = await setUp();
  const top = join(site.folder, 'install');
  for (const name of ['dist', 'policies', 'package.json'])
    cpSync(REPOSITORY + name, join(top, name), { recursive: true });
  symlinkSync(`${REPOSITORY}node_modules`, join(top, 'node_modules'));
  spoil(top);
  const run = (command) =>
    spawnSync(process.execPath, [`${top}/dist/src/cli/main.js`, command], {
      env: { PATH: process.env.PATH, ...site.env },
      encoding: 'utf8',
    });
  expect(run('serve')).toMatchObject({ status: 2, stderr: expect.stringContaining(said) });
  expect(run('health')).toMatchObject({ status: 1, stdout: expect.stringContaining(said) });
});
