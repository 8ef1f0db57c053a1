// A session has the user's own set-up and takes after their shell, and says what it lacks.
import { readdirSync, readlinkSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CLI } from '../../support/cli.ts';
import { writeTree } from '../../support/scratch.ts';
import { sessionRig } from './rig.ts';

const rig = sessionRig({ user: true });
const WRAP = `${process.execPath} ${CLI} wrap`;
const CANARY = 'made-up-canary';

async function project(home = {}, options = {}) {
  writeTree(rig.site.userHome, home);
  const p = await rig.project(options);
  /** Runs a line in the person's own shell, where `wrap` is the command. */
  const typed = (line) => p.meanwhile(`wrap() { ${WRAP} "$@"; }; ${line}`);
  return Object.assign(p, { typed });
}

describe('a wrapped program takes from the shell', () => {
  test.each([
    [
      'its umask and limits',
      'umask 027; ulimit -Sn 777 -s 4096; wrap sh -c "touch f; ulimit -n; ulimit -s"; stat -c %a f',
      '777\n4096\n640\n',
    ],
    [
      'its descriptors',
      'echo b > in; wrap sh -c "cat \\$0 - <&4; echo c >&5" <(echo a) 4<in 5>../out; cat ../out',
      'a\nb\nc\n',
    ],
    ['its level', `env SHLVL=7 ${WRAP} printenv SHLVL`, '7\n'],
    ['an input that can be opened by name', 'echo a | wrap sh -c "sleep 0.3; cat /dev/stdin"', 'a\n'],
    [
      'only the piped input that it reads',
      'printf "a\\nb\\nc\\n" | { wrap true; wrap sh -c "read x; echo in \\$x"; cat; }',
      'in a\nb\nc\n',
    ],
    [
      'only the part of a file that it reads',
      'printf "a\\nb\\n" > in; { wrap true; wrap sh -c "read x"; cat; } < in',
      'b\n',
    ],
    ['all of a long input', 'seq 300000 > in; wrap wc -l < in; seq 300000 | wrap tail -1', '300000\n300000\n'],
    [
      'the path by which it was entered',
      'ln -s "$PWD" ~/app; cd ~/app; wrap bash -c "[ \\$PWD = ~/app ] && echo a > ~/app/f"; cat f',
      'a\n',
    ],
    [
      "git's settings",
      'GIT_CONFIG_COUNT=2 GIT_CONFIG_KEY_0=http.extraHeader GIT_CONFIG_VALUE_0=hush GIT_CONFIG_KEY_1=a.b GIT_CONFIG_VALUE_1=c wrap git config --get-regexp "^(a|http)\\."',
      'a.b c\n',
    ],
    ['the means to make a sandbox', 'wrap bwrap --ro-bind / / --unshare-all echo a', 'a\n'],
  ])('%s', async (_what, line, printed) => {
    const { stdout, stderr } = await (await project()).typed(line);
    expect(stdout, stderr).toBe(printed);
  });

  test("its signals, and SIGUSR1 opens no debugger on a process of Bailiff's", async () => {
    const p = await project();
    const shell = p.wrapped();
    await shell.say('trap "echo got >> signals" USR1 USR2');
    const broker = p.broker();
    for (const pid of [shell.child.pid, rig.site.process.pid, broker]) process.kill(pid, 'SIGUSR1');
    shell.child.kill('SIGUSR2');
    await expect.poll(async () => (await shell.say('cat signals 2>/dev/null')).out).toBe('got\ngot\n');
    const opened = (pid) => readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
    expect(opened(broker).filter((it) => it.startsWith('socket:'))).toHaveLength(1);
    expect(await shell.end()).toMatchObject({ code: 0, stderr: expect.not.stringContaining('Debugger') });
  });

  test('the certificates that it names, and no key', async () => {
    const certificate = '-----BEGIN CERTIFICATE-----\n';
    const p = await project({
      'certs/ca.pem': certificate,
      'certs/both.pem': `${certificate}madeUp\n-----END CERTIFICATE-----\n-----BEGIN PRIVATE KEY-----\n`,
      'certs/me.pem': `${certificate}-----BEGIN PRIVATE KEY-----\n`,
    });
    const { stdout } = await p.typed(
      'CURL_CA_BUNDLE=~/certs/ca.pem CLIENT_CERT=~/certs/me.pem wrap sh -c "cat ~/certs/*"',
    );
    expect(stdout).toBe(certificate);
    const bundle = await p.typed(`PIP_CERT=~/certs/both.pem wrap sh -c 'cat "$PIP_CERT" "$NODE_EXTRA_CA_CERTS"'`);
    expect(bundle.stdout.match(/madeUp|PRIVATE/g)).toEqual(['madeUp', 'madeUp']);
  });
});

