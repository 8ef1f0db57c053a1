// An upgrade replaces Bailiff's files, or Node.js, while its daemon and a session go on running.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CLI, REPOSITORY } from '../../support/cli.ts';
import { Site } from '../../support/site.ts';
import { wrapInTmux } from '../../support/tmux.ts';

async function installed() {
  const site = await Site.create({
    user: true,
    policy: { extends: ['coding'] },
    before(it) {
      for (const name of ['dist', 'policies', 'package.json'])
        cpSync(join(REPOSITORY, name), join(it.folder, 'bailiff', name), { recursive: true });
      symlinkSync(join(REPOSITORY, 'node_modules'), join(it.folder, 'bailiff/node_modules'));
      it.main = join(it.folder, 'bailiff/dist/src/cli/main.js');
    },
  });
  onTestFinished(() => site.remove());
  return { site: await site.start(), dist: join(site.folder, 'bailiff/dist') };
}

test('a session and its daemon can still load what they have not used yet', async () => {
  const { site, dist } = await installed();
  const person = await wrapInTmux(site, site.ws);
  rmSync(join(dist, 'src/cli/bundle'), { recursive: true });
  person.press('echo one > .envrc', 'Enter');
  await person.review();
  await person.answer('a');
  await expect.poll(() => site.has('.envrc')).toBe(true);
  expect((await fetch(`${site.url}/console/`)).status).toBe(200);
  person.press('exit', 'Enter');
  await person.shows(/created 1 file[\s\S]*code 0/);
});

test.each(['broker', 'sandbox/monitor'])("the daemon starts no session with another version's %s", async (name) => {
  const { site, dist } = await installed();
  expect((await site.cli(['wrap', '--', 'true'])).code).toBe(0);
  appendFileSync(join(dist, 'adapters', name, 'main.cjs'), '\n');
  const { code, stderr } = await site.cli(['wrap', '--', 'touch', 'made']);
  expect([code, site.has('made')]).toEqual([2, false]);
  expect(stderr).toMatch(/^bailiff: [^\n]*another version[^\n]*`bailiff stop`[^\n]*\n$/);
});

test('a daemon whose Node.js has been removed says so, and its remedy works', async () => {
  const site = await Site.create();
  onTestFinished(() => site.remove());
  const node = join(site.folder, 'old/bin/node');
  cpSync(process.execPath, node);
  execFileSync(node, [CLI, 'start'], { env: { PATH: process.env.PATH, ...site.env, BAILIFF_LISTEN: '127.0.0.1:0' } });
  rmSync(node);
  for (const command of ['wrap', 'exec'])
    expect((await site.cli([command, '--', 'true'])).stderr).toContain('Node.js has been removed. Run `bailiff stop`');
  await site.cli(['stop']);
  expect((await site.cli(['wrap', '--', 'true'])).code).toBe(0);
});
