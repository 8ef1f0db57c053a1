import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PathScreen } from '../../../adapters/broker/screen.ts';
import { LinkNames, namesByLinks } from '../../../adapters/paths/link-names.ts';
import { TELLING_NAMES } from '../../../adapters/workspace/names/git-folders.ts';
import { decide } from '../../../src/policy/decide/decide.ts';
import { pathsThatMayStop } from '../../../src/policy/decide/screen.ts';
import { FACTS, policyOf } from '../../policy/asking.ts';

const screenOf = (policy, gitNames = [], links = []) =>
  new PathScreen({ version: 1, patterns: pathsThatMayStop(policy, FACTS), links, gitNames });
const OBJECT = `.git/objects/ab/${'c'.repeat(38)}`;
const coding = screenOf(policyOf({ extends: ['coding'] }), TELLING_NAMES);

test.each([
  'src/env/config.ts',
  '.git/index.lock',
  '.git/COMMIT_EDITMSG',
  '.git/objects/ab',
  '.git/objects/ab/tmp_obj_x1Y2z3',
  OBJECT,
  '.git/refs/heads/main.lock',
  '.git/logs/HEAD',
  'lib/.git/index',
])('nobody is asked about the file %s', (path) => expect(coding.isPlain(path, false)).toBe(true));

test.each([
  ...['.ENV', '.git', '.git/HEAD', '.git/refs/heads/main', '.git/config', '.git/hooks/pre-commit'],
  ...['.git/objects/pack/a.idx', '.git/modules/a/config', '.git/commondir', 'docs/HEAD', 'objects/.git/index'],
])('the daemon is asked about the file %s', (path) => expect(coding.isPlain(path, false)).toBe(false));

test.each([
  ['.github', false],
  ['lib/.GitHub', false],
  ['.yarn', false],
  ['bare.git', false],
  ['.git/index', false],
  ['lib/libz.so', true],
  ['node_modules/.bin/tsc', true],
])('whether a link at %s is plain: %s', (path, isPlain) => expect(coding.isPlain(path, true)).toBe(isPlain));

const linked = screenOf(policyOf({ extends: ['coding'] }), TELLING_NAMES, [
  { name: '.venv/lib64', target: '.venv/lib' },
  { name: 'self', target: '.' },
  { name: '.github', target: 'meta' },
  { name: 'meta/workflows', target: 'jobs' },
  { name: '.git', target: 'store' },
]);

test.each([
  ['.venv/lib/python3.12/site-packages/a.py', true],
  ['src/a.ts', true],
  ['meta/notes.md', true],
  ['store/index', true],
  ['meta/workflows/ci.yml', false],
  ['jobs/ci.yml', false],
  ['store/packed-refs', false],
])('whether %s is plain, by every name that links give it: %s', (path, isPlain) =>
  expect(linked.isPlain(path, false)).toBe(isPlain),
);

const one = fc.constantFrom;
const NAMES = ['src', 'SRC', '.git', 'hooks', '.github', 'workflows', 'a.env', '.env', '[id]', 'É', 'é', 'a', 'A', 'b'];
const paths = fc.array(one(...NAMES), { minLength: 1, maxLength: 4 }).map((names) => names.join('/'));
const globs = fc
  .array(one(...NAMES, '*', '**', '*.{env,ts}', '[!a]', '?'), { minLength: 1, maxLength: 3 })
  .chain((names) => one(names.join('/'), `${names.join('/')}/`));
const conditions = one(undefined, "entry == 'symlink'", "entry != 'dir'", 'destroys', "origin == 'agent'");
const rules = fc
  .tuple(one('read', 'write'), globs, one('hold', 'deny'), conditions)
  .map(([key, glob, decision, when]) => ({ [key]: [glob], decision, when }));

test('a path that is plain is one that the policy allows', () => {
  let plain = 0;
  const property = fc.property(
    fc.array(rules, { maxLength: 3 }),
    fc.array(paths, { minLength: 20 }),
    fc.array(fc.record({ name: paths, target: one('.', ...NAMES) }), { maxLength: 3 }),
    (given, tried, links) => {
      const policy = policyOf({ extends: ['coding'], rules: given.map((rule, at) => ({ id: `r${at}`, ...rule })) });
      const screen = screenOf(policy, [], links);
      const names = [new LinkNames(links.map((link) => ({ ...link, passed: [] })))];
      for (const resource of tried) {
        const aliases = namesByLinks(resource, false, names);
        for (const entry of ['file', 'dir', 'symlink'].filter((it) => screen.isPlain(resource, it === 'symlink'))) {
          const effects = ['write_file', 'delete_file'].map((action) => ({
            action,
            resource,
            aliases,
            entry,
            destroys: false,
          }));
          const all = [...effects, { action: 'read_file', resource, aliases }];
          expect(decide(policy, all, { ...FACTS, stagedBytes: 0 }).decision, `${entry} ${resource}`).toBe('allow');
          plain++;
        }
      }
    },
  );
  fc.assert(property, { numRuns: 50 });
  expect(plain).toBeGreaterThan(500);
});
