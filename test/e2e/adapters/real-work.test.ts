import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ACCOUNTS, sharedDaemon } from '../../adapters/shell/rig.ts';
import { startDaemon } from '../../support/daemon.ts';
import { freePort, pageAt } from '../../support/port.ts';

const CODING = { extends: ['coding'] };
const INIT = 'git init -q -b main && git config user.name Test && git config user.email test@example.com';
const PROJECT = {
  'package.json': JSON.stringify({ name: 'app', version: '1.0.0', type: 'module', scripts: { test: 'node --test' } }),
  'sum.js': 'export const sum = (a, b) => a + b;\n',
  'sum.test.js': "import { sum } from './sum.js';\nif (sum(1, 2) !== 3) process.exit(1);\n",
};
const outside = (cwd, line) =>
  execFileSync('bash', ['--norc', '-c', line], { cwd, env: { PATH: process.env.PATH } }).toString();
const many = (folder, count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`${folder}/${n}.ts`, '']));

describe.each(ACCOUNTS)('under the coding preset, as $who', ({ user }) => {
  const rig = sharedDaemon({ user });
  const { run, out } = rig;

  it('everyday git needs no approval', async () => {
    const site = rig.reset({ 'lib/a.txt': 'a\n', 'lib/deep/b.txt': 'b\n', msg: 'First\n' }, CODING);
    await out(INIT);
    await out('for f in lib msg; do git add "$f"; done');
    await out('git commit -q -m "$(cat msg)"');
    await out('git mv lib src && git commit -qm Move');
    expect([site.has('lib'), site.read('src/deep/b.txt')]).toEqual([false, 'b\n']);
    await out('git remote add origin . && git branch topic HEAD~ && git fetch -q origin && git branch -D topic');
    await out('git checkout -q --track origin/topic');
    await out('echo more >> msg && git stash push -q');
    await out('echo c > c.txt && git add c.txt && git commit -qm Third && git rebase -q main && git stash pop -q');
    expect(await out('git log --format=%s; git fsck --no-dangling')).toBe('Third\nMove\nFirst\n');
    expect(site.read('msg')).toBe('First\nmore\n');
  });

  it('two git status do not conflict', async () => {
    const site = rig.reset(many('src', 30), CODING);
    await out(`${INIT} && git add . && git commit -qm All`);
    site.write(many('src', 30));
    const results = await Promise.all([1, 2, 3].map(() => run('git status --short; sleep 0.2')));
    expect(results.map(({ status }) => status)).toEqual(['completed', 'completed', 'completed']);
  });

  it('npm, make and python run, and build output can be deleted', { timeout: 120_000 }, async () => {
    const dependency = { 'dep/package.json': '{"name":"dep","version":"1.0.0"}', 'dep/index.js': 'exports.n = 7' };
    const Makefile = 'build/out:\n\tmkdir -p build && python3 -c "print(6 * 7)" > build/out\n';
    const files = { ...PROJECT, ...dependency, ...many('dist', 40) };
    const site = rig.reset({ ...files, Makefile }, CODING);
    await out('npm pack --silent ./dep && npm install --offline ./dep-1.0.0.tgz');
    await out('rm -rf node_modules && npm ci --offline');
    await out('npm test');
    await out('make');
    expect([site.read('node_modules/dep/index.js'), site.read('build/out')]).toEqual(['exports.n = 7', '42\n']);
    await out('rm -rf dist build node_modules');
    expect([site.has('dist'), readdirSync(site.userHome)]).toEqual([false, []]);
  });

  it.each([
    ['rm -r src', 'mass-deletion'],
    ['mkdir -p vendor/lib/.git/hooks && touch vendor/lib/.git/hooks/x', 'git-hooks'],
    ['git config core.fsmonitor ./run-me', 'git-config'],
    ['mkdir sub && echo "gitdir: /tmp" > sub/.git', 'git-pointers'],
    ['mkdir -p .github/workflows && touch .github/workflows/ci.yml', 'ci-files'],
    ['git push origin main', 'pushing'],
  ])('holds %j', async (line, rule) => {
    const site = rig.reset(many('src', 25), CODING);
    await out(INIT);
    const tree = () => outside(site.ws, 'find . -type f | sort | xargs cksum');
    const before = tree();
    expect(await run(line)).toMatchObject({ status: 'held', rules: [rule] });
    expect(tree()).toBe(before);
  });

  it('commits in a linked worktree, and a rewritten pointer opens nothing', async () => {
    const site = await startDaemon({
      user,
      policy: null,
      before(site) {
        rmSync(site.ws, { recursive: true });
        const first = 'git commit -q --allow-empty -m First';
        outside(site.folder, `mkdir main && cd main && ${INIT} && ${first} && git worktree add -q ../ws -b topic`);
        site.setPolicy(CODING);
      },
    });
    const shell = (command) => site.agent.runShell({ command });
    const { ok, changes } = await shell('echo a > a && git add a && git commit -qm Second');
    expect([ok, changes.some(({ path }) => path === '.git/refs/heads/topic')]).toEqual([true, true]);
    expect((await shell('git log --format=%s')).output.stdout).toBe('Second\nFirst\n');
    expect(await shell('touch "$(git rev-parse --git-common-dir)/hooks/pre-push"')).toMatchObject({ status: 'held' });

    site.write({ '../other/secret': 'CANARY', '.git': `gitdir: ${join(site.folder, 'other')}\n` });
    expect((await shell(`cat ${site.folder}/other/secret`)).output.stdout).toBe('');
    expect(readFileSync(join(site.folder, 'main/.git/refs/heads/topic'), 'utf8')).toMatch(/^[0-9a-f]{40}\n$/);
  });

  it('runs a dev server unstaged, in the background, on a published port', async () => {
    const port = await freePort();
    const dev = { id: 'dev', decision: 'allow', run: ['node serve.cjs'], staged: false, writable: ['logs'] };
    const server = `
      const fs = require('fs');
      fs.writeFileSync('logs/started', '');
      try { fs.writeFileSync('elsewhere', ''); } catch (error) { console.log(error.code); }
      require('http').createServer((_, reply) => reply.end('served')).listen(${port}, '127.0.0.1');`;
    const site = rig.reset(
      { 'serve.cjs': server, 'logs/.keep': '' },
      { ...CODING, rules: [{ ...dev, ports: [port] }] },
    );
    expect(await run('sleep 5', { background: true })).toMatchObject({ decision: 'deny' });
    const { id, status } = await run('node serve.cjs', { background: true });
    expect(status).toBe('running');
    await expect.poll(() => pageAt(port)).toBe('served');
    expect((await site.agent.output(id)).chunks).toEqual([{ stream: 'stdout', text: 'EROFS\n' }]);
    expect([site.has('logs/started'), site.has('elsewhere')]).toEqual([true, false]);
    expect(await site.agent.cancel(id)).toMatchObject({ status: 'cancelled' });
    expect(await pageAt(port)).toBe('unreachable');
  });
});

it('health warns of a secret that git tracks', async () => {
  const site = await startDaemon({ policy: CODING, files: { '.env': 'KEY=1' } });
  outside(site.ws, `${INIT} && git add .env`);
  const { checks } = (await site.cli(['health', '--json'])).json;
  expect(checks).toContainEqual(expect.objectContaining({ status: 'warn', detail: expect.stringContaining('.env') }));
});
