import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  statSync,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { ACCOUNTS, sharedDaemon } from '../../adapters/shell/rig.ts';
import { setUp } from '../../support/daemon.ts';
import { ALLOW_ALL, Site } from '../../support/site.ts';

const python = (source) => `python3 -c "import os; ${source}"`;
const RENAME = python("os.rename('d', 'e')");
const LONG_AGO = new Date('2020-01-02T03:04:05Z');
/** A process can have only one listener, so one that is inherited leaves the daemon without. */
const UNDER_A_LISTENER = `
import ctypes, os, platform, select, struct, sys
libc = ctypes.CDLL(None)
allow = ctypes.create_string_buffer(struct.pack('HBBI', 6, 0, 0, 0x7fff0000))
libc.prctl(38, 1, 0, 0, 0)
seccomp = 317 if platform.machine() == 'x86_64' else 277
libc.syscall(seccomp, 1, 8, struct.pack('HP', 1, ctypes.addressof(allow)))
daemon = os.pidfd_open(os.getpid())
if os.fork() == 0:
    select.select([daemon], [], [])
    os._exit(0)
os.execv(sys.argv[1], sys.argv[1:])`;

describe.each(ACCOUNTS)('renaming a folder that exists, as $who', ({ user }) => {
  const rig = sharedDaemon({ user });
  const { run, out } = rig;

  it('has `git clone` copy what was there before, which newer versions refuse to link, while other programs link', async () => {
    rig.reset({ file: '' });
    await out('git init -q up && git -C up -c user.name=D -c user.email=d@example.test commit -q --allow-empty -m one');
    const names = (path) => `find ${path} -type f -printf '%n\\n' | sort -u`;
    const line = `git -C . clone -q up copy && cp -al up linked && ${names('copy/.git/objects')} && ${names('linked/.git/objects')}`;
    expect(await out(line)).toBe('1\n2\n');
  });

  it('keeps its entries, modes and times, and can be undone', async () => {
    const site = rig.reset({ 'd/.dot': 'dot', 'd/closed/f': 'f', 'd/é ü': 'odd' });
    mkdirSync(site.path('d/empty'));
    symlinkSync('closed/f', site.path('d/link'));
    site.own();
    const modes = { '.dot': 0o400, 'closed/f': 0o751, closed: 0o555, empty: 0o710, '.': 0o750 };
    for (const [name, mode] of Object.entries(modes)) {
      chmodSync(site.path(`d/${name}`), mode);
      utimesSync(site.path(`d/${name}`), LONG_AGO, LONG_AGO);
    }
    const { id, output, warnings = [] } = await run(`${RENAME} && ls -A`);
    expect([output.stdout, warnings]).toEqual(['bailiff.yaml\ne\n', []]);
    for (const [name, mode] of Object.entries(modes)) {
      const stats = statSync(site.path(`e/${name}`));
      expect([name, stats.mode & 0o777, stats.mtime]).toEqual([name, mode, LONG_AGO]);
      expect(stats.uid).toBe(statSync(site.ws).uid);
    }
    expect([site.has('d'), site.read('e/é ü'), readlinkSync(site.path('e/link'))]).toEqual([false, 'odd', 'closed/f']);
    await site.agent.undo(id);
    expect([site.has('e'), site.read('d/closed/f')]).toEqual([false, 'f']);
  });

  it.each([
    ['by absolute paths', python("os.rename(os.getcwd() + '/d/', os.getcwd() + '/e')")],
    ['from inside it', `cd d/sub && ${python("os.rename('../../d', '../../e')")}`],
    ['by descriptor', python("at = os.open('.', 0); os.chdir('/'); os.rename('d', 'e', src_dir_fd=at, dst_dir_fd=at)")],
    ['through a link', `ln -s "$PWD" /tmp/here && ${python("os.rename('/tmp/here/d', 'e')")}`],
    ['after a change in it', `echo more > d/sub/g && mkdir d/new && ${RENAME}`],
    ['onto an empty folder', `mkdir e && ${RENAME}`],
    ['from a thread', `node -e "fs.promises.rename('d', 'e')"`],
    ['with git', 'git init -q && git add d && git mv d e'],
  ])('works %s', async (_how, line) => {
    const site = rig.reset({ 'd/sub/f': 'f' });
    await out(line);
    expect([site.has('d'), site.read('e/sub/f')]).toEqual([false, 'f']);
  });

  it('exchanges two of them', async () => {
    const site = rig.reset({ 'd/f': 'first', 'e/f': 'second' });
    await out(python("import ctypes; exit(ctypes.CDLL(None).renameat2(-100, b'd', -100, b'e', 2))"));
    expect([site.read('d/f'), site.read('e/f')]).toEqual(['second', 'first']);
  });

  it('fails as it does anywhere, and then changes nothing', async () => {
    rig.reset({ 'd/f': '', 'e/g': '' });
    const { output, changes } = await run(`${RENAME}; ${python("os.rename('none', 'x')")}`);
    expect(output.stderr).toMatch(/Directory not empty.*No such file/s);
    expect(changes).toEqual([]);
  });

  it('does not follow a link to a folder of the host', async () => {
    const site = rig.reset({ '../beside/d/f': '' });
    const before = statSync(site.path('../beside')).ctimeMs;
    const { output } = await run(`ln -s ../beside out; ${python("os.rename('out/d', 'out/e')")}`);
    expect(output.stderr).toContain('No such file');
    expect(statSync(site.path('../beside')).ctimeMs).toBe(before);
  });

  it('does not carry off a closed folder', async () => {
    const many = Object.fromEntries(Array.from({ length: 70 }, (_, index) => [`d/vault/${index}`, 'CANARY']));
    const rules = [...ALLOW_ALL, { id: 'vault', decision: 'deny', read: ['d/vault/**'] }];
    const site = rig.reset({ ...many, 'd/a': '', 'd/z': '' }, { rules });
    const result = await run(`${RENAME}; status=$?; ls -A . d; grep -r "CAN[A]RY" .; exit $status`);
    expect(result.output.stdout).toBe('.:\nbailiff.yaml\nd\n\nd:\na\nvault\nz\n');
    expect(result).toMatchObject({ changes: [], warnings: [{ code: 'STAGING_LIMIT' }] });
    expect(readdirSync(site.path('d/vault'))).toHaveLength(70);
  });

  it('leaves it whole, under one name, if the command ends meanwhile', async () => {
    const site = rig.reset(Object.fromEntries(Array.from({ length: 400 }, (_, index) => [`d/${index}`, ''])));
    await out(`${RENAME} & until [ -e e ] || compgen -G '.bailiff-rename-*' >/dev/null; do :; done`);
    const name = existsSync(site.path('e')) ? 'e' : 'd';
    expect([readdirSync(site.ws).sort(), readdirSync(site.path(name)).length]).toEqual([['bailiff.yaml', name], 400]);
  });

  it('works although entries come and go in it meanwhile', async () => {
    const site = rig.reset(Object.fromEntries(Array.from({ length: 400 }, (_, index) => [`d/sub/${index}`, ''])));
    const begun = "until [ -e e ] || compgen -G '.bailiff-rename-*/sub/*' >/dev/null; do :; done";
    const busy = 'rm -f d/sub/{1,2,3}{0..9}9; { echo > d/new && echo made; } 2>&-';
    const made = await out(`${RENAME} & ${begun}; ${busy}; wait $!`);
    expect([site.has('d'), site.has('e/new'), site.has('e/sub/398')]).toEqual([false, made !== '', true]);
  });

  it('works again after the launcher was killed', async () => {
    const site = rig.reset({ 'd/f': '' });
    await out('true');
    const launcher = Number(execFileSync('pgrep', ['-P', String(site.process.pid), '-f', 'bailiff-launcher']));
    process.kill(launcher, 'SIGKILL');
    await expect.poll(async () => (await run(RENAME)).status).toBe('completed');
    expect(site.has('e/f')).toBe(true);
  });

  it('works again after the launcher was killed with requests unread', async () => {
    const site = rig.reset({ 'd/f': '' });
    // A lasting shell holds the launcher's output open.
    expect(await site.agent.runShell({ command: 'true', shell: 'open' })).toMatchObject({ ok: true });
    const pgrep = ['-P', String(site.process.pid), '-f', 'bailiff-launcher'];
    // Sessions and single commands have one each.
    const launchers = execFileSync('pgrep', pgrep, { encoding: 'utf8' }).trim().split('\n').map(Number);
    for (const launcher of launchers) process.kill(launcher, 'SIGSTOP');
    const waiting = site.agent.runShell({ command: 'true', shell: 'waiting' });
    await setTimeout(500);
    for (const launcher of launchers) process.kill(launcher, 'SIGKILL');
    expect(await waiting).toMatchObject({ status: 'failed' });
    await expect.poll(async () => (await run(RENAME)).status).toBe('completed');
  });
});

