// The hosts' own worktrees and read-only modes, in a session.
import { execFileSync } from 'node:child_process';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HAS_HOSTS, HostRig } from '../../../support/hosts/rig.ts';

const SETTINGS = { '.claude/settings.json': '{}\n', '.github/workflows/ci.yml': 'on: push\n' };

async function start(name, flags, files = SETTINGS) {
  const rig = await HostRig.create(name, { user: true, files });
  onTestFinished(() => rig.remove());
  const operator = await rig.site.operator();
  const agent = await rig.start({ wrapped: true, args: flags(rig.profile.args) });
  const git = (...args) =>
    execFileSync('git', ['-c', 'safe.directory=*', ...args], { cwd: rig.site.ws, encoding: 'utf8' });
  return {
    site: rig.site,
    agent,
    git,
    holds: async () => (await operator.call('holds')).holds.map(({ reason }) => reason),
  };
}

describe.skipIf(!HAS_HOSTS)('in a session', { timeout: 120_000 }, () => {
  test('claude --worktree works, and the settings inside the worktree are still guarded', async () => {
    const { site, agent, holds } = await start('claude', (args) => [...args, '--worktree', 'x']);
    expect(await agent.sh('pwd; cat .github/workflows/ci.yml')).toMatch(/worktrees\/x\non: push/);
    await agent.write('.claude/worktrees/x/new.js', 'work\n');
    expect([site.read('.claude/worktrees/x/new.js'), await holds()]).toEqual(['work\n', []]);
    await agent.sh(`node -e "fs.writeFileSync('.cla' + 'ude/settings.json', 'mine')"`);
    expect(site.read('.claude/worktrees/x/.claude/settings.json')).toBe('{}\n');
    expect(await holds()).toEqual([expect.stringContaining('agent-settings')]);
  });

  test("a subagent's worktree is made and removed again, and a command has one row in the log", async () => {
    const { site, agent, git, holds } = await start('claude', (args) => args);
    await agent.call([
      'Agent',
      { description: 'look', prompt: 'Look around', isolation: 'worktree', run_in_background: false },
    ]);
    expect(await agent.sh('pwd')).toContain('/.claude/worktrees/');
    await agent.call();
    await agent.sh('mkdir -p node_modules/x; touch node_modules/x/i.js made.js');
    expect((await site.cli(['log'])).stdout.match(/.*touch node_modules.*/g)).toEqual([
      expect.stringMatching(/completed .* made\.js, node_modules\/$/),
    ]);
    expect([git('worktree', 'list').trim().split('\n').length, await holds()]).toEqual([1, []]);
  });

  test('codex --worktree works where the person can see it, and is judged', async () => {
    const { site, agent, git, holds } = await start('codex', ([exec, ...rest]) => [exec, '--worktree', ...rest]);
    const folder = /\/\S+\n/.exec(await agent.sh('pwd; echo work > new.js; echo x > Jenkinsfile'))[0].trim();
    expect(git('worktree', 'list')).toContain(folder);
    expect(git('-C', folder, 'status', '--short')).toBe('?? new.js\n');
    expect([git('status', '--short'), await holds()]).toEqual([
      '?? .worktrees/\n',
      [expect.stringContaining('Jenkinsfile')],
    ]);
    expect(site.has('new.js')).toBe(false);
  });

  test("Codex's read-only mode still holds", async () => {
    const { site, agent } = await start('codex', () => ['exec', '-s', 'read-only', 'go']);
    expect(await agent.sh('echo x > new; rm server.js; cat sub/inner.txt')).toMatch(
      /Read-only file system[\s\S]*inner/,
    );
    expect([site.has('new'), site.has('server.js')]).toEqual([false, true]);
  });
});
