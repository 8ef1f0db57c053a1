// Where work reaches past the workspace, it is told what happened in place of what would have happened outside.
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { writeTree } from '../../support/scratch.ts';
import { ACCOUNTS, sessionRig } from './rig.ts';

const config = { sandbox: { limits: { staged_bytes: 8 << 20, scratch_bytes: 4 << 20 } } };
const said = ({ warnings = [] }) => warnings.map(({ code, message }) => `${code} ${message}`).join('\n');

describe.each(ACCOUNTS)('for $who,', ({ user }) => {
  const rig = sessionRig({ user, config });
  const ways = {
    'a single command': (p, command) => p.agent.runShell({ command }, { wait: false }),
    'a lasting shell': (p, command) => p.run(command),
  };

  test.each(Object.keys(ways))('%s is told when the sandbox is why something failed', async (way) => {
    const links = 'ln -s ../library data; ln -s data again; mkdir node_modules; ln -s ../../library node_modules/kit';
    const p = await rig.project({ setup: `mkdir -p ../library; echo x > ../library/a; ${links}` });
    const hints = {
      'cat ../library/a 2>&1 | tail -1': `OUTSIDE_SANDBOX ${rig.site.folder}/library/a is outside the workspace`,
      'git ls-remote ../library': 'library is outside the workspace',
      'cat again/a': `data is a link to ${rig.site.folder}/library, which is outside the workspace`,
      'node -r kit -e 0': 'node_modules/kit is a link to',
      'ls ~/Downloads/spec.pdf': way === 'a single command' ? 'sandbox.read_only' : 'bailiff share',
      'mkdir /usr/lib/new 2>&1; true': '/usr/lib/new is outside the workspace, so it cannot be written',
      'truncate -s 9M disk.img; true': 'raise sandbox.limits.staged_bytes',
      'head -c 5M /dev/zero > /tmp/big; rm /tmp/big': 'raise sandbox.limits.scratch_bytes',
    };
    for (const [command, hint] of Object.entries(hints)) expect(said(await ways[way](p, command))).toContain(hint);
    expect(said(await ways[way](p, 'cat missing /usr/missing /missing/a ~/.missing /tmp/missing-1; ./missing'))).toBe(
      '',
    );
    const odd = await ways[way](p, "printf 'a\\0b %0300d: No such file or directory\\n' 0");
    expect([odd.status, said(odd)]).toEqual(['completed', '']);
  });

  test('a session is told once of a file in its home, which the person can then find', async () => {
    const p = await rig.project();
    expect(said(await p.run('mkdir -p ~/.cache/tool ~/empty; echo x > ~/.cache/tool/a; echo x > /tmp/a'))).toBe('');
    const told = said(await p.run('echo findings > ~/report.md'));
    expect(told).toMatch(/^WRITE_NOT_KEPT \S+\/report\.md is outside the workspace/);
    expect(readFileSync(told.split('finds it at ')[1], 'utf8')).toBe('findings\n');
    expect(existsSync(join(rig.site.userHome, 'report.md'))).toBe(false);
    expect(said(await p.run('echo more >> ~/report.md'))).toBe('');
    expect(said(await p.run('echo "alias a=b" >> ~/.bashrc'))).toContain('.bashrc is outside');
    expect(said(await p.run('mkdir ../beside && echo x > ../beside/a'))).toMatch(/beside .* ends with the session/);
  });

  test('a worktree beside a project in the home is told of, and a link there shows nothing of the machine', async () => {
    const root = join(rig.site.userHome, 'code/app');
    mkdirSync(root, { recursive: true });
    writeTree(rig.site.userHome, { 'code/app/a': 'a', 'private/canary': 'x' });
    rig.site.own();
    const script = `
      git init -q && git add a && git -c user.name=D -c user.email=d@example.test commit -qm one
      git worktree add -q ../feature; sleep 1
      cd ~ && mv code moved && ln -s ~/private code`;
    const { stderr } = await rig.site.cli(['wrap', '--', 'bash', '-c', script], { cwd: root });
    expect(stderr).toMatch(/code\/feature is outside the workspace, so it is only in the session's own home/);
    expect(stderr).not.toContain('canary');
  });

  test('a file that is moved to /tmp is named, with the undo that brings it back', async () => {
    const p = await rig.project({ files: { 'draft.md': 'text', 'notes/a': 'a', other: 'other', gone: 'x' } });
    expect(said(await p.run('rm gone'))).toBe('');
    expect(said(await p.run('mv notes /tmp/'))).toContain('notes is now only at /tmp/notes');
    const [, id] = /draft\.md is now only at \/tmp\/old\.bak.*undo (\w+)/.exec(
      said(await p.run('mv draft.md /tmp/old.bak')),
    );
    await rig.site.cli(['undo', id], { cwd: p.root });
    expect(p.person('cat draft.md')).toBe('text');
    const { stderr } = await rig.site.cli(['wrap', '--', 'mv', 'other', '/tmp/'], { cwd: p.root });
    expect(stderr).toContain('other is now only at /tmp/other');
  });

  test.each(Object.keys(ways))("%s leaves the person's other worktrees whole", async (way) => {
    const setup = `
      git init -qb main && git -c user.name=D -c user.email=d@example.test commit -q --allow-empty -m one
      git worktree add -q "$PWD-early" -b early && git worktree add -q "$PWD-gone" -b gone && rm -r "$PWD-gone"
      cd "$PWD-early" && echo canary > staged && git add staged`;
    const p = await rig.project({ setup });
    const pruned = await ways[way](p, 'git worktree prune; git worktree list | grep -c prunable; ls "$PWD-early"');
    expect(pruned).toMatchObject({ status: 'completed', output: { stdout: '0\n' } });
    expect(p.person('git worktree list | wc -l; git -C "$PWD-early" status --short')).toBe('2\nA  staged\n');
    expect(await ways[way](p, 'rm -r .git/worktrees')).toMatchObject({ status: 'held', rules: ['git-worktrees'] });
    p.person('git worktree add -q "$PWD-late" -b late');
    await ways[way](p, 'git worktree prune');
    expect(p.person('git -C "$PWD-late" branch --show-current')).toBe('late\n');
  });

  test("wrap says which of its program's arguments the session does not show", async () => {
    const p = await rig.project({ files: { 'sub/a': '' }, setup: 'mkdir -p ../lib ../docs' });
    const args = ['--add-dir', '../lib', `--with=/usr/bin,${rig.site.folder}/docs`, `${p.root}/sub`, '../missing'];
    const { stderr } = await rig.site.cli(['wrap', '--', 'true', ...args], { cwd: p.root });
    expect(stderr.match(/\w+(?= is outside the workspace)/g)).toEqual(['lib', 'docs']);
  });
});