test("the shell's start-up files come with what they load, and without their secrets or the documents that they name", async () => {
  const p = await project({
    'dotfiles/bashrc': `D=$HOME/dotfiles\nif true; then\n  export API_TOKEN=${CANARY}\nfi\nexport https_proxy=http://elsewhere\n. "$D/aliases.sh"\nfor f in ~/.bashrc.d/*; do . "$f"; done\nalias diary='less ~/Documents/diary.txt ~/.ssh/id_rsa'\n`,
    'dotfiles/aliases.sh': `alias one='echo 1'; export DB_PASSWORD="${CANARY}"\n`,
    '.bashrc.d/two.sh': 'two() { echo 2; }\n',
    'Documents/diary.txt': CANARY,
    '.ssh/id_rsa': CANARY,
  });
  p.person('ln -s dotfiles/bashrc ~/.bashrc');
  onTestFinished(() => void p.person('rm ~/.bashrc'));
  const { stdout } = await p.wrap(
    `bash -ic 'one; two; echo $https_proxy; env | grep -c ${CANARY}' 2>/dev/null; grep -rsl ${CANARY} ~`,
  );
  expect(stdout).toBe('1\n2\nhttp://127.0.0.1:61080\n0\n');
});

describe('what is kept out is named', () => {
  test('a variable, once, and whenever the command names it', async () => {
    const p = await project();
    const said = async (command) =>
      (await p.typed(`DATABASE_URL=postgres://a:b@localhost/t wrap ${command}`)).stderr.includes('DATABASE_URL');
    expect([await said('true'), await said('true'), await said('sh -c ": \\$DATABASE_URL"')]).toEqual([
      true,
      false,
      true,
    ]);
  });

  test('a path that a program misses, or that the project points at, though it exits 0', async () => {
    const p = await project(
      { 'notes/todo.md': 'a', 'lib/index.js': '', '.ssh/id_rsa': CANARY },
      { setup: 'mkdir node_modules; ln -s ~/lib node_modules/lib' },
    );
    const { code, stderr } = await p.wrap('cat ~/notes/todo.md ~/.ssh/id_rsa; cat ~/notes/todo.md; true');
    expect([code, stderr.match(/(?<=bailiff share \S+\/user\/)[^`]+/g)]).toEqual([0, ['lib', 'notes/todo.md']]);
  });

  test("a live process's pid file, a link that only sessions can follow, and Bailiff's own command", async () => {
    const p = await project();
    const pidFile = await p.typed('sleep 30 >/dev/null 2>&1 & echo $! > server.pid; wrap rm server.pid; kill $!');
    expect(pidFile.stderr).toMatch(/server\.pid belonged to a process that still runs.*bailiff undo/);
    expect((await p.wrap('touch ~/.own; ln -s ~/.own link')).stderr).toMatch(/link is a link to .*only sessions have/);
    expect((await p.wrap('bailiff holds')).stderr).toMatch(/^bailiff: this is inside a session/);
  });
});

describe('share', () => {
  const SIBLING = {
    'sibling/a.txt': 'a\n',
    'sibling/.env': `TOKEN=${CANARY}\n`,
    'sibling/deep/.ssh/key': CANARY,
    'sibling/.git/config': `[remote "o"]\nurl = https://me:${CANARY}@example.test/\n`,
  };

  test('shows a folder in a running session, read-only and without its secrets', async () => {
    const p = await project(SIBLING);
    const shell = p.wrapped();
    expect((await shell.say('ls ~/sibling 2>/dev/null')).code).not.toBe(0);
    expect(await p.cli('share', `${rig.site.userHome}/sibling`)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('1 running session'),
    });
    expect((await shell.say(`cat ~/sibling/a.txt; grep -rl ${CANARY} ~/sibling; touch ~/sibling/b 2>&1`)).out).toMatch(
      /^a\ntouch: .*Read-only/,
    );
    expect(
      (
        await shell.say(
          `unshare -Urm sh -c 'umount ~/sibling/.env; mount -o remount,rw,bind ~/sibling; touch ~/sibling/b; cat ~/sibling/.env' 2>&1`,
        )
      ).out,
    ).not.toContain(CANARY);
    expect(p.person('ls ~/sibling')).toBe('a.txt\ndeep\n');
    expect((await p.wrap('cat ~/sibling/a.txt')).stdout).toBe('');
  });

  test('--always lasts until --forget, and not once the path leads elsewhere', async () => {
    const p = await project({ 'kept/a.txt': 'a\n', 'Documents/a.txt': CANARY });
    const [path, read] = [`${rig.site.userHome}/kept`, () => p.wrap('cat ~/kept/a.txt')];
    expect((await p.cli('share', path)).stderr).toContain('add --always');
    await p.cli('share', path, '--always');
    expect((await read()).stdout).toBe('a\n');
    p.person('mv ~/kept ~/was; ln -s Documents ~/kept');
    expect(await read()).toMatchObject({ stdout: '', stderr: expect.stringContaining('leads elsewhere') });
    await p.cli('share', path, '--forget');
    expect((await read()).stderr).not.toContain('leads elsewhere');
  });

  test('`wrap --share` takes a file, and a path outside the home', async () => {
    const p = await project({ 'Pictures/a shot.png': 'png\n' });
    const { stdout } = await p.typed(
      'wrap --share ~/Pictures/a\\ shot.png --share /var/lib/apt sh -c "cat ~/Pictures/*; ls -d /var/lib/apt; touch /var/lib/x"',
    );
    expect(stdout).toBe('png\n/var/lib/apt\n');
  });

  test.each(['~', '~/.ssh', '$BAILIFF_HOME', '..'])('refuses %s', async (path) => {
    const p = await project({ '.ssh/id_rsa': CANARY });
    const { code, stdout, stderr } = await p.typed(`wrap --share ${path} echo ran`);
    expect([code === 0, stdout, stderr]).toEqual([false, '', expect.stringContaining('was not shared, since')]);
  });
});

test('a hidden .env keeps its keys and harmless values, and an approved edit keeps its secrets', async () => {
  const real = `# ${CANARY}\r\nPORT=4000\r\nexport API="http://localhost:8080/v1"\r\nTOKEN=${CANARY}\r\nDB=postgres://a:${CANARY}@db/app\r\n`;
  const policy = {
    rules: [
      { decision: 'allow', read: ['**'], write: ['**'], run: ['*'] },
      { decision: 'hold', read: ['.env'] },
    ],
  };
  const p = await project({}, { files: { '.env': real }, policy });
  const { stdout } = await p.wrap('cat .env; sed -i s/4000/5000/ .env');
  expect([stdout.length, stdout]).toEqual([
    real.length,
    expect.stringMatching(
      /^# +\r\nPORT=4000\r\nexport API="http:\/\/localhost:8080\/v1"\r\nTOKEN=hidden\S+\r\nDB=postgres:\/\/hidden/,
    ),
  ]);
  await p.cli('approve', (await p.holds())[0].id);
  expect(p.person('cat .env')).toBe(real.replace('4000', '5000'));
});
