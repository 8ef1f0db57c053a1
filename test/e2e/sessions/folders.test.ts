import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { ACCOUNTS, REPOSITORY, sessionRig } from './rig.ts';

const CANARY = 'made-up-canary';
const LIB = { files: { 'a.txt': 'a\n', 'docs/b.txt': 'b\n', '.env': `TOKEN=${CANARY}\n` }, setup: REPOSITORY };

describe.each(ACCOUNTS)('a folder that is shared for writing, for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  async function shared(below = '') {
    const [app, lib] = [await rig.project({ files: { 'main.txt': 'main\n' } }), await rig.project(LIB)];
    const shell = app.wrapped();
    await shell.say(`lib=${lib.root}`);
    expect(await app.cli('share', lib.root + below, '--write')).toMatchObject({ code: 0, stderr: '' });
    return { app, lib, shell };
  }

  test('is changed for real, shown by diff, and undone with its session', async () => {
    const { app, lib, shell } = await shared();
    const work =
      'echo own >> main.txt; cd $lib && echo more >> a.txt && mv docs notes && git add -A && git commit -qm two';
    expect(await shell.say(`${work} && chmod g+s notes && mv notes/b.txt $OLDPWD && git show --stat`)).toMatchObject({
      code: 0,
      out: expect.not.stringContaining('.env'),
    });
    expect(lib.person('cat a.txt; git log --format=%s')).toBe('a\nmore\ntwo\none\n');
    expect((await shell.end()).stderr).toMatch(/changed 2 files, deleted 1 file/);
    expect((await app.cli('diff', '--stat')).stdout).toMatch(/main\.txt[\s\S]*project-\d+[\s\S]*a\.txt/);
    const { stdout: patch } = await app.cli('diff');
    expect(patch).toMatch(/^# +\+more$/m);
    execFileSync('git', ['apply', '--reverse', '--check'], { cwd: app.root, input: patch });

    lib.person('echo mine >> a.txt');
    expect(await app.undoSession()).toContain('Nothing was undone');
    expect(app.person('cat main.txt')).toBe('main\nown\n');
    lib.person('sed -i /mine/d a.txt');
    expect(await app.undoSession()).toBe('undone');
    expect(app.person('cat main.txt; ls')).toBe('main\nbailiff.yaml\nmain.txt\n');
    expect(lib.person('cat a.txt docs/b.txt; git log --format=%s; git status --short')).toBe('a\nb\none\n');
  });

  test('has its guarded files held, its policy closed, and its secrets hidden, also new ones', async () => {
    const { lib, shell } = await shared();
    await shell.say('mkdir $lib/.husky; echo x > $lib/.husky/pre-commit');
    expect((await shell.say('echo x > $lib/bailiff.yaml')).code).not.toBe(0);
    await expect.poll(() => lib.holds()).toHaveLength(1);
    expect(lib.person('ls .husky')).toBe('');
    await lib.cli('approve', (await lib.holds())[0].id);
    expect(lib.person('cat .husky/pre-commit')).toBe('x\n');

    lib.person(`echo KEY=${CANARY} > new; mv new .env; echo KEY=${CANARY} > docs/.env.local`);
    await expect.poll(async () => (await shell.say(`grep -rl ${CANARY} $lib`)).out).toBe('');
    expect((await shell.say('unshare -Urm sh -c "umount $lib/.env; cat $lib/.env" 2>&1')).out).not.toContain(CANARY);
  });

  test('gives only that folder, even where the rest can be read', async () => {
    const { app, lib, shell } = await shared('/docs');
    expect((await shell.say('ls $lib; test -w $lib/docs && echo c > $lib/docs/c.txt')).out).toBe('docs\n');
    await app.cli('share', lib.root);
    expect((await shell.say('touch $lib/d $lib/docs/../e $lib/docs/f 2>&1')).out).toMatch(/^(.*Read-only.*\n){2}$/);
    expect(lib.person('ls . docs')).toBe('.:\na.txt\nbailiff.yaml\ndocs\n\ndocs:\nb.txt\nc.txt\nf\n');
  });

  test('--always gives it to later sessions by the path that was typed, and its work is logged after a crash', async () => {
    const [app, lib] = [await rig.project(), await rig.project(LIB)];
    app.person(`ln -s ${lib.root} ~/linked`);
    expect((await app.cli('share', `${rig.site.userHome}/linked`, '--write', '--always')).code).toBe(0);
    const shell = app.wrapped();
    await shell.say('exec 5>>~/linked/a.txt; echo late >&5');
    process.kill(app.broker(), 'SIGKILL');
    await shell.end();
    expect(await app.undoSession()).toBe('undone');
    expect(lib.person('cat a.txt')).toBe('a\n');
  });

  test.each([
    ['main.txt', 'only a folder'],
    ['.', "session's own workspace"],
    ['/usr/share', "no project's folder"],
    ['..', 'holds your home'],
  ])('refuses %s', async (path, cause) => {
    const app = await rig.project({ files: { 'main.txt': '' } });
    expect(await app.cli('share', path, '--write', '--always')).toMatchObject({
      stderr: expect.stringContaining(cause),
    });
  });
});

describe('a remote that is a folder', () => {
  const rig = sessionRig({ user: true });

  test.each(['$PWD.git', '../$(basename $PWD).git/', 'file://$PWD.git'])(
    'is fetched from and pushed to as %s',
    async (url) => {
      const theirs = 'git commit -q --allow-empty -m theirs; git clone -q --bare . $PWD.git; git reset -q --hard HEAD~';
      const p = await rig.project({ setup: `${REPOSITORY}; ${theirs}; git remote add origin ${url}` });
      const shell = p.wrapped();
      const pulled = await shell.say(
        'git pull -q --ff-only origin main && git log -1 --format=%s; ls $PWD.git 2>/dev/null',
      );
      expect(pulled.out).toBe('theirs\n');
      const pushed = shell.say('git commit -q --allow-empty -m ours && git push -q origin main 2>&1');
      await expect.poll(() => p.holds()).toMatchObject([{ intent: 'push' }]);
      expect(p.person('git -C $PWD.git log -1 --format=%s')).toBe('theirs\n');
      await p.cli('approve', (await p.holds())[0].id);
      expect((await pushed).code).toBe(0);
      expect(p.person('git -C $PWD.git log -1 --format=%s')).toBe('ours\n');
    },
  );

  test('stays out of reach if the agent named it, and works as ever inside the session', async () => {
    const p = await rig.project({ setup: `${REPOSITORY}; git clone -q --bare . $PWD.git` });
    const inside = 'git init -q --bare /tmp/r.git && git push -q /tmp/r.git main && git ls-remote /tmp/r.git | wc -l';
    const { stdout, stderr } = await p.wrap(`${inside}; git remote add mine $PWD.git; git ls-remote mine`);
    expect([stdout, stderr]).toEqual(['1\n', expect.stringContaining('does not appear to be a git repository')]);
  });
});
