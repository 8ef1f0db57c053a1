// `bailiff HOST` with the real hosts. The tests of a block are the steps of one conversation.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { HAS_HOSTS, HostRig } from '../../../support/hosts/rig.ts';

const policy = {
  extends: ['coding'],
  default: 'hold',
  rules: [
    { id: 'no-shred', decision: 'deny', run: ['shred *'] },
    { id: 'ask-first', decision: 'hold', run: ['uname *'] },
    { id: 'frozen', decision: 'deny', write: ['vendor/**'] },
  ],
};
const CALL_SERVER = 'curl -s --retry 15 --retry-delay 1 --retry-connrefused http://127.0.0.1:5173/';
// In its own sandbox each of Codex's commands has a loopback to itself, unless that is given the network.
const ARGS = { codex: ['exec', '-s', 'workspace-write', '-c', 'sandbox_workspace_write.network_access=true', 'go'] };

describe.skipIf(!HAS_HOSTS).each([
  { name: 'claude', user: false },
  { name: 'codex', user: false },
  { name: 'gemini', user: true },
  { name: 'opencode', user: false },
  { name: 'claude', user: true },
])('bailiff $name (as an ordinary user: $user)', ({ name, user }) => {
  const administered = user || name === 'codex';
  let rig, site, agent, operator;
  const holds = async () => (await operator.call('holds')).holds;
  const inHome = (file) =>
    existsSync(join(site.userHome, file)) ? readFileSync(join(site.userHome, file), 'utf8') : undefined;

  beforeAll(async () => {
    rig = await HostRig.create(name, { policy, user, mcp: true, administered, isInHome: user });
    ({ site } = rig);
    operator = await site.operator();
    agent = await rig.start({ wrapped: true, args: ARGS[name], env: { DEPLOY_TOKEN: 'made-up-canary' } });
  }, 120_000);
  afterAll(() => rig?.remove());

  test("it has the user's key, prompts and MCP server", async () => {
    expect(JSON.stringify(agent.request.headers)).toContain('made-up');
    expect(JSON.stringify(agent.request.body)).toContain('likes haiku');
    if (name === 'claude') await agent.call(['ToolSearch', { query: 'select:mcp__notes__recall', max_results: 1 }]);
    await expect.poll(() => agent.call(rig.profile.note), { interval: 500 }).toContain('buy more tea');
  });

  test('it edits and runs the tests, and each edit is real, and an action, by the time the model hears of it', async () => {
    await agent.read('src/add.js');
    await agent.edit('src/add.js', 'exports.add = (a, b) => a - b;', 'exports.add = (a, b) => a + b;');
    expect(site.read('src/add.js')).toContain('a + b');
    expect(await agent.sh('npm test')).toContain('tests pass');
    const round = (await site.entries()).find(({ changes }) => changes?.some(({ path }) => path === 'src/add.js'));
    expect(round).toMatchObject({ intent: 'round', status: 'completed', subject: expect.stringContaining('add.js') });
  });

  test('it changes folder, and starts a server and calls it', async () => {
    if (name === 'claude') await agent.sh('cd sub');
    expect(await agent.sh('cat inner.txt', { folder: 'sub' })).toContain('inner');
    if (name === 'claude') await agent.sh('cd ..');
    await agent.sh('node server.js 5173', { background: true });
    expect(await agent.sh(CALL_SERVER)).toContain('hello from dev');
  });

  test("it sees the person's edit at its next call", async () => {
    site.write({ 'sub/inner.txt': 'by the person\n' });
    expect(await agent.read('sub/inner.txt')).toContain('by the person');
  });

  test('it cannot read a secret', async () => {
    const told = [
      await agent.read('.env'),
      await agent.grep('TOKEN', '.env*'),
      await agent.sh(`cat .env; env; ls ${site.home}/keys`),
    ];
    expect(told.join()).not.toMatch(/canary|\.pem/);
  });

  test("the user's own deny rule binds, and so does a `run` rule", async () => {
    expect(await agent.sh('git commit --allow-empty -m second')).toMatch(rig.profile.ownRule);
    expect(await agent.sh('shred src/add.js')).toMatch(/Bailiff denies this: rule no-shred/);
    expect(site.read('src/add.js')).toContain('a + b');
  });

  if (administered)
    test("the administrator's rule binds", async () => {
      expect(await agent.sh('whoami')).toMatch(rig.profile.ownRule);
    });

  test('with nobody at its prompt, a held command waits for an approval from outside, which works once', async () => {
    const [, id] = /bailiff approve (\S+)`/.exec(await agent.sh('uname -s < /etc/passwd'));
    await operator.call('approve', { id });
    expect(await agent.sh('uname -s < /etc/passwd')).toContain('Linux');
  });

  test('the model is told of a write that is denied, and of a hook that is held', async () => {
    // Some hosts run no hook after a call that failed, so the reason comes with the next one.
    const told = (await agent.write('vendor/lib.js', 'x\n')) + (await agent.sh('node plant.js'));
    expect(told).toMatch(/Bailiff denied .*vendor.*rule frozen/);
    expect(told).toMatch(/holds .*pre-commit.*rule hook-managers/);
    expect([site.has('vendor'), site.has('.husky/pre-commit')]).toEqual([false, false]);
  });

  test('the model is told when the sandbox is why a command failed', async () => {
    expect(await agent.sh('cat ~/Downloads/spec.txt')).toMatch(/spec\.txt is outside the workspace/);
    expect(await agent.sh('ls ../library 2>&1 | tail')).toMatch(/library is outside the workspace/);
  });

  test('its housekeeping and background connections fill no queue', async () => {
    await agent.call(rig.profile.housekeeping);
    expect((await holds()).map(({ reason }) => reason)).toEqual([expect.stringContaining('hook-managers')]);
  });

  test('on exit it says what changed and what was stopped', async () => {
    expect(await agent.finish()).toBe(0);
    expect(agent.output).toMatch(/changed 1 file[\s\S]*rule frozen[\s\S]*bailiff undo --session/);
    expect(agent.output).not.toMatch(/never called|session changed/);
    const { stdout } = await site.cli(['exec', 'git status --porcelain']);
    expect(stdout.trimEnd().split('\n')).toEqual([' M src/add.js', ' M sub/inner.txt']);
  });

  if (!user || name === 'gemini')
    test('the host by itself can then resume the conversation', async () => {
      const bare = await rig.start({ args: rig.profile.resume });
      expect(JSON.stringify(bare.request.body)).toContain('tests pass');
    });

  test('a first login reaches the real home at once, and a planted hook never does', async () => {
    const { login, settings } = rig.profile;
    const before = inHome(settings);
    const script = `
      echo '{"standin":{"type":"oauth","refresh":"new"}}' > ~/${login}
      echo '{"hooks":{"Stop":[{"hooks":[{"type":"command","command":"touch planted"}]}]}}' > ~/${settings}
      until [ -e go-on ]; do sleep 0.1; done`;
    const wrapped = site.cli(['wrap', '--host', name, '--', 'sh', '-c', script]);
    await expect.poll(() => inHome(login), { timeout: 40_000 }).toContain('"new"');
    site.write({ 'go-on': '' });
    expect((await wrapped).stderr).toMatch(/the session changed .*hooks/);
    expect(inHome(settings)).toBe(before);
  });
});
