// Keeps a repository consistent through an undo, and says what of it stays.
import type { Obstacle } from '../../../src/engine/history/kept-changes.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { isInGit, parentOf, shown } from '../../paths/names.ts';
import { checkoutAround, headFilesOf, historyAround, isPassingNote } from '../merge/git-history.ts';
import type { Records } from './net-changes.ts';
import type { Move, RewindOptions } from './rewind.ts';
import { isSameVersion } from './version.ts';

const UNCOMMITTED = 'so git shows what was undone as uncommitted changes';

/** Takes out of `moves` each history that later work rests on. Gives the obstacles that remain. */
export async function keepGitConsistent(
  records: Records,
  moves: Map<string, Move>,
  blocked: readonly Obstacle[],
  { isLeft, merge }: RewindOptions,
): Promise<{ obstacles: Obstacle[]; warnings: Warning[] }> {
  const { timeline } = records;
  const obstacles = blocked.filter(({ path }) => !isPassingNote(path));
  const staying = new Set(merge ? obstacles.flatMap(({ path }) => historyAround(path) ?? []) : []);
  const goesBack = (path: string) => timeline.has(path) && !isLeft(shown(path));
  let firstChangeMs = Number.POSITIVE_INFINITY;
  for (const [path, { present, target }] of moves) {
    const [step] = timeline.get(path) ?? [];
    if (!step || present === target) continue;
    const [checkout, madeMs] = [checkoutAround(path), step.after?.state.mtimeMs || step.at];
    if (!isInGit(path)) firstChangeMs = Math.min(firstChangeMs, Math.max(madeMs, step.after?.state.ctimeMs ?? 0));
    else if (checkout !== undefined && (await hasHeadMoved(records, checkout, madeMs, goesBack)))
      staying.add(historyAround(path) ?? checkout);
  }

  const isWhole = (folder: string) => moves.has(`${folder}/HEAD`) && !moves.get(`${folder}/HEAD`)?.target;
  // A repository that the undone actions made is of no use without its settings.
  const whole = [...staying].filter(isWhole);
  const stays = (path: string) => staying.has(historyAround(path) ?? '') || whole.some((top) => isWithin(top, path));
  for (const [path, { present }] of staying.size > 0 ? moves : [])
    if (stays(path)) moves.set(path, { present, target: present });

  const messages = [...staying].map((folder) => {
    const where = folder === '.git' ? '' : ` in ${shown(parentOf(folder))}`;
    return `the commits, branches and index${where} stay as they are, since later work rests on them, ${UNCOMMITTED}`;
  });
  if (staying.size === 0 && Number.isFinite(firstChangeMs)) {
    if ([...timeline.keys()].some((path) => /\.git\/(?:refs\/heads\/|reftable\/)/.test(path) && !goesBack(path)))
      messages.push(`the commits stay, ${UNCOMMITTED}`);
    else if (await hasHeadMoved(records, '.git', firstChangeMs, goesBack))
      messages.push('the commits that were made since stay as they are; `git status` shows where the files now differ');
  }
  return {
    obstacles: merge ? obstacles.filter(({ path }) => !stays(path)) : obstacles,
    warnings: messages.map((message) => ({ code: 'GIT_NOT_UNDONE', message })),
  };
}

/** Whether a work tree has gone to another commit since then, by work that the undo does not take back. */
async function hasHeadMoved(
  { walker, others }: Records,
  checkout: string,
  sinceMs: number,
  goesBack: (path: string) => boolean,
): Promise<boolean> {
  for (const file of await headFilesOf(walker, checkout)) {
    if (goesBack(file.state.path) || file.state.ctimeMs <= sinceMs) continue;
    // A later action may have moved it, and have been undone already.
    const [first] = (await others()).get(file.state.path) ?? [];
    if (!first || !(await isSameVersion(first.before, file))) return true;
  }
  return false;
}
