import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ACCOUNTS, sessionRig } from '../sessions/rig.ts';
import { FUNCTIONS, REPOSITORY } from './project.ts';

describe.each(ACCOUNTS)('a repository outside the workspace, as $who', ({ user }) => {
  const rig = sessionRig({ user });

  /** A project that is no workspace itself, with each of `folders` registered. Gives a client for the first. */
  async function workspacesIn(setup, ...folders) {
    const project = await rig.project({ setup: `${FUNCTIONS}\n${setup}` });
    await rig.operator.call('workspaces.forget', { folder: project.root });
    for (const folder of folders.map((name) => join(project.root, name))) {
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, 'bailiff.yaml'), 'version: 1\nextends: [coding]\n');
      rig.site.own();
      await rig.operator.call('workspaces.init', { folder });
    }
    onTestFinished(async () => {
      for (const name of folders) await rig.operator.call('workspaces.forget', { folder: join(project.root, name) });
      await rig.operator.call('workspaces.init', { folder: project.root });
    });
    return { project, agent: await rig.site.connect({ workspace: join(project.root, folders[0]) }) };
  }

  it.each([
    ['single commands', {}],
    ['a lasting shell', { shell: 'main' }],
  ])('a folder of a larger repository commits and switches, and only reads the rest, in %s', async (_how, payload) => {
    const { project, agent } = await workspacesIn(
      `${REPOSITORY}; sources apps/web 1; sources apps/api 1; save apps
       git switch -qc big; (cd apps/web; sources src 30; ci push); save big; git switch -q main
       echo CANARY > .env; echo CANARY > apps/web/.env`,
      'apps/web',
      'apps/api',
    );
    const run = (command) => agent.runShell({ command, ...payload });
    for (const line of [
      'git switch -q big',
      'git switch -q main',
      'echo new > new.txt; git add -A; git commit -qm new',
    ]) {
      const { status, reason, output } = await run(line);
      expect([status, output.exit_code], `${line}\n${reason}\n${output.stderr}`).toEqual(['completed', 0]);
    }
    expect(project.person('git show --format= --name-status')).toBe('A\tapps/web/new.txt\n');
    const { output } = await run('cat ../../README.md ../../.env ../api/f1.js; echo x > ../../README.md');
    expect([output.stdout, output.stderr]).toEqual(['base\n', expect.stringContaining('Read-only file system')]);
    expect(await run('touch ../../.git/hooks/pre-push')).toMatchObject({ status: 'held', rules: ['git-hooks'] });
  });

  it('a secret that is added or replaced in the rest is closed to a running session', async () => {
    const { project, agent } = await workspacesIn(
      `${REPOSITORY}; sources apps/web 1; echo fund=false > .npmrc; save apps; echo CANARY > .env
       mkdir conf; echo CANARY > conf/dev; ln -s conf/dev .env.local`,
      'apps/web',
    );
    const run = async (command) => (await agent.runShell({ command, shell: 'main' })).output;
    const search = 'grep -rs CANARY ../.. --exclude-dir=.git; cat ../../README.md';
    expect((await run(search)).stdout).toBe('base\n');
    for (const change of [
      'echo CANARY again > saved; mv saved .env',
      'rm .env; echo CANARY anew > .env',
      'rm conf/dev; echo CANARY > conf/dev',
      `mkdir -p 'apps/é ü/deep'; echo CANARY > 'apps/é ü/deep/.env'`,
      'ln .env notes.txt',
      'echo //example.test/:_authToken=CANARY >> .npmrc',
      'mkdir .ssh; for i in $(seq 80); do echo CANARY > .ssh/key$i; done',
      'rm .ssh/key?? && echo CANARY > .ssh/new',
      'mkdir old; touch old/.env; rm -r old; touch old',
    ]) {
      project.person(change);
      const { output, warnings = [] } = await agent.runShell({ command: search, shell: 'main' });
      expect([output.stdout, warnings], change).toEqual(['base\n', []]);
    }
    expect((await run('chmod 644 ../../.env; cat ../../.env')).stderr).toMatch(/Read-only.*Permission denied/s);

    const server = createServer((socket) => socket.end()).listen(join(project.root, 'db.sock'));
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    expect((await run('test -S ../../db.sock')).exit_code).toBe(1);

    // With no call to wait for, the event alone must bring the cover.
    await run('(until [ -e ../../.env.late -a ! -r ../../.env.late ]; do sleep 0.05; done; touch covered) &');
    project.person('echo CANARY > .env.late');
    await expect.poll(() => project.person('ls apps/web')).toContain('covered');
    expect(project.person('cat .env')).toBe('CANARY anew\n');
  });

  it('a session is ended if such a secret cannot be closed', async () => {
    const { project, agent } = await workspacesIn(`${REPOSITORY}; sources apps/web 1; save apps`, 'apps/web');
    await agent.runShell({ command: 'true', shell: 'main' });
    // This is the file that would be mounted over it.
    execFileSync('find', [rig.site.home, '-maxdepth', '5', '-name', 'closed-file', '-delete']);
    project.person('echo CANARY > .env');
    const results = [];
    // The first may still meet the old session.
    for (const _try of [1, 2]) results.push(await agent.runShell({ command: 'cat ../../.env', shell: 'main' }));
    expect(JSON.stringify(results)).not.toContain('CANARY');
    expect(JSON.stringify(results)).toContain('could not be hidden');
    expect(results[1].output.stderr).toContain('Permission denied');
  });

  it.each([
    ['outside', '../store'],
    ['inside', 'store'],
  ])('a .git that is a link to a folder %s works, and is guarded', async (_where, target) => {
    const { project, agent } = await workspacesIn(
      `mkdir app; cd app; ${REPOSITORY}; git switch -qc big; sources src 30; ci push; save big; git switch -q main
       echo /store >> .git/info/exclude; mv .git ${target}; ln -s ${target} .git`,
      'app',
    );
    for (const command of [
      'git switch -q big',
      'git switch -q main',
      'echo a > a; git add a; git commit -qm a',
      'git gc -q',
    ]) {
      const { status, reason, output } = await agent.runShell({ command });
      expect(status, `${command}\n${reason}\n${output.stderr}`).toBe('completed');
    }
    expect(project.person('git -C app log --format=%s')).toBe('a\nbase\n');
    expect(await agent.runShell({ command: `touch ${target}/hooks/pre-push` })).toMatchObject({ rules: ['git-hooks'] });
    expect(await agent.runShell({ command: `rm -r ${target}/objects/pack` })).toMatchObject({ rules: ['git-history'] });
  });
});
