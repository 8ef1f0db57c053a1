import { statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { started } from '../../adapters/shell/rig.ts';
import { ACCOUNTS, CODING, sessionRig } from '../sessions/rig.ts';

const INIT = 'git init -q -b main && git config user.name Dev && git config user.email dev@example.test';
const single = (project, command) => project.agent.runShell({ command }, { wait: false });
const codesOf = ({ warnings = [] }) => warnings.map(({ code }) => code);

describe.each(ACCOUNTS)('a single command, for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  it('says where a file went that it moved out of the workspace, and how to get it back', async () => {
    const p = await rig.project({ files: { 'draft.md': 'text' } });
    const { id, warnings } = await single(p, 'mv draft.md /tmp/');
    const message = expect.stringMatching(`/tmp/draft.md; draft.md .* \`bailiff undo ${id}\``);
    expect(warnings).toEqual([{ code: 'WRITE_NOT_KEPT', message }]);
    await p.agent.undo(id);
    expect(p.person('cat draft.md')).toBe('text');
  });

  it.each([
    ['echo x >> ~/.bashrc', '.bashrc'],
    ['mkdir -p ../beside/deep && echo x > ../beside/deep/notes', 'beside/deep/notes'],
    ['echo x > /var/tmp/a', '/var/tmp/a'],
    ['git config --global user.name Other', '.gitconfig'],
    ['f=$(mktemp) && rm $f && mkdir -p ~/.cache/tool && touch ~/.cache/tool/a', undefined],
  ])('says what %j leaves outside', async (line, named) => {
    const { status, warnings = [] } = await single(await rig.project(), line);
    const expected = named ? [{ code: 'WRITE_NOT_KEPT', message: expect.stringContaining(named) }] : [];
    expect([status, warnings]).toEqual(['completed', expected]);
  });

  it('keeps a new time where writing is allowed, and says so where it is not', async () => {
    const files = { a: '', b: '', '.github/workflows/t.yml': '' };
    const p = await rig.project({ files, setup: 'touch -d 2020-06-01 a b .github/workflows/t.yml' });
    const year = (name) => statSync(join(p.root, name)).mtime.getFullYear();
    await p.agent.dryrun({ name: 'run_shell', payload: { command: 'touch a' } });
    expect(await single(p, 'touch a; echo x > .env')).toMatchObject({ decision: 'deny' });
    expect(year('a')).toBe(2020);
    expect(await single(p, 'touch -d 2022-06-01 a')).toMatchObject({ status: 'completed', changes: [] });
    const mixed = await single(p, 'touch -d 2023-06-01 b .github/workflows/t.yml new');
    expect([mixed.status, codesOf(mixed)]).toEqual(['completed', ['STAGING_LIMIT']]);
    expect(Object.keys(files).map(year)).toEqual([2022, 2023, 2020]);
  });

  it('names the option that a clone of hard-linked objects needs, as a lasting shell does', async () => {
    const setup = `${INIT} && git commit -q --allow-empty -m One && git clone -q . "$PWD-linked"`;
    for (const run of [single, (p, line) => p.run(line)]) {
      const p = await rig.project({ setup });
      const { ok, warnings = [] } = await run(p, 'git clone -q . copy');
      // A git from before 2024 does not check its links, and the clone just works.
      expect(ok || warnings.some(({ message }) => message.includes('--no-hardlinks'))).toBe(true);
      expect(await run(p, 'git clone -q --no-hardlinks . other')).toMatchObject({ ok: true });
    }
  });

  it("knows the processor and the installed packages, and unpacks another user's archive", async () => {
    const p = await rig.project({ files: { a: '' }, setup: 'tar cf a.tar --owner=1234 --group=1234 a; rm a' });
    const line = `cat /sys/devices/system/cpu/possible; { dpkg-query -W bash || rpm -q bash; } 2>&-; tar xf a.tar && ls a`;
    const inside = [(await single(p, line)).output.stdout, await p.out(line), (await p.wrapped().say(line)).out];
    expect(inside).toEqual(Array(3).fill(p.person(line)));
    expect(await p.out('ls /sys /sys/devices/system; find /sys /var/lib -maxdepth 4 -writable 2>&- | wc -l')).toBe(
      '/sys:\ndevices\n\n/sys/devices/system:\ncpu\n0\n',
    );
  });

  it('is not failed by the policy file, which stays in force', async () => {
    const p = await rig.project({ files: { a: '' }, setup: `${INIT} && git add a && git commit -qm One && touch new` });
    const policy = p.person('cat bailiff.yaml');
    const passes = async (line) => {
      const result = await single(p, line);
      expect([result.status, p.person('cat bailiff.yaml')], `${line}\n${result.output.stderr}`).toEqual([
        'completed',
        policy,
      ]);
      return result;
    };
    await passes('git stash -uq');
    await passes('git stash pop -q');
    expect(p.person('ls; git stash list')).toBe('a\nbailiff.yaml\nnew\n');
    expect(codesOf(await passes('git clean -fdxq'))).toEqual(['PATH_PROTECTED']);
    expect(p.person('ls')).toBe('a\nbailiff.yaml\n');
    p.person('git switch -qc guarded && git add -A && git commit -qm Two');
    await passes('git checkout -q main');
    await passes('git checkout -q guarded');
    p.person(
      'git switch -qc other && echo "# other" >> bailiff.yaml && git commit -qam Three && git switch -q guarded',
    );
    await passes('git switch -q other');
    await passes('git switch -q guarded');
    expect(await single(p, 'echo x > .env')).toMatchObject({ decision: 'deny' });
  });

  it('leaves a policy file where it is when its folder is moved or removed', async () => {
    const files = { 'conf/deep/base.yaml': 'version: 1\nextends: [coding]\n', 'conf/other': '' };
    const p = await rig.project({ files, policy: { extends: ['./conf/deep/base.yaml'] } });
    expect(codesOf(await single(p, `node -e "fs.renameSync('conf', 'moved')"`))).toEqual(['PATH_PROTECTED']);
    expect(p.person('find conf -type f; ls moved')).toBe('conf/deep/base.yaml\ndeep\nother\n');
    expect(await single(p, 'rm -r conf')).toMatchObject({ status: 'completed', changes: [] });
  });

  it('does not read a secret that is saved while it runs', async () => {
    const p = await rig.project({ files: { 'sub/a': '', 'signals/none': '' }, policy: CODING });
    const wait = 'echo waiting; until ls signals | grep -q go; do sleep 0.02; done';
    const covered =
      'until grep -qs hidden .env && grep -qs hidden sub/.env && grep -qs "^#" .npmrc; do sleep 0.02; done';
    const { result } = await started(p.agent, { command: `${wait}; ${covered}; cat .env sub/.env .npmrc; touch m` });
    p.person('echo A=CANARY-CANARY-CANARY | tee .env > sub/.env; echo _auth=CANARY > .npmrc; touch signals/go');
    const { output, changes } = await result;
    expect([output.stdout, changes]).toEqual([expect.not.stringContaining('CANARY'), [{ path: 'm', op: 'create' }]]);
    expect(p.person('cat .env sub/.env .npmrc')).toBe(`${'A=CANARY-CANARY-CANARY\n'.repeat(2)}_auth=CANARY\n`);
  });
});
