// The person and several sessions work on one project at once, with the tools that depend on locks and shared files.
import { describe, expect, test } from 'vitest';
import { ACCOUNTS, REPOSITORY, sessionRig } from './rig.ts';

const python = (source) => `python3 - <<'END'\n${source}\nEND`;

describe.each(ACCOUNTS)('beside a session of $who', ({ user }) => {
  const rig = sessionRig({ user });
  /** Runs a script as the person and in five sessions, all at once. */
  async function inAll(p, scriptFor) {
    const script = (who) =>
      `touch ready-${who}; until [ $(ls ready-* | wc -l) = 6 ]; do sleep 0.05; done\n${scriptFor(who)}`;
    const results = await Promise.all([p.meanwhile(script(0)), ...[1, 2, 3, 4, 5].map((who) => p.wrap(script(who)))]);
    for (const { code, stderr } of results) expect(code, stderr).toBe(0);
    expect(await p.holds()).toEqual([]);
  }

  test('no commit is lost', { timeout: 120_000 }, async () => {
    const p = await rig.project({ files: { a: 'a' }, setup: REPOSITORY });
    // Git gives up when another git has the index, as it does without Bailiff.
    const commit = (name) =>
      `echo $i > ${name}; until git add ${name} && git commit -qm ${name} ${name}; do sleep 0.05; done`;
    await inAll(p, (who) => `for i in $(seq 7); do ${commit(`f${who}-$i`)}; done 2>/dev/null`);
    expect(p.person('git log --format=%s | sort -u | wc -l; git ls-tree HEAD | grep -c f.-; git status -suno')).toBe(
      '43\n42\n',
    );
    p.person('git fsck --strict');
  });

  test.each(['delete', 'wal'])('SQLite with journal_mode=%s keeps every row', { timeout: 120_000 }, async (mode) => {
    const open = "import sqlite3\ndb = sqlite3.connect('app.db', timeout=60, isolation_level=None)";
    const setup = python(`${open}\ndb.execute('pragma journal_mode=${mode}')\ndb.execute('create table t (n)')`);
    const p = await rig.project({ setup });
    await inAll(p, () => python(`${open}\nfor n in range(40): db.execute('insert into t select count(*) from t')`));
    const check = "print(*db.execute('select count(distinct n) from t'), *db.execute('pragma integrity_check'))";
    expect(p.person(python(`${open}\n${check}`))).toBe("(240,) ('ok',)\n");
  });

  test('a lock excludes everyone else', async () => {
    const p = await rig.project({ files: { count: '0' } });
    await inAll(p, () => `for i in $(seq 20); do flock lock sh -c 'n=$(cat count); echo $((n + 1)) > count'; done`);
    expect(p.person('cat count')).toBe('120\n');
  });

  test('no folder that someone removed comes back', async () => {
    const p = await rig.project();
    await inAll(p, (who) => `for i in $(seq 30); do mkdir -p d/${who}-$i/x; rm -rf d/${who}-$((i - 1)); done`);
    expect(p.person('echo d/*')).toBe('d/0-30 d/1-30 d/2-30 d/3-30 d/4-30 d/5-30\n');
  });

  test('a mapped file, a hard link, a FIFO, a socket and tail -f reach across', async () => {
    const p = await rig.project({
      files: { mapped: '....', linked: 'old\n', log: '' },
      setup: 'ln linked "$PWD.link"',
    });
    const shell = p.wrapped();
    const map = "import mmap, time\nfile = open('mapped', 'r+b')\nview = mmap.mmap(file.fileno(), 0)";
    const until = (text) => `while view[:] != b'${text}': time.sleep(0.01)`;
    const inside = shell.say(python(`${map}\nview[:] = b'ping'\n${until('pong')}`));
    expect(await p.meanwhile(python(`${map}\n${until('ping')}\nview[:] = b'pong'`))).toMatchObject({ code: 0 });
    expect((await inside).code).toBe(0);

    p.person('echo new > "$PWD.link"');
    expect((await shell.say('cat linked')).out).toBe('new\n');

    const socket = 'import socket\ns = socket.socket(socket.AF_UNIX)';
    const served = shell.say(
      python(`${socket}\ns.bind('app.sock')\ns.listen()\nopen('up', 'w')\nprint(s.accept()[0].recv(9))`),
    );
    await p.meanwhile(
      `until [ -e up ]; do sleep 0.02; done; ${python(`${socket}\ns.connect('app.sock')\ns.send(b'hello')`)}`,
    );
    expect((await served).out).toBe("b'hello'\n");

    const piped = shell.say('mkfifo pipe; cat pipe; head -1 <(tail -f log)');
    await p.meanwhile('until [ -p pipe ]; do sleep 0.02; done; echo one > pipe; sleep 0.2; echo two >> log');
    expect((await piped).out).toBe('one\ntwo\n');
  });

  test('a sparse file stays sparse, and times are kept to the nanosecond', async () => {
    const p = await rig.project();
    await p.wrap("truncate -s 200M disk; touch -d '2001-02-03 04:05:06.123456789Z' disk");
    expect(p.person('stat -c "%b %.9Y" disk')).toBe('0 981173106.123456789\n');
  });

  test.each([
    ['a session', (p, command) => p.wrap(command)],
    ['a single command', (p, command) => p.agent.runShell({ command })],
  ])("the person's shell goes with a folder that %s moves", async (_, run) => {
    const p = await rig.project({ files: { 'w/a': 'a' } });
    const saving = p.meanwhile(
      'cd w; touch "$OLDPWD.in"; until [ -e "$OLDPWD.go" ]; do sleep 0.02; done; echo saved > mine',
    );
    await p.meanwhile('until [ -e "$PWD.in" ]; do sleep 0.02; done');
    await run(p, 'mv w w2');
    p.person('touch "$PWD.go"');
    expect(await saving).toMatchObject({ code: 0 });
    expect(p.person('cat w2/mine w2/a')).toBe('saved\na');
  });

  test('a session that only reads changes nothing, whatever the person does', async () => {
    const p = await rig.project({ setup: 'mkdir "$PWD.lib"; echo x > "$PWD.lib/x"' });
    const shell = p.wrapped();
    await shell.say('ls lib');
    p.person('mkdir many; (cd many; seq 18000 | xargs touch); mv "$PWD.lib" lib');
    expect((await shell.say('cat lib/x')).out).toBe('x\n');
    await shell.end();
    expect([p.person('cat lib/x'), (await p.outcomes()).flatMap(({ changes }) => changes ?? [])]).toEqual(['x\n', []]);
  });
});
