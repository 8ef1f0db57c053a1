// A command may do what it likes with its view of a policy file, so that `git clean` or a checkout goes through. The
// real file is then put back among its changes, which leaves none to that file.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashAt } from '../../paths/content.ts';
import { childOf, nameOf, shown } from '../../paths/names.ts';
import { stateAt } from '../../paths/state.ts';
import { copyEntry } from '../../paths/trees.ts';
import { setMode } from '../../paths/walker.ts';
import { quote } from '../../sandbox/launch/quote.ts';
import { INJECTED_FOLDER, type Job } from '../../sandbox/launch/startup.ts';
import { patternOf } from '../../sandbox/layout/git.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';
import type { StagedLayer } from './hidden-files.ts';

const MOVES_BETWEEN_STATES = /^(?=.*\bgit\b).*\s(?:stash|checkout|switch|merge|pull|rebase|cherry-pick|bisect)\b/s;

/** Gives the paths of those that the command changed or removed. What cannot be put back, the committer refuses. */
export async function keepPolicyFiles({ layer, upper, real }: StagedLayer): Promise<string[]> {
  const realState = (path: string) => stateAt(real.find(childOf(layer.at, path)), path);
  const kept: string[] = [];
  for (const { path } of layer.policyFiles) {
    const [left, original] = [upper.at(path), realState(path)];
    if (left === 'untouched' || !original) continue;
    const [from, to] = [real.at(childOf(layer.at, path)), upper.addressOf(path)];
    const isAlike = left !== 'removed' && left.type === 'file' && left.size === original.size;
    const isSame = isAlike && left.mode === original.mode && (await hashAt(to)) === (await hashAt(from));
    if (!upper.makeRoomFor(path, realState)) continue;
    await copyEntry(from, to, original);
    if (original.type === 'file') setMode(to, original.mode);
    if (!isSame) kept.push(shown(childOf(layer.at, path)));
  }
  return kept;
}

/**
 * Each command finds the policy file back as it was, which git would take for unsaved work: a stash could not be popped,
 * nor a branch checked out again. So a line that moves between such states gets the file as git's index has it, or ignored.
 */
export function sparingPolicyFiles({ folder, layout }: Sandbox, job: Job): Job {
  const paths = layout.layers[0]?.policyFiles.map(({ path }) => path) ?? [];
  const namesOne = paths.some((path) => job.source.includes(nameOf(path)));
  if (layout.writable || paths.length === 0 || namesOne || !MOVES_BETWEEN_STATES.test(job.source)) return job;
  const patterns = paths.map((path) => `/${patternOf(path)}\n`);
  appendFileSync(join(folder, INJECTED_FOLDER, 'gitignore'), patterns.join(''));
  const asInIndex = quote('git', '-C', layout.root, 'checkout-index', '-qfu', '--', ...paths);
  return { ...job, source: `${asInIndex} >/dev/null 2>&1 || :; ${job.source}` };
}
