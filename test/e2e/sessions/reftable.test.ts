import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { findTool } from '../../support/tools.ts';
import { REPOSITORY, sessionRig } from './rig.ts';

const NEW_GIT = findTool('git');
const HAS_REFTABLES = spawnSync(NEW_GIT, ['init', '-h'], { encoding: 'utf8' }).stdout.includes('ref-format');
const rig = sessionRig();

test.skipIf(!HAS_REFTABLES)('a repository with reftables can be switched in, and not emptied', async () => {
  const git = `PATH=${dirname(NEW_GIT)}:$PATH`;
  const big =
    'git switch -qc big; mkdir -p src .github/workflows; seq 32 | split -l1 - src/; echo x > .github/workflows/ci.yml';
  const tags = 'for n in $(seq 400); do echo "create refs/tags/tag-$n HEAD"; done | git update-ref --stdin';
  const setup = `${git}; export GIT_DEFAULT_REF_FORMAT=reftable; ${REPOSITORY}; ${big}; git add -A; git commit -qm big; git switch -q main; ${tags}`;
  const p = await rig.project({ files: { a: 'a' }, setup });
  for (const line of ['git switch -q big', 'git switch -q main', 'git merge -q big; git gc -q']) {
    await rig.site.cli(['wrap', '--', 'bash', '-c', line], {
      cwd: p.root,
      env: { PATH: `${dirname(NEW_GIT)}:${process.env.PATH}` },
    });
    expect([p.person(`${git}; git status --short`), await p.holds()]).toEqual(['', []]);
  }
  await p.wrap('rm .git/reftable/*.ref');
  expect(await p.holds()).toMatchObject([{ rules: ['git-history'] }]);
  expect(p.person(`${git}; git log --format=%s`)).toBe('big\none\n');
});
