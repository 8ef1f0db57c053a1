// `health` tries a real session, says why one cannot start, and gives a remedy after which it does.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findProgram } from '../../../adapters/confinement/programs.ts';
import { ACCOUNTS } from '../../adapters/shell/rig.ts';
import { CLI } from '../../support/cli.ts';
import { setUp, startDaemon } from '../../support/daemon.ts';
import { scratch } from '../../support/scratch.ts';

async function health(site, options) {
  const { code, json } = await site.cli(['health', '--json'], options);
  return { code, of: (name) => json.checks.filter((check) => check.name === name) };
}

/** A folder for the PATH, with one script. */
function folderWith(name, script) {
  const folder = scratch({ [name]: `#!/bin/sh\n${script}\n` });
  for (const path of [folder, join(folder, name)]) chmodSync(path, 0o755);
  return folder;
}

describe.each(ACCOUNTS)('as $who', ({ user }) => {
  test('it makes a change through a session, with a daemon and without, and leaves no trace', async () => {
    const site = await setUp({ user });
    const passed = [{ name: 'session', status: 'ok', detail: expect.stringContaining('became real') }];
    const before = readdirSync(site.home);
    const alone = await health(site);
    expect([alone.code, alone.of('session')]).toEqual([0, passed]);
    expect(alone.of('programs')[0].detail).toMatch(/bwrap 0\.\d+.*mount 2\.\d+.*bash \d.*git \d.*ssh \d.*openssl \d/);
    expect(readdirSync(site.home).filter((name) => !before.includes(name) && /trial|homes/.test(name))).toEqual([]);

    await site.start();
    const entries = await site.entries();
    expect((await health(site)).of('session')).toEqual(passed);
    expect([await site.entries(), readdirSync(site.userHome)]).toEqual([entries, []]);
  });
});

test('a new user, who has no home yet, is told that sessions work, and a mistyped home is still a fault', async () => {
  const site = await setUp({ user: true });
  const fresh = await health(site, { env: { BAILIFF_HOME: '', XDG_STATE_HOME: '' } });
  expect([fresh.code, fresh.of('session')[0].status, readdirSync(site.userHome)]).toEqual([0, 'ok', []]);
  const mistyped = await health(site, { env: { BAILIFF_HOME: `${site.home}x` } });
  expect([mistyped.code, mistyped.of('home')[0].status]).toEqual([1, 'fail']);
});

test('a fault that only a session meets is found', async () => {
  const onlySessions = `case "$*" in *serve-session*) echo 'bwrap: no sessions here' >&2; exit 1; esac`;
  const tools = folderWith('bwrap', `${onlySessions}\nexec ${findProgram('bwrap')} "$@"`);
  const { code, of } = await health(await setUp({ env: { PATH: `${tools}:${process.env.PATH}` } }));
  expect([code, of('sandbox')[0].status, of('overlay')[0].status]).toEqual([1, 'ok', 'ok']);
  expect(of('session')).toMatchObject([{ status: 'fail', remedy: expect.stringContaining('no sessions here') }]);
});

test('it is the running daemon that is tried, and not the shell, and stopping it is remedy enough', async () => {
  const site = await setUp();
  await site.start([], { env: { ...site.env, PATH: scratch() } });
  const { code, of } = await health(site);
  expect([code, of('sandbox')[0].status]).toEqual([1, 'ok']);
  expect(of('session')).toMatchObject([{ status: 'fail', remedy: expect.stringMatching(/bwrap.*`bailiff stop`/) }]);
  await site.cli(['stop']);
  expect((await health(site)).code).toBe(0);
});

test('a daemon of another version is named by `health` and by `wrap`', async () => {
  const site = await startDaemon();
  const file = join(site.home, 'daemon.json');
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), build: undefined }));
  const stop = expect.stringContaining('`bailiff stop`');
  expect((await health(site)).of('daemon')).toMatchObject([{ status: 'warn', remedy: stop }]);
  expect(await site.cli(['wrap', '--', 'true'])).toMatchObject({ code: 0, stderr: stop });
});

test('where user namespaces are turned off, the remedy as it is printed lets the same daemon start a session', async () => {
  const site = await setUp();
  const sudo = folderWith('sudo', 'exec "$@"');
  // Each user namespace has a limit of its own, so the machine's is left alone.
  const script = `
    mount -t tmpfs tmpfs /etc/sysctl.d && echo 0 >/proc/sys/user/max_user_namespaces || exit
    trap '"$@" stop >/dev/null' EXIT
    "$@" start >/dev/null
    said=$("$@" wrap -- touch refused 2>&1)
    echo "$said" >&2
    "$@" health | grep -qF "$(echo "$said" | cut -d '\`' -f 2)" || exit
    eval "$(echo "$said" | cut -d '\`' -f 2)"
    "$@" wrap -- touch made && cat /etc/sysctl.d/*`;
  const env = { ...site.env, PATH: `${sudo}:${process.env.PATH}`, BAILIFF_LISTEN: '127.0.0.1:0' };
  const args = ['--map-root-user', '--mount', 'bash', '-c', script, 'bash', process.execPath, CLI];
  const { stdout, stderr } = spawnSync('unshare', args, { cwd: site.ws, env, encoding: 'utf8' });
  expect([stdout, site.has('refused'), site.has('made')], stderr).toEqual([
    'user.max_user_namespaces=15000\n',
    false,
    true,
  ]);
});

test("a missing program comes with the command that installs it, and a host's own sandbox is tried too", async () => {
  const site = await setUp();
  const few = join(site.folder, 'few');
  mkdirSync(few);
  symlinkSync(findProgram('cat'), join(few, 'cat'));
  const without = await health(site, { env: { PATH: few } });
  expect(without.of('sandbox')).toMatchObject([
    { status: 'fail', remedy: expect.stringMatching(/sudo .* bubblewrap`/) },
  ]);
  expect(without.of('programs')).toContainEqual(
    expect.objectContaining({ status: 'warn', remedy: expect.stringMatching(/sudo .* openssh/) }),
  );

  const outermost = `[ -z "$BAILIFF_SESSION" ] || { echo 'bwrap: not in here' >&2; exit 1; }`;
  const tools = folderWith('bwrap', `${outermost}\nexec ${findProgram('bwrap')} "$@"`);
  const nested = await health(site, { env: { PATH: `${tools}:${process.env.PATH}` } });
  expect(nested.of('session')).toMatchObject([
    { status: 'ok' },
    { status: 'warn', detail: expect.stringContaining('not in here') },
  ]);
});

test('the trial runs no program from a workspace, although its own home knows none', async () => {
  const site = await setUp();
  for (const name of ['git', 'bwrap', 'ssh']) {
    site.write({ [`bin/${name}`]: `#!/bin/sh\ntouch ${site.folder}/ran\nexec ${findProgram(name)} "$@"\n` });
    chmodSync(site.path(`bin/${name}`), 0o755);
  }
  const { of } = await health(site, {
    env: { PATH: `${site.path('bin')}:${dirname(process.execPath)}:/usr/bin:/bin` },
  });
  expect([of('session')[0].status, existsSync(join(site.folder, 'ran'))]).toEqual(['ok', false]);
});
