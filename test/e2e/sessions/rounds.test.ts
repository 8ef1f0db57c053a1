import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ACCOUNTS, REPOSITORY, sessionRig } from './rig.ts';

const TREE = "find . -mindepth 1 -printf '%p %y %m %l\\n' | sort; find . -type f | sort | xargs cksum";

describe.each(ACCOUNTS)('rounds, for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  test('commit files, links, modes, times and deletions, also in folders that the session made', async () => {
    const p = await rig.project({ files: { 'old/a': 'a', 'old/b': 'b', keep: 'k' } });
    const steps = [
      'mkdir -p d/e; echo 1 > d/e/f; echo 2 > d/g; ln -s keep link; chmod 755 keep; chmod 750 old; mkfifo /tmp/p',
      'rm d/e/f old/a; ln d/g hard; echo 3 >> hard; touch -d 2001-02-03 keep',
      'echo 4 >> d/g; rm -r old; echo file > old; rm link; mkdir link; chmod 555 d',
      "chmod 755 d; mv d moved; printf x > $'odd\\xff\\nname'; rm $'odd\\xff\\nname'",
      'rm -r moved; mkdir moved; echo 5 > moved/h',
    ];
    for (const step of steps) {
      await p.out(step);
      expect(p.person(TREE), step).toBe(await p.out(TREE));
    }
    expect(p.person('cat hard; date -r keep +%F')).toBe('2\n3\n4\n2001-02-03\n');
  });

  test('take all of a denied command back, and keep it to be shown', async () => {
    const p = await rig.project({ files: { a: 'old\n', gone: 'g' } });
    const result = await p.run('echo new > a; rm gone; mkdir d; echo K=1 > d/.env');
    expect(result).toMatchObject({ status: 'denied', rules: ['secret-files'] });
    expect(await p.out(TREE)).toBe(p.person(TREE));
    expect(p.person('cat a gone; ls')).toBe('old\nga\nbailiff.yaml\ngone\n');
    const shown = await rig.operator.call('show', { id: result.id });
    expect(shown.diff.find(({ path }) => path === 'a').patch).toContain('+new');
    expect(readFileSync(`${shown.taken_back}/d/.env`, 'utf8')).toBe('K=1\n');
  });

  test('bring a held change back when it is approved, whatever refreshed the index meanwhile', async () => {
    const p = await rig.project({ files: { a: 'a' }, setup: REPOSITORY });
    const held = await p.run('mkdir -p .github/workflows; echo x > .github/workflows/t.yml; echo b > b; git add b');
    expect(held.status).toBe('held');
    expect(await p.out('ls -A; git status --short')).toBe('.git\na\nbailiff.yaml\n');
    p.person('touch a; git status');
    expect((await rig.operator.call('approve', { id: held.id })).status).toBe('completed');
    expect(await p.out('git status --short')).toBe('A  b\n?? .github/\n');
  });

  test("show the person's edits by the next command, however they were made", async () => {
    const p = await rig.project({ files: { a: '1', 'dist/old': 'o', 'lib/x/y': 'y', 'gone/z': 'z', mine: 'm' } });
    await p.out(`echo session > mine; echo s > lib/s; cat new 2>&-; ${TREE}; cd dist`);
    const edits = [
      'echo 22 > a; echo n > new; echo person > mine.tmp; mv mine.tmp mine',
      'rm -r gone dist; mkdir dist; echo fresh > dist/new',
      'mv lib lib2; chmod 700 lib2; ln -s a link',
      'mv lib2 lib; rm a; mkdir a; echo in > a/b; echo more >> lib/s',
      'mkdir many; cd many; seq 2500 | xargs touch',
    ];
    for (const edit of edits) {
      p.person(edit);
      const result = await p.run(`(cd ${p.root}; ${TREE})`);
      expect(result.output.stdout, edit).toBe(p.person(TREE));
      expect(result, edit).toMatchObject({ status: 'completed', changes: [] });
    }
    expect(await p.out('ls')).toBe('new\n');
  });

  test("wake a watcher for the person's edit, in place or by replacing", async () => {
    const p = await rig.project({ files: { 'src/a': '1', 'src/b': '1' } });
    const watcher = `for (const f of ['src', 'src/a']) fs.watch(f, (_, name) => fs.appendFileSync('/tmp/heard', f + ':' + name + '\\n')); fs.writeFileSync('/tmp/heard', '')`;
    await p.out(`node -e "${watcher}" & until [ -e /tmp/heard ]; do sleep 0.05; done`);
    p.person('echo 2 > src/a; echo 2 > b.tmp; mv b.tmp src/b');
    await expect.poll(() => p.out('sort -u /tmp/heard | grep -v bailiff')).toBe('src/a:a\nsrc:a\nsrc:b\n');
  });

  test("leave the person's later save out of the session's work, and out of its undo", async () => {
    const p = await rig.project({ files: { a: 'base\n' } });
    const onOutput = () => p.person('echo person > a; touch go');
    const command = 'echo agent > a; echo other > b; echo ready; until [ -e go ]; do sleep 0.02; done';
    const { id, status } = await p.run(command, {}, { onOutput });
    expect(status).toBe('completed');
    const { diff } = await rig.operator.call('show', { id });
    expect(diff.map(({ path }) => path)).toEqual(['a', 'b']);
    expect(diff[0].patch).toContain('+agent');
    expect((await rig.site.cli(['undo', id], { cwd: p.root })).stdout).toContain('Nothing was undone');
    expect(p.person('cat a')).toBe('person\n');
  });

  test("commit while the person refreshes git's index", async () => {
    const p = await rig.project({ files: { a: 'a', b: 'b' }, setup: REPOSITORY });
    const refresh = () => p.person('touch -d 2020-01-01 b; git status; touch /dev/null go');
    const result = await p.run(
      'echo 2 > a; git commit -qam two; echo ready; until [ -e go ]; do sleep 0.02; done',
      {},
      { onOutput: refresh },
    );
    expect(result.status).toBe('completed');
    expect(p.person('git log --format=%s; git status --short; git fsck 2>&1')).toBe('two\none\n?? go\n');
  });

  test('follow the person from branch to branch and back', async () => {
    const branches = `${REPOSITORY}; git switch -qc other; git mv a b; git commit -qm two; git switch -q main`;
    const p = await rig.project({ files: { 'a/1': '1', 'a/2': '2' }, setup: branches });
    for (const branch of ['main', 'other', 'main', 'other']) {
      const folder = branch === 'main' ? 'a' : 'b';
      p.person(`git switch -q ${branch}`);
      const { output, warnings } = await p.run('git status --short; echo */*');
      expect([output.stdout, warnings]).toEqual([`${folder}/1 ${folder}/2\n`, undefined]);
    }
  });

  test('write a file through each of its names, and undo that', async () => {
    const p = await rig.project({ files: { a: '1\n' }, setup: 'ln a b' });
    const { id, changes } = await p.run('echo 2 >> a');
    expect([changes.map(({ path }) => path), p.person('cat b')]).toEqual([['a', 'b'], '1\n2\n']);
    await rig.operator.undo(id);
    expect(p.person('cat a b')).toBe('1\n1\n');
  });

  test('never show a secret that appears or is replaced, and never commit its stand-in', async () => {
    const p = await rig.project({ files: { '.env': 'A=first-canary' } });
    await p.out('true');
    p.person(
      'echo A=second-canary > t; mv t .env; mkdir d; echo B=third-canary > d/.env; ln .env notes; echo fourth-canary > plain; ln -s plain .env.local',
    );
    const read = await p.run('cat .env d/.env notes plain .env.local; grep -r canary .');
    expect(JSON.stringify(read.output)).not.toMatch(/-canary/);
    expect((await p.run('rm .env')).status).toBe('denied');
    expect(p.person('cat .env')).toBe('A=second-canary\n');
    expect(JSON.stringify((await p.run('cat .env')).output)).not.toMatch(/-canary/);
  });

  test('follow the policy as it changes, and never commit a change to it', async () => {
    const p = await rig.project({ files: { notes: 'plain' } });
    const before = p.person('cat bailiff.yaml');
    const edit = await p.run('echo "default: allow" >> bailiff.yaml; cat notes');
    expect(edit).toMatchObject({ status: 'completed', changes: [], warnings: [{ code: 'PATH_PROTECTED' }] });
    expect(p.person('cat bailiff.yaml')).toBe(before);
    p.person('echo "rules: [{ id: mine, decision: deny, read: [notes] }]" >> bailiff.yaml');
    expect((await p.run('cat notes')).output.stdout).not.toContain('plain');
    p.person("sed -i '$d' bailiff.yaml");
    expect(await p.out('cat notes')).toBe('plain');
  });

  test('show what a process writes to an open file at once, and undo all of it', async () => {
    const p = await rig.project();
    await p.out('exec 7>open; echo first >&7');
    await p.out('echo later >&7');
    expect(p.person('cat open')).toBe('first\nlater\n');
    await p.out('exec 7>&-');
    const [{ id }] = await p.sessions();
    expect(await rig.site.cli(['undo', '--session', id], { cwd: p.root })).toMatchObject({ code: 0 });
    expect(p.person('ls')).toBe('bailiff.yaml\n');
  });

  test('let two sessions share a workspace', async () => {
    const p = await rig.project();
    await p.out('mkdir d; echo one > d/a');
    await p.out('echo two >> d/a; echo b > d/b', { shell: 'second' });
    expect(await p.out('cat d/*; rm -r d')).toBe('one\ntwo\nb\n');
    expect(await p.out('ls', { shell: 'second' })).toBe('bailiff.yaml\n');
  });
});
