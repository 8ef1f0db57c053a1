import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { resolvePath } from '../../../adapters/paths/resolve.ts';
import { rig, snapshot } from '../workspace/rig.ts';

function linked() {
  const site = rig({ 'a/b/f': '', 'bailiff.yaml': '' });
  const links = {
    deep: 'a/b',
    back: site.at('a'),
    away: site.out,
    dangling: '../out/none',
    loop: 'loop',
    rules: 'bailiff.yaml',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, site.at(name));
  symlinkSync(site.root, join(site.top, 'spelling'));
  return site;
}

test.each([
  ['.', { path: '.' }],
  ['a//./b/', { path: 'a/b' }],
  ['..notes', { path: '..notes' }],
  ['../ws/a', { path: 'a' }],
  ['none/../x', { path: 'x' }],
  ['./~/x', { path: '~/x' }],
  ['~$report.docx', { path: '~$report.docx' }],
  ['a\\b', { path: 'a\\b' }],
  ['deep/f', { path: 'a/b/f', alias: 'deep/f' }],
  ['deep/../x', { path: 'a/x', alias: 'x' }],
  ['back/new', { path: 'a/new', alias: 'back/new' }],
  ['../spelling/a', { path: 'a' }],
])('%s resolves to %j', (given, resolved) => {
  expect(resolvePath(linked().scope, given)).toEqual(resolved);
});

test.each([
  ...[
    '..',
    '../ws-copy/x',
    '/',
    'a/../../out',
    'away',
    'away/x',
    'dangling',
    'none/../away/x',
    'loop',
    '~',
    '~/x',
    '~root/x',
  ].map((given) => [given, 'PATH_OUTSIDE_WORKSPACE']),
  ...['bailiff.yaml', 'BAILIFF.YAML', 'rules', 'a/../bailiff.yaml', 'bailiff.yaml/x'].map((given) => [
    given,
    'PATH_PROTECTED',
  ]),
  ...['', 'a\0b', '\udc2f', 'x'.repeat(256)].map((given) => [given, 'SCHEMA_INVALID']),
])('%j is %s', (given, refused) => {
  expect(resolvePath(linked().scope, given)).toMatchObject({ refused });
});

test('a relative path starts at the base, and a link can be named itself', () => {
  const { scope, at } = linked();
  expect(resolvePath({ ...scope, base: 'a' }, 'b/f')).toEqual({ path: 'a/b/f' });
  expect(resolvePath({ ...scope, base: 'a' }, at('x'))).toEqual({ path: 'x' });
  expect(resolvePath(scope, 'away', { follow: false })).toEqual({ path: 'away' });
});

test('a home or policy inside the workspace is closed, and so is taking away a folder above it', async () => {
  const { scope, at, plan } = rig({ 'conf/rules.yaml': '', 'state/home/key': '' });
  Object.assign(scope, { home: at('state/home'), policyFiles: [at('conf/rules.yaml')] });
  const closed = { refused: 'PATH_PROTECTED' };
  expect(await plan('read_file', { target: 'state/home/key' })).toMatchObject(closed);
  expect(await plan('list_dir', { target: 'state/home' })).toMatchObject(closed);
  expect(await plan('delete_file', { target: 'state', recursive: true })).toMatchObject(closed);
  expect(await plan('move_file', { source: 'conf', target: 'other' })).toMatchObject(closed);
  expect(resolvePath(scope, 'state/homely')).toEqual({ path: 'state/homely' });
});

test('in a linked worktree, .git/ is the recorded git folder and .git is the pointer', async () => {
  const { scope, out, root, run, undo, at } = rig({ '.git': 'gitdir: elsewhere' }, { gitFolder: true });
  mkdirSync(join(out, 'refs'));
  writeFileSync(join(out, 'HEAD'), 'main');
  expect((await run('read_file', { target: '.git/HEAD' })).output.content).toBe('main');
  expect(resolvePath(scope, join(out, 'HEAD'))).toMatchObject({ refused: 'PATH_OUTSIDE_WORKSPACE' });
  expect(resolvePath(scope, at('.git/../x'))).toEqual({ path: 'x' });
  const { id } = await run('write_file', { target: '.git/info/exclude', content: 'x' });
  expect([snapshot(out)['info/exclude'], snapshot(root)]).toEqual(['644 x', { '.git': '644 gitdir: elsewhere' }]);
  await undo(id);
  expect(Object.keys(snapshot(out))).toEqual(['HEAD', 'refs']);
});
