import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { ACCOUNTS, sharedDaemon } from '../../adapters/shell/rig.ts';
import { startDaemon } from '../../support/daemon.ts';

const CODING = { extends: ['coding'] };
const SECRET = 'TOKEN=CANARY-CANARY-CANARY\n';
const INIT = 'git init -q -b main && git config user.name Dev && git config user.email dev@example.test';

/** Runs in the person's own shell. */
function outside(site, line) {
  const env = { PATH: process.env.PATH, HOME: site.userHome, GIT_CONFIG_COUNT: '1' };
  Object.assign(env, { GIT_CONFIG_KEY_0: 'safe.directory', GIT_CONFIG_VALUE_0: '*' });
  execFileSync('chown', ['-R', String(process.getuid()), site.ws]);
  try {
    return execFileSync('bash', ['--norc', '-c', line], { cwd: site.ws, env }).toString();
  } finally {
    site.own();
  }
}

describe.each(ACCOUNTS)('a hidden file, as $who', ({ user }) => {
  const rig = sharedDaemon({ user });
  const { out } = rig;

  it('lets searches, archives and loaders carry on', async () => {
    rig.reset({ '.env': SECRET, 'conf/secrets.json': '{"key":"CANARY"}', a: 'needle\n' }, CODING);
    const line = `grep -r needle . && tar c . | grep -c "CAN[A]RY"; node --env-file=.env -p "[process.env.TOKEN, require('./conf/secrets.json')]"`;
    expect(await out(line)).toBe("./a:needle\n0\n[ 'hidden-by-bailiffxxx', {} ]\n");
  });

  it.each([2, 4])('that git tracks, in an index of version %i, looks unchanged', async (version) => {
    const site = rig.reset({ 'tests/ca.pem': 'FIXTURE\n', 'tests/a b.key': SECRET, README: '' }, CODING);
    // A later time makes git compare the contents.
    const setup = `git add -A && git commit -qm First && git update-index --index-version ${version} && touch -d +1min tests/*`;
    outside(site, `${INIT} && ${setup}`);
    expect(await out('git status --short; git diff --stat')).toBe('');
    await out('echo x > README && git add -A && git commit -qm Second');
    await out('echo y > README && git stash -q && git stash pop -q');
    expect(outside(site, 'git show --format= --name-only; git status --short')).toBe('README\n M README\n');
    expect(site.read('tests/a b.key')).toBe(SECRET);
  });
});

it('health warns of a secret that is only in the history', async () => {
  const site = await startDaemon({ policy: CODING, files: { 'conf/.env': SECRET } });
  outside(site, `${INIT} && git add conf && git commit -qm One && git rm -q --cached conf/.env && git commit -qm Two`);
  const { checks } = (await site.cli(['health', '--json'])).json;
  expect(checks.find(({ name }) => name === 'secrets')).toMatchObject({
    detail: expect.stringMatching(/: conf\/\.env$/),
  });
  expect(checks.map(({ name }) => name)).not.toContain('renames');
});
