import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { shellLine } from '../../../src/protocol/text/shell-line.ts';
import { CLI, runCli, spawnCli } from '../../support/cli.ts';
import { scratch } from '../../support/scratch.ts';
import { sessionRig } from '../sessions/rig.ts';

const rig = sessionRig({ env: { TZ: 'Asia/Kolkata' } });
const cli = (project, ...args) => rig.site.cli(args, { cwd: project.root });

/** What a command shows on a terminal of 24 rows. `answer` is typed at its question. */
async function onTerminal(project, args, { env = {}, answer = '' } = {}) {
  const line = `stty cols 100 rows 24; ${shellLine([process.execPath, CLI, ...args])}`;
  const settings = { PATH: process.env.PATH, TERM: 'xterm', NO_COLOR: '1', ...rig.site.env, ...env };
  const child = spawn('script', ['-qec', line, '/dev/null'], { cwd: project.root, env: settings });
  let screen = '';
  child.stdin.on('error', () => {});
  child.stdout.on('data', (chunk) => {
    screen += chunk;
  });
  const typing = setInterval(() => screen.includes('[y/n]') && child.stdin.write(answer), 300);
  const [code] = await once(child, 'close').finally(() => clearInterval(typing));
  return { code, screen: screen.replaceAll('\r\n', '\n') };
}

test('a session is listed, compared and undone by its short id', async () => {
  const project = await rig.project({ files: { 'a.txt': 'one\n' }, setup: 'git init -q' });
  const work = `seq 30 >> a.txt; git add a.txt; mkdir -p node_modules/p; echo 1 > node_modules/p/i.js
    printf '\\377\\1\\2\\3' > logo.png; echo KEY=1 > .env`;
  const [, session] = /--session (\w{8})`/.exec((await cli(project, 'wrap', '--', 'bash', '-c', work)).stderr);

  const log = await cli(project, 'log', '--session', session);
  const [newest] = (await rig.operator.call('history.log', { session })).actions;
  const local = new Date(newest.created_at).toLocaleString('sv', { timeZone: 'Asia/Kolkata' });
  expect(log.stdout).toContain(`${newest.id.slice(-8)}  ${local}  `);
  expect(log.stdout).toMatch(/ denied +file changes +rule secret-files denies writing \.env/);
  expect(log.stdout).not.toMatch(/allow|operator/);

  const { screen } = await onTerminal(project, ['diff'], { env: { PAGER: "sed 's/^/paged /'" } });
  expect(screen).toMatch(new RegExp(`paged Session ${session} in .*\npaged 2 files changed, 30 lines added`));
  expect(screen).toMatch(/logo.png +\(binary.*\n.*· \.git\/ \(\d+ changes\)\n[\s\S]*left out \(1 file: node_modules\)/);
  const patch = await cli(project, 'diff', '--all');
  expect(patch).toMatchObject({ code: 0, stderr: '', stdout: expect.stringContaining('+++ b/node_modules/p/i.js') });

  project.person('echo mine >> a.txt');
  const refused = await cli(project, 'undo', '--session', session);
  expect(refused.code).toBe(1);
  expect(refused.stdout).toMatch(/a\.txt +edited outside Bailiff at \d{4}-.*add: --except a\.txt\n$/s);
  const tried = await cli(project, 'undo', '--session', session, '--except', 'a.txt', '--dry-run');
  expect([tried.code, tried.stdout, project.person('ls')]).toEqual([
    0,
    expect.stringContaining('- logo.png'),
    expect.stringContaining('logo.png'),
  ]);
  expect((await cli(project, 'undo', '--session', session, '--except', 'a.txt')).code).toBe(0);
  expect(project.person('ls; tail -n 1 a.txt')).toBe('a.txt\nbailiff.yaml\nmine\n');
});

test('a refusal names the command that lifts it, which asks first on a terminal', async () => {
  const project = await rig.project();
  const { stderr } = await cli(project, 'exec', 'echo A=1 > .env.dev');
  const [, id] = /^bailiff: denied \w{8}: [^.\n]*\.env\.dev[^.\n]*\n {2}`bailiff allow (\w{8})`/.exec(stderr) ?? [];
  expect((await onTerminal(project, ['allow', id], { answer: 'n' })).code).toBe(1);
  expect(project.person('cat bailiff.yaml')).not.toContain('.env.dev');
  expect((await onTerminal(project, ['allow', id], { answer: 'y' })).screen).toMatch(/\+ +resource: \[\.env\.dev\]/);
  expect((await project.run('echo A=1 > .env.dev')).status).toBe('completed');

  const failed = await project.run('exit 4');
  expect((await cli(project, 'show', failed.id.slice(-8))).stdout).toMatch(/\nfailed \w{8}: [^\n]*\b4\b(?!.*allows)/s);
  expect((await cli(project, 'policy', 'explain', 'make')).stdout).toContain('still to be judged');
});

test('log -f prints one row as each action ends, and status has the sessions and holds', async () => {
  const project = await rig.project();
  await project.run('true first');
  const child = spawnCli(['log', '-f', '--json'], { cwd: project.root, env: rig.site.env });
  onTestFinished(() => void child.kill());
  let printed = '';
  child.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  const rows = () => printed.match(/.*\n/g)?.map((line) => `${JSON.parse(line).subject}: ${JSON.parse(line).status}`);
  await expect.poll(rows).toHaveLength(1);
  await project.run('false');
  const held = await project.run('git push');
  await expect.poll(rows).toEqual(['true first: completed', 'false: failed', 'git push: held']);
  child.kill('SIGINT');
  expect(await text(child.stderr)).toBe('');

  expect((await cli(project, 'status', '--json')).json).toMatchObject({
    daemon: { running: true, pid: rig.site.process.pid },
    workspace: { workspace: project.root, mode: 'enforce' },
    sessions: [{ shell: 'main' }],
    holds: [{ id: held.id }],
  });
});

test('status makes no home, and the help has the daily commands first and no alias', async () => {
  const home = `${scratch()}/none`;
  expect(await runCli(['status', '--home', home])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('not running'),
  });
  expect((await runCli(['log', '--home', home])).stderr).toContain('is not set up');
  const { stdout } = await runCli(['--help']);
  expect(stdout).toMatch(/ wrap .* diff .* approve .* keys /s);
  expect(stdout).toMatch(/\nOther:\n {2}help .*\n$/);
  expect(stdout).not.toMatch(/policy-add|audit-verify/);
});
