import { describe, expect, it } from 'vitest';
import { ACCOUNTS, sessionRig } from '../sessions/rig.ts';
import { FUNCTIONS, REPOSITORY } from './project.ts';

describe.each(ACCOUNTS)('in a session, as $who', ({ user }) => {
  const rig = sessionRig({ user });
  const projectWith = (setup) => rig.project({ setup: `${FUNCTIONS}\n${REPOSITORY}\n${setup}` });
  const BRANCH = 'git switch -qc big; sources src 30; ci push; save big; git switch -q main';

  it("a lasting shell switches, stashes and cleans up, and is held for what is the agent's", async () => {
    const project = await projectWith(`${BRANCH}; sources notes 25; git config core.hooksPath hooks`);
    await project.out(FUNCTIONS);
    for (const line of ['git stash -uq', 'git switch -q big', 'git switch -q main', 'git stash pop -q']) {
      await project.out(line);
    }
    await project.out('sources scratch 25');
    await project.out('rm -r scratch notes/f1?.js');
    for (const [line, rule] of [
      ['rm -r notes', 'mass-deletion'],
      ['ci evil; git add .github; git commit -qm evil', 'ci-files'],
      ['mkdir hooks; touch hooks/pre-push', 'git-hooks'],
      ['rm -rf .git/objects/??', 'git-history'],
    ]) {
      expect(await project.run(line), line).toMatchObject({ status: 'held', rules: [rule] });
    }
    expect(project.person('git fsck --no-dangling 2>&1; ls notes | wc -l')).toBe('15\n');
  });

  it.each([
    ['renamed', 'mv src lib', 'lib'],
    ['renamed twice', 'mv src tmp; mv tmp lib', 'lib'],
    ['made executable', 'chmod +x src/*', 'src'],
  ])('files that are %s and then wiped count as destroyed, however much else the round has', async (_how, line, at) => {
    const project = await projectWith('sources src 30; save src');
    await project.out(FUNCTIONS);
    // The broker copies only a round's first 200 intact files.
    const busy = `mkdir -p notes; for n in $(seq 210); do echo $n > notes/$n; done; ${line}`;
    const wiped = await project.run(`${busy}; truncate -s 0 ${at}/*`);
    expect(wiped).toMatchObject({ status: 'held', rules: ['mass-deletion'] });
    expect(project.person('git status --short')).toBe('');
    await project.out(`${busy}; sed -i s/handle/serve/ ${at}/f1*`);
  });

  it.each([
    ['removed beside one that is closed and renamed', 'chmod 0 README.md; mv README.md docs.md; rm src/*'],
    ['emptied and closed', 'truncate -s 0 src/*; chmod 0 src/*'],
    ['overwritten and closed', 'for f in src/*; do seq 50 > $f; done; chmod 0 src/*'],
    ['overwritten in a folder that is then closed', 'for f in src/*; do seq 50 > $f; done; chmod 0 src'],
    ['removed from a folder that is then closed', 'rm src/*; mkdir src/in; touch src/in/a; chmod 0 src/in src'],
    [
      'closed, and then traded for empty ones',
      'chmod 200 src/*; for f in src/*; do rm $f; touch src/$(basename $f .js).ts; done',
    ],
  ])('files that are %s are held and put back, and the session goes on', async (_how, line) => {
    const project = await projectWith('sources src 30; save src');
    const result = await project.run(`mkdir notes; for n in $(seq 210); do echo $n > notes/$n; done; ${line}`);
    expect(result, result.error?.message).toMatchObject({ status: 'held', rules: ['mass-deletion'] });
    expect(project.person('git status --short; stat -c %a src')).toBe('755\n');
    await project.out('echo more >> README.md');
  });

  it('a wrapped program cannot keep a deletion by closing its folder', async () => {
    const project = await projectWith('sources src 30; save src');
    // One process does both, so that no round ends in between.
    const wipe = `python3 -c "import glob, os; [os.remove(it) for it in glob.glob('src/*')]; os.chmod('src', 0)"`;
    await project.wrap(`${wipe}; echo more >> README.md`);
    expect(project.person('git status --short')).toBe(' M README.md\n');
    expect((await project.holds()).length).toBe(1);
  });

  it("a slow checkout that is the session's first work is judged whole", async () => {
    const slow = "git config filter.slow.smudge 'sleep 0.04; cat'; echo '*.js filter=slow' > .git/info/attributes";
    const project = await projectWith(`${BRANCH}; ${slow}`);
    const bash = project.wrapped();
    await bash.say('git switch -q big');
    await bash.end();
    expect([await project.holds(), (await project.outcomes()).length]).toEqual([[], 1]);
    expect(project.person('git status --short --branch')).toBe('## big\n');
  });

  it('checkouts of packed commits pass many guarded files, and the git that reads them ends by itself', async () => {
    const step = 'echo "# $n" >> .github/workflows/w$n.yml; git add -A; git commit -qm $n';
    const project = await projectWith(
      `mkdir -p .github/workflows; for n in $(seq 25) $(seq 25); do ${step}; done; git gc -q`,
    );
    const readers = () => project.person(`pgrep -P ${rig.site.process.pid} -f 'git [c]at-file --batch$' || true`);
    const bash = project.wrapped();
    await bash.say('git checkout -q HEAD~30');
    expect(project.person('git status --short; ls .github/workflows | wc -l')).toBe('20\n');
    await bash.say('git switch -q main');
    // This commit reaches the repository while the reader of the last checkout may still be running.
    project.person(`git switch -qc later; n=26; ${step}; git switch -q main; git gc -q`);
    await bash.say('git switch -q later');
    expect(project.person('git status --short; ls .github/workflows | wc -l')).toBe('26\n');
    await expect.poll(readers).toBe('');
    await bash.end();
    expect(await project.holds()).toEqual([]);
  });

  it('a wrapped program checks out and cleans up with no hold', async () => {
    const project = await projectWith(BRANCH);
    const bash = project.wrapped();
    const real = (line) =>
      expect.poll(() => project.person(`${line} && echo yes || true`), { timeout: 30_000 }).toBe('yes\n');
    await bash.say(`${FUNCTIONS}\ngit switch -q big`);
    await real('test -f .github/workflows/t.yml && grep -q big .git/HEAD');
    await bash.say('git switch -q main');
    await real('test ! -e src && grep -q main .git/HEAD');
    await bash.say('sources scratch 25');
    await real('test -s scratch/f25.js');
    await bash.say('rm -r scratch');
    await bash.end();
    expect([await project.holds(), project.person('git status --short')]).toEqual([[], '']);
  });
});