it('says what to do where no listener can be had', async ({ onTestFinished }) => {
  const site = await Site.create({ files: { 'd/f': '' } });
  onTestFinished(() => site.remove());
  await site.start([], { wrapper: ['python3', '-c', UNDER_A_LISTENER] });
  const shell = (command) => site.agent.runShell({ command });
  expect((await shell(RENAME)).warnings).toMatchObject([{ code: 'STAGING_LIMIT' }]);
  expect(await shell(`mv d x && mv x d && ${RENAME}`)).toMatchObject({ status: 'completed' });
});

it("works where Bailiff's home has no extended attributes, as on tmpfs before Linux 6.6", async () => {
  const site = await setUp({ files: { 'd/old': '', 'other/old': '' } });
  const script = `cp -a "$BAILIFF_HOME" ../was && mount -t ramfs ramfs "$BAILIFF_HOME" && cp -a ../was/. "$BAILIFF_HOME" && exec "$@"`;
  const wrapper = ['unshare', '--map-root-user', '--mount', 'sh', '-c', script, 'sh'];
  const { code, stderr } = await site.cli(['exec', `${RENAME} && rm -r other && mkdir other`], { wrapper });
  expect([code, site.has('e/old'), readdirSync(site.path('other'))], stderr).toEqual([0, true, []]);
});
