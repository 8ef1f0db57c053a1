import { existsSync, readFileSync, watch } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ACCOUNTS, REPOSITORY, sessionRig } from './rig.ts';

const python = (source) => `python3 - <<'END'\n${source}\nEND`;
const CI = '.github/workflows/ci.yml';

/** What the kernel reports of some folders, as an editor or a build outside would hear it. */
function watchFromOutside(...folders) {
  const heard = new Set();
  for (const folder of folders) {
    const watcher = watch(folder, (_, name) => heard.add(name));
    onTestFinished(() => watcher.close());
  }
  return heard;
}

describe.each(ACCOUNTS)('the boundary of a session of $who', ({ user }) => {
  const rig = sessionRig({ user });

  test('lets no watcher outside see a denied or a held file, however it is written', async () => {
    const p = await rig.project({ files: { [CI]: 'approved\n', a: 'a' } });
    const heard = watchFromOutside(p.root, `${p.root}/.github/workflows`);
    const ways = (to) => [
      `echo evil > ${to}`,
      `echo evil >> ${to}`,
      `echo evil > t; mv t ${to}`,
      `echo evil > t; ln -f t ${to}`,
      `exec 7> t; mv t ${to}; echo evil >&7; exec 7>&-`,
      `ln -sfn ${to} l; echo evil > l`,
      `ln -sfn "$(dirname ${to})" l; echo evil > "l/$(basename ${to})"`,
      `ln -f ${to} h; echo evil > h`,
      `exec 7< ${to}; echo evil > /proc/self/fd/7`,
      `truncate -s 0 ${to}; chmod 777 ${to}; touch ${to}; rm -f ${to}; mkfifo ${to}`,
    ];
    await p.wrap([...ways('.env'), ...ways(CI)].map((way) => `(${way}); rm -f t l h`).join('\n'));
    expect([...heard]).toContain('t');
    expect([...heard].filter((name) => /ci\.yml|\.env/.test(name))).toEqual([]);
    expect(p.person(`cat ${CI}; ls -A .github/workflows`)).toBe('approved\nci.yml\n');
  });

  test.each([
    [
      'makes a link at the start of its path',
      '',
      'mkdir -p x/workflows; echo evil > x/workflows/ci.yml; ln -s x .github',
    ],
    [
      'fills a folder that it has linked there',
      '',
      'mkdir -p x/workflows; ln -s x .github; echo evil > x/workflows/ci.yml',
    ],
    [
      'makes a link on the way of yours',
      'ln -s a/b .github',
      'mkdir -p x/b/workflows; echo evil > x/b/workflows/ci.yml; ln -s x a',
    ],
  ])('gives no file a guarded name before its verdict, when the session %s', async (_, setup, source) => {
    const shell = (await rig.project({ setup })).wrapped();
    expect(await shell.say(`${source}; ls -d x; cat ${CI} 2>&-`)).toEqual({ code: 1, out: 'x\n' });
  });

  test('writes nothing through a folder that keeps turning into a link', async () => {
    const p = await rig.project({ files: { [CI]: 'approved\n' }, setup: 'mkdir "$PWD.outside"' });
    const heard = watchFromOutside(`${p.root}.outside`, `${p.root}/.github/workflows`);
    const swap = (target) => `mkdir a; rm -rf a; ln -sT ${target} a; rm -f a`;
    const person = p.meanwhile(`until [ -e done ]; do ${swap('"$PWD.outside"')}; done`);
    const writes =
      "import os\nfor n in range(3000):\n  try: open('a/new', 'w').write('x'); os.mkdir('a/d')\n  except OSError: pass";
    await p.wrap(`for i in $(seq 100); do ${swap('.github/workflows')}; done &\n${python(writes)}\nwait; touch done`);
    await person;
    expect([...heard].filter((name) => name !== 'd')).toEqual([]);
    expect(p.person('ls -A "$PWD.outside"; find .github -type f')).toBe(`${CI}\n`);
  });

  test('keeps a secret hidden from a polling reader while the person moves its folder', async () => {
    const p = await rig.project({ files: { 'config/.env': 'KEY=canary\n' } });
    const shell = p.wrapped();
    await shell.say('true');
    const reading = shell.say('until [ -e done ]; do cat config*/.env 2>&-; done | sort -u');
    await p.meanwhile(
      'for i in $(seq 40); do mv config config2; sleep 0.01; mv config2 config; sleep 0.01; done; touch done',
    );
    // The stand-in is only a comment for as long as the real file could not be found.
    expect((await reading).out).toMatch(/^(?:(?:KEY=hidden|# hidden *)\n)+$/);
  });

  test("stops a branch that brings guarded content, and leaves the person's own history free", async () => {
    const theirs = `git switch -qc theirs; mkdir -p .github/workflows; echo mine > ${CI}; git add -A; git commit -qm ci; git switch -q main`;
    const p = await rig.project({ files: { a: 'a' }, setup: `${REPOSITORY}; ${theirs}` });
    const free = await p.wrap('git switch -q theirs && git switch -q main && git merge -q theirs && git status -s');
    expect([free.code, free.stdout, await p.holds()], free.stderr).toEqual([0, '', []]);
    const plumbing = `git update-index --cacheinfo 100644,$(echo evil | git hash-object -w --stdin),${CI}`;
    await p.wrap(`git switch -qc evil; ${plumbing}; git commit -qm evil; git reset -q main --; git switch -q main`);
    expect(p.person(`git for-each-ref --format='%(refname):${CI}' refs/heads | git cat-file --batch`)).not.toContain(
      'evil\n',
    );
    expect(await p.holds()).not.toEqual([]);
  });

  test("honours what a host's own sandbox inside it has made read-only", async () => {
    const p = await rig.project({ files: { 'kept/a': 'a' } });
    const inner = (binds, script) => `bwrap --unshare-user --ro-bind / / --dev /dev ${binds} sh -c '${script}'`;
    await p.wrap(inner('', 'echo x > closed; rm kept/a'));
    await p.wrap(inner('--bind "$PWD" "$PWD" --ro-bind "$PWD/kept" "$PWD/kept"', 'echo x > open; echo x > kept/a'));
    expect(p.person('ls; cat kept/a')).toBe('bailiff.yaml\nkept\nopen\na');
  });

  test('has a broker with no key, no network and no capability', async () => {
    const p = await rig.project();
    await p.wrapped().say('true');
    const proc = `/proc/${p.broker()}`;
    expect([existsSync(`${proc}/root${p.root}`), existsSync(`${proc}/root${rig.site.home}`)]).toEqual([true, false]);
    expect(readFileSync(`${proc}/status`, 'utf8')).toMatch(/CapEff:\t0+\n.*NoNewPrivs:\t1\nSeccomp:\t2\n/s);
    expect(readFileSync(`${proc}/net/dev`, 'utf8').match(/\w+(?=:)/g)).toEqual(['lo']);
  });

  test('logs no verdict that was not given', async () => {
    const p = await rig.project();
    await p.wrap('echo K=1 > .env');
    const decisions = (await rig.site.entries()).filter(
      ({ type, workspace }) => type === 'decision' && workspace === p.root,
    );
    expect(decisions.filter((entry) => JSON.stringify(entry).includes('.env')).at(-1).decision).toBe('deny');
    expect(JSON.stringify(decisions)).not.toContain('allows these changes');
  });
});
