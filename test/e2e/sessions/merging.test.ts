// Holds and undos that meet the person's later work.
import { describe, expect, test } from 'vitest';
import { REPOSITORY, sessionRig } from './rig.ts';

const rig = sessionRig({ user: true });
const LINES = 'one\ntwo\nthree\nfour\nfive\n';
const STATE = 'git log --format=%s; git status --short; git fsck --no-dangling';
const repository = (files = {}) =>
  rig.project({ files: { a: LINES, b: 'b\n', '.envrc': LINES, ...files }, setup: REPOSITORY });
const approve = (p, { id }, ...flags) => p.cli('approve', id, ...flags);
const undo = (p, ...flags) => p.cli('undo', '--session', 'latest', ...flags);

describe('approve', () => {
  test('gives the file the present time, so that make builds again', async () => {
    const p = await rig.project({ files: { Makefile: 'built: .envrc\n\tcp .envrc built\n', '.envrc': 'old\n' } });
    await p.wrap('echo new > .envrc');
    p.person('sleep 0.05; make; sleep 0.05');
    await approve(p, (await p.holds())[0]);
    expect(p.person('make -s; cat built')).toBe('new\n');
  });

  test.each(['at once', 'after HOLD_STALE and a restart'])(
    '--merge keeps both edits, %s, and can be undone',
    async (when) => {
      const p = await repository();
      await p.wrap('sed -i s/one/agent/ .envrc');
      const [hold] = await p.holds();
      p.person('sed -i s/five/person/ .envrc');
      expect((await p.cli('diff', hold.id)).stdout).toMatch(/-one\n\+agent\n two\n three\n four\n$/);
      if (when !== 'at once') {
        expect(await approve(p, hold)).toMatchObject({ code: 1, stdout: expect.stringMatching(/--merge.*HOLD_STALE/) });
        await rig.site.restart();
        rig.operator = await rig.site.operator();
      }
      expect((await approve(p, hold, '--merge')).code).toBe(0);
      expect(p.person('cat .envrc')).toBe('agent\ntwo\nthree\nfour\nperson\n');
      expect((await approve(p, hold, '--merge')).stdout).toContain('ALREADY_DECIDED');
      await p.cli('undo', hold.id);
      expect(p.person('cat .envrc')).toBe(LINES.replace('five', 'person'));
      expect((await p.cli('audit', 'verify')).code).toBe(0);
    },
  );

  test('--merge changes nothing at a conflict, and the hold can still land', async () => {
    const p = await repository();
    await p.wrap('sed -i s/one/agent/ .envrc');
    const [hold] = await p.holds();
    p.person('sed -i s/one/person/ .envrc');
    expect((await approve(p, hold, '--merge')).stderr).toMatch(/\.envrc cannot be merged; `bailiff diff/);
    expect(p.person('head -1 .envrc; git checkout -q .envrc')).toBe('person\n');
    await approve(p, hold, '--merge');
    expect(p.person('head -1 .envrc')).toBe('agent\n');
  });

  test('--merge joins two permissions that were each saved in a new file', async () => {
    const p = await rig.project();
    const saved = (...allow) => `${JSON.stringify({ permissions: { allow } }, null, 2)}\n`;
    for (const rule of ['a', 'b'])
      await p.wrap(`mkdir -p .claude; printf '${saved(rule)}' > .claude/settings.local.json`);
    for (const hold of await p.holds()) await approve(p, hold, '--merge');
    expect(p.person('cat .claude/settings.local.json')).toBe(saved('a', 'b'));
  });

  const HELD_COMMIT = 'sed -i s/one/agent/ a .envrc; git commit -qam agent';
  test.each(['main', undefined])(
    '--merge keeps a commit that no longer fits under a ref (shell: %s)',
    async (shell) => {
      const p = await repository();
      const held = await p.run(HELD_COMMIT, { shell });
      p.person('echo more >> b; git commit -qam person');
      const [ref] = /refs\/bailiff\/\S+\/main/.exec((await approve(p, held, '--merge')).stdout);
      expect(p.person(`${STATE}; git log --format=%s ${ref}; head -1 a`)).toBe(
        'person\none\n M .envrc\n M a\nagent\none\nagent\n',
      );
    },
  );

  test("--merge lands a commit that still fits, beside what the person has staged, and the shell's agent hears", async () => {
    const p = await repository();
    const held = await p.run('sed -i s/one/agent/ a; git commit -qam agent; echo x > Jenkinsfile');
    p.person('echo more >> b; git add b');
    expect((await approve(p, held, '--merge', '--note', 'looks good')).code).toBe(0);
    expect(p.person(STATE)).toBe('agent\none\nM  b\n?? Jenkinsfile\n');
    const second = await p.run('echo x > .mcp.json');
    expect(second.warnings).toMatchObject([{ code: 'HOLD_APPROVED', message: expect.stringContaining('looks good') }]);
    await p.cli('reject', second.id, '--note', 'no servers');
    expect((await p.run('true')).warnings).toMatchObject([
      { code: 'HOLD_REJECTED', message: expect.stringMatching(/\.mcp\.json.*no servers/) },
    ]);
  });

  test.each(['git rm -rq src', 'git rm -rq src; git commit -qm gone'])(
    'the files and git agree while `%s` is held, and after',
    async (line) => {
      const p = await repository(Object.fromEntries(Array.from({ length: 32 }, (_, n) => [`src/${n}.js`, `${n}`])));
      await p.wrap(line);
      expect(p.person(`${STATE}; ls src | wc -l`)).toBe('one\n32\n');
      expect((await approve(p, (await p.holds())[0])).code).toBe(0);
      expect(p.person('git ls-files src; git diff --stat; ls')).toBe('a\nb\nbailiff.yaml\n');
    },
  );
});

describe('undo', () => {
  test('--path takes back what matches, at any depth, and says that the commit stays', async () => {
    const p = await repository();
    await p.wrap('mkdir -p d/e; touch x.js d/e/y.js d/z.md; echo more >> a; git add -A; git commit -qm agent');
    expect((await undo(p, '--path', '*.js', '--path', 'a')).stdout).toContain('the commits stay');
    expect(p.person(STATE)).toBe('agent\none\n M a\n D d/e/y.js\n D x.js\n');
    expect((await undo(p, '--path', 'nothing/*')).stdout).toContain('no file that matches nothing/*');
  });

  test("--merge keeps the person's later edit to the same file, and stops at a conflict", async () => {
    const p = await repository();
    await p.wrap('sed -i s/one/agent/ a; echo agent > b');
    p.person('sed -i s/five/person/ a; echo person > b');
    expect((await undo(p)).stdout).toContain('add: --merge');
    expect(await undo(p, '--merge')).toMatchObject({ code: 1, stdout: expect.stringMatching(/to 1 file:\n {2}b /) });
    await undo(p, '--merge', '--except', 'b');
    expect(p.person('cat a b')).toBe(`${LINES.replace('five', 'person')}person\n`);
  });

  const COMMIT = 'echo agent >> a; git commit -qam agent';
  test.each([
    [
      COMMIT,
      'echo p >> b; git commit -qam person',
      ['--merge'],
      'person\nagent\none\n M a\n',
      /commits, branches and index stay/,
    ],
    [COMMIT, 'echo p >> b; git add b', ['--merge'], 'one\nM  b\n', /^(?!.*warning)/s],
    [`git update-index --index-version 4; ${COMMIT}`, 'echo p > c; git add -N c', ['--merge'], 'one\n A c\n', /Undid/],
    [COMMIT, 'git fetch -q . main', [], 'one\n', /Undid/],
    [
      'echo agent >> a; git add a',
      'git commit -qm person',
      [],
      'person\none\n M a\n',
      /commits, branches and index stay/,
    ],
    ['echo agent >> a', 'git commit -qam person', [], 'person\none\n M a\n', /commits that were made since stay/],
    [
      `git switch -qc topic; ${COMMIT}`,
      'git commit -qm person --allow-empty',
      ['--merge'],
      'person\nagent\none\n M a\n',
      /stay/,
    ],
  ])('of `%s`, after `%s`, leaves git consistent', async (agent, person, flags, state, said) => {
    const p = await repository();
    await p.wrap(agent);
    p.person(person);
    expect((await undo(p, ...flags)).stdout).toMatch(said);
    expect([p.person(STATE), p.person('cat a')]).toEqual([state, LINES]);
  });
});

describe('looking back', () => {
  test('show says what was committed', async () => {
    const p = await repository();
    const { id } = await p.run('git switch -qc topic; echo x | tee -a a b; git commit -qam "Add x"');
    const { stdout } = await p.cli('show', id);
    expect(stdout).toMatch(/switched to topic\n {2}made the branch topic\n {2}committed 2 files to topic: Add x\n/);
    expect(stdout).not.toContain('.git/objects');
  });

  test('diff leaves out packages and ignored build output, says so, and shows any other file', async () => {
    const p = await repository({ '.gitignore': 'dist/\n*.o\n*.local\n', 'build/make.sh': 'old\n' });
    p.person('mkdir dist; echo old > dist/kept.js; git add -f dist');
    await p.wrap(
      'mkdir -p node_modules/x; echo new | tee node_modules/x/i.js dist/out.js dist/kept.js a.o x.local build/make.sh',
    );
    const named = async (...flags) => (await p.cli('diff', ...flags)).stdout.match(/(?<=^\+\+\+ b\/).*/gm);
    expect(await named()).toEqual(['build/make.sh', 'dist/kept.js', 'x.local']);
    expect(await named('--all')).toHaveLength(6);
    expect(await named('--all', '--path', '*.js')).toEqual(['dist/kept.js', 'dist/out.js', 'node_modules/x/i.js']);
    expect(await named('--path', 'node_modules')).toEqual(['node_modules/x/i.js']);
    const { code, stdout, stderr } = await p.cli('diff', '--stat');
    expect([code, stderr]).toEqual([0, expect.stringMatching(/left out \(3 files: a\.o, dist, node_modules\); --all/)]);
    expect(stdout).toMatch(/3 files changed, 3 lines added and 2 removed\n {2}~ build\/make\.sh +\+1 -1\n/);
    expect(stdout).not.toContain('@@');
  });
});
