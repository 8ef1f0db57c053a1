import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { REPOSITORY } from '../support/cli.ts';

/** The first release of each format of the store, and then the latest release. */
export const RELEASES = [
  { name: 'the first release', commit: 'c12444036d003c0112fef7d7d577bb26abe24298' },
  { name: 'the latest release', commit: '026e56cdb34c1824f203049508accb3e30cd0d4d' },
];

export const BUILD_MS = 600_000;

/** A copy of the repository without its history cannot build a release. */
export const HAS_RELEASES = RELEASES.every(
  ({ commit }) => spawnSync('git', ['cat-file', '-e', commit], { cwd: REPOSITORY }).status === 0,
);

/** One build of Bailiff: its folder, its command line, and a way to import its compiled modules. */
function buildAt(folder) {
  return { folder, main: join(folder, 'dist/src/cli/main.js'), load: (path) => import(join(folder, 'dist', path)) };
}

export const today = buildAt(join(REPOSITORY, '.').replace(/\/$/, ''));

export function buildRelease(commit) {
  // Test files run side by side, and the second waits for the first one's build.
  const script = join(REPOSITORY, 'scripts/build-release.sh');
  return buildAt(execFileSync('flock', [script, 'sh', script, commit], { encoding: 'utf8' }).trim());
}
