import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { CLI, ORDINARY_ID } from '../../support/cli.ts';
import { setUp } from '../../support/daemon.ts';
import { writeTree } from '../../support/scratch.ts';
import { ACCOUNTS, sessionRig } from './rig.ts';

const LENDING = {
  id: 'forge',
  decision: 'allow',
  run: ['gh pr list'],
  lend: { net: ['api.forge.example'], env: ['GH_TOKEN'] },
};

describe.each(ACCOUNTS)('wrap, for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  test('passes on pipes, the folder and the exit code, and has committed everything by then', async () => {
    const p = await rig.project({ files: { 'sub/a': '' } });
    const input = 'line\n'.repeat(100_000);
    const script = 'tee copy; basename "$PWD" >&2; setsid sleep 31338 & exec 7>open; echo x >&7; exit 5';
    const { code, stdout, stderr } = await rig.site.cli(['wrap', '--', 'bash', '-c', script], {
      cwd: join(p.root, 'sub'),
      input,
    });
    expect({ code, same: stdout === input }).toEqual({ code: 5, same: true });
    expect(stderr).toMatch(
      /^sub\nbailiff: session (\w{8}) created 2 files\nbailiff: see it with `bailiff diff --session \1`/,
    );
    expect(p.person('wc -l < sub/copy; cat sub/open; pgrep -cf "sleep 3133[8]"; true')).toBe('100000\nx\n0\n');
  });

  test('fails a denied call, holds both halves of a move, and keeps secrets out of reach', async () => {
    const other = await rig.project({ files: { theirs: 'canary' } });
    const p = await rig.project({ files: { draft: 'text' }, setup: 'mkdir -p .github/workflows' });
    const shell = p.wrapped({ env: { MY_API_KEY: 'canary', DATABASE_URL: 'postgres://u:canary@db/x', PLAIN: 'seen' } });
    expect((await shell.say('echo $PLAIN')).out).toBe('seen\n');
    const reach = `env; cat /proc/*/environ ${other.root}/theirs; ls ${rig.site.home}`;
    expect((await shell.say(`{ ${reach}; } 2>&-`)).out).not.toMatch(/canary|store\.db|bailiff\.sock/);
    const denied = await shell.say('mkdir d; echo ok > d/ok; { echo K=1 > d/.env; } 2>&1');
    expect(denied).toEqual({ code: 1, out: expect.stringContaining('Permission denied') });
    expect((await shell.say('mv draft .github/workflows/t.yml')).code).toBe(0);
    expect(p.person('find . -type f | sort')).toBe('./bailiff.yaml\n./d/ok\n./draft\n');
    await expect.poll(() => p.holds()).toHaveLength(1);
    const [hold] = await p.holds();
    expect((await rig.operator.call('approve', { id: hold.id })).changes).toHaveLength(2);
    await expect.poll(async () => (await shell.say('cat .github/workflows/t.yml draft 2>&-')).out).toBe('text');
    const { stderr } = await shell.end();
    expect(stderr).toMatch(/bailiff: denied: .*d\/\.env/);
    expect(stderr).not.toContain('bailiff approve');
  });

  test('says at once that a connection waits for a person', async () => {
    const p = await rig.project({ policy: { extends: ['coding'], default: 'hold' } });
    const child = p.spawnWrap(['curl', '-s', 'http://held.invalid/']);
    onTestFinished(() => void child.kill('SIGKILL'));
    const [said] = await once(child.stderr, 'data');
    expect(String(said)).toMatch(/^bailiff: .*held\.invalid.*bailiff approve/);
    expect(child.exitCode).toBe(null);
  });

  test('does not count as a file a folder that was made before its files', async () => {
    const p = await rig.project();
    const shell = p.wrapped();
    await shell.say('mkdir -p a/b');
    await expect.poll(() => p.person('find . -name b')).toBe('./a/b\n');
    await shell.say('mkdir a/b/c; touch a/b/c/file');
    expect((await shell.end()).stderr).toMatch(/^bailiff: session \w+ created 1 file\n/);
  });

  test('keeps every file of a tree that is still growing while rounds log it', async () => {
    const p = await rig.project();
    const grow =
      'for d in $(seq 60); do mkdir -p top/$((d % 3))/$d; for f in 1 2 3 4 5; do echo $d > top/$((d % 3))/$d/$f; done; [ $((d % 20)) = 0 ] && sleep 1; done';
    const shell = p.wrapped();
    expect((await shell.say(`${grow}; find top -type f | wc -l`)).out).toBe('300\n');
    expect((await shell.end()).stderr).toMatch(/^bailiff: session \w+ created 300 files\nbailiff: see it/);
    expect(p.person('cat top/*/*/* | wc -l')).toBe('300\n');
    expect((await p.outcomes()).length).toBeGreaterThan(1);
  });

  test('does not bring back a file that was removed while it was being committed', async () => {
    const p = await rig.project();
    const shell = p.wrapped();
    const churn =
      'for n in $(seq 150); do mkdir d$n; echo $n | tee f$n > d$n/f; rm -rf f$((n - 1)) d$((n - 1)); sleep 0.02; done';
    expect((await shell.say(`${churn}; ls`)).code).toBe(0);
    await shell.end();
    expect(p.person('ls')).toBe('bailiff.yaml\nd150\nf150\n');
  });

  test('does not flood the log with a file that stays open', async () => {
    const p = await rig.project();
    const shell = p.wrapped();
    await shell.say('for i in $(seq 60); do echo $i; sleep 0.05; done > server.log');
    await shell.end();
    expect(p.person('wc -l < server.log')).toBe('60\n');
    expect((await p.outcomes()).length).toBeLessThanOrEqual(2);
  });

  test('gives a terminal of its own, with its size, Ctrl-C and Ctrl-Z', async () => {
    const p = await rig.project();
    const ids = user && process.getuid() === 0 ? { uid: ORDINARY_ID, gid: ORDINARY_ID } : {};
    const env = { PATH: process.env.PATH, LANG: 'C.UTF-8', SHELL: '/bin/bash', ...rig.site.env };
    const tmux = (...args) =>
      execFileSync('tmux', ['-S', `${rig.site.userHome}/tmux`, ...args], {
        cwd: p.root,
        env,
        encoding: 'utf8',
        ...ids,
      });
    const type = (...keys) => tmux('send-keys', ...keys);
    const shows = (text) => expect.poll(() => tmux('capture-pane', '-peJ'), { timeout: 30_000 }).toContain(text);
    tmux('new-session', '-d', '-x', '100', '-y', '40', 'bash --norc');
    onTestFinished(() => void tmux('kill-server'));
    const program = [
      'trap "echo size \\$(stty size)" WINCH; trap "echo interrupted" INT',
      'printf "\\033[31mred\\033[0m $(stty size) $(tty)\\n"',
      // A read that times out may lose the start of a line, so it only looks.
      'until [ "$line" = quit ]; do if read -t 0; then read -r line; echo "got $line"; else sleep 0.1; fi; done',
      'exit 9',
    ];
    p.person(`cat > program.sh <<'END'\n${program.join('\n')}\nEND`);
    type(`${process.execPath} ${CLI} wrap -- bash program.sh`, 'Enter');
    await shows('\u001b[31mred\u001b[39m 40 100 /dev/pts/0');
    tmux('resize-window', '-x', '120', '-y', '50');
    await shows('size 50 120');
    type('C-c');
    await shows('interrupted');
    type('C-z');
    await shows('Stopped');
    type('echo "between $((1 + 1))"; fg; echo "code $?"', 'Enter');
    await shows('between 2');
    type('hello', 'Enter');
    await shows('got hello');
    type('quit', 'Enter');
    await shows('code 9');
  });

  test('ends the session when it is killed, and passes other signals on', async () => {
    const p = await rig.project();
    const [first, second] = [p.wrapped(), p.wrapped()];
    await Promise.all([first.say('exec 7>a; echo a >&7'), second.say('trap "exit 42" TERM')]);
    first.child.kill('SIGKILL');
    second.child.stdin.write('while :; do sleep 0.1; done\n');
    second.child.kill('SIGTERM');
    await expect.poll(async () => (await p.sessions()).filter(({ ended_at }) => ended_at)).toHaveLength(2);
    expect((await second.end()).code).toBe(42);
    expect(p.person('cat a')).toBe('a\n');
  });
});

test('wrap starts the daemon, registers the repository with a policy that enforces, and refuses a home', async () => {
  const site = await setUp({ config: { listen: '127.0.0.1:0' } });
  onTestFinished(() => site.cli(['stop']));
  const root = join(site.folder, 'fresh');
  for (const folder of ['.git', 'sub']) mkdirSync(join(root, folder), { recursive: true });
  const { code, stderr } = await site.cli(
    ['wrap', '--', 'bash', '-c', 'mkdir ../.husky; echo x > ../.husky/h; nosuch'],
    { cwd: join(root, 'sub') },
  );
  expect(code).toBe(127);
  expect(stderr).toContain(`registered ${root} as a workspace, with a new policy that enforces`);
  expect(stderr).toMatch(/held: .*bailiff approve/);
  const cloned = join(site.folder, 'cloned');
  writeTree(cloned, { 'bailiff.yaml': stringify({ version: 1, rules: [LENDING] }) });
  expect((await site.cli(['wrap', '--', 'true'], { cwd: cloned })).stderr).toContain('lends your credentials');
  for (const cwd of [site.userHome, '/']) {
    expect(await site.cli(['wrap', '--', 'true'], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("a project's folder"),
    });
  }
});
