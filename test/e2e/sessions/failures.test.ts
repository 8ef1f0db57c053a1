import { describe, expect, test } from 'vitest';
import { ACCOUNTS, sessionRig } from './rig.ts';

const TREE = "find . -mindepth 1 -printf '%p %y %m %l\\n' | sort; find . -type f | sort | xargs cksum";

describe.each(ACCOUNTS)('for $who,', ({ user }) => {
  const rig = sessionRig({ user, config: { undo: { max_mb: 4 } } });

  const kills = {
    'the daemon': async () => {
      await rig.site.stop('SIGKILL');
      await rig.site.start();
    },
    'the broker': (p) => process.kill(p.broker(), 'SIGKILL'),
    wrap: (_, shell) => shell.child.kill('SIGKILL'),
    'the program': (_, shell) => shell.child.stdin.write('kill -KILL $$\n'),
  };
  test.each(Object.keys(kills))('when %s is killed, the work stays, is logged, and can be undone', async (who) => {
    const p = await rig.project({ files: { old: 'o', edited: 'base\n', 'd/a': 'a' } });
    const before = p.person(TREE);
    const shell = p.wrapped();
    await shell.say('echo more >> edited; rm old; mv d e; exec 7> open; echo half >&7; echo K=1 > .env');
    await kills[who](p, shell);
    await expect.poll(async () => (await p.sessions())[0].ended_at).toBeTruthy();
    expect((await shell.end()).code).not.toBe(0);
    expect(p.person('ls -A; cat edited open')).toBe('bailiff.yaml\ne\nedited\nopen\nbase\nmore\nhalf\n');
    expect(await p.holds()).toEqual([]);
    expect(await p.undoSession()).toBe('undone');
    expect(p.person(TREE)).toBe(before);
  });

  test("a restart neither offers to revert the person's saves nor calls them the session's", async () => {
    const p = await rig.project({ files: { theirs: '0', both: '0' } });
    await p.wrapped().say('cat theirs; echo agent > both; ls');
    p.person('echo 1 > theirs');
    await rig.site.stop('SIGKILL');
    p.person('echo 2 | tee theirs > both');
    await rig.site.start();
    expect(await p.holds()).toEqual([]);
    await p.undoSession();
    expect(p.person('cat theirs both')).toBe('2\n2\n');
  });

  test('a path that is too long fails alone', async () => {
    const p = await rig.project();
    const descend = `d=$(printf %0200d 0); for i in $(seq 25); do mkdir $d && cd $d || break; done; echo K=1 > .env`;
    const { code, stderr } = await p.wrap(`(${descend}); echo saved > after`);
    expect([code, stderr], stderr).toEqual([0, expect.stringContaining('File name too long')]);
    expect(await p.undoSession()).toBe('undone');
    expect(p.person('ls')).toBe('bailiff.yaml\n');
  });

  test('the removal of a file that is too large to keep is warned of', async () => {
    const policy = { rules: [{ decision: 'allow', read: ['**'], write: ['**'], run: ['*'] }] };
    const p = await rig.project({ policy, setup: 'head -c 5M /dev/zero > big' });
    expect((await p.wrap('rm big')).stderr).toContain('undo.max_mb');
  });

  test.each([
    'mv d e; mv e/a e/b',
    'rm -r old; mv d old; mv old e',
    'rm -r old; mv d old; rm -r old',
    'mv d e; touch -c e/a; rm e/a; chmod 400 e/b; touch -c e/b',
    'echo 4 > new; mv d/a new; echo 5 >> new',
  ])('an undo brings back renamed files that had no copies, and were of one size and time: %s', async (line) => {
    const p = await rig.project({ files: { 'd/a': '1', 'd/b': '2', 'old/a': '3' }, setup: 'touch -r d/a d/b old/a' });
    const before = p.person(TREE);
    await p.wrap(`for n in $(seq 210); do echo $n > n$n; done; ${line}`);
    expect(await p.undoSession()).toBe('undone');
    expect(p.person(TREE)).toBe(before);
  });

  test('an undo that removes one name of an unreadable file does not stop later changes', async () => {
    const p = await rig.project();
    await p.wrap('echo 1 > a; chmod 200 a; ln a b');
    expect(await p.undoSession()).toBe('undone');
    expect(await p.agent.writeFile({ target: 'c', content: '' })).toMatchObject({ error: null });
  });

  test('an undo takes an added attribute off', async () => {
    const p = await rig.project({ files: { a: 'a' } });
    const list = `python3 -c "import os; print(os.listxattr('a'))"`;
    await p.wrap(`python3 -c "import os; os.setxattr('a', 'user.note', b'x')"`);
    expect(p.person(list)).toBe("['user.note']\n");
    await p.undoSession();
    expect(p.person(list)).toBe('[]\n');
  });
});
