import { shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { scanTree } from '../../paths/state.ts';
import type { Records } from './net-changes.ts';
import type { Move } from './rewind.ts';

const IN_OBJECTS = /^((?:.*\/)?\.git(?:\/modules\/.+?)?)\/objects\//s;
/** What can point to an object. */
const POINTERS = ['HEAD', 'index', 'packed-refs', 'refs', 'logs', 'worktrees'];

/**
 * A commit, branch, tag or stash that someone made later may rest on objects that these actions wrote, with no path in
 * common. So in a repository that has moved on the objects stay, which harms nothing. If the repository itself would
 * go, the path that shows the later work is given as being in the way.
 */
export async function spareGitObjects(
  records: Records,
  moves: Map<string, Move>,
  isLeft: (path: string) => boolean,
  pace: Pace,
): Promise<string[]> {
  const repositories = new Map<string, string[]>();
  for (const [path, { present, target }] of moves) {
    const [, gitFolder] = (present && !target && IN_OBJECTS.exec(path)) || [];
    if (gitFolder === undefined) continue;
    const objects = repositories.get(gitFolder) ?? [];
    repositories.set(gitFolder, objects);
    objects.push(path);
  }

  const inTheWay: string[] = [];
  for (const [gitFolder, objects] of repositories) {
    const sinceMs = objects.reduce(
      (first, path) => Math.min(first, records.timeline.get(path)?.[0]?.at ?? 0),
      Date.now(),
    );
    const later = await laterPointer(records, gitFolder, sinceMs, isLeft, pace);
    if (later === undefined) continue;
    const head = moves.get(`${gitFolder}/HEAD`);
    if (head && !head.target) inTheWay.push(later);
    for (const path of objects) {
      const present = moves.get(path)?.present;
      moves.set(path, { present, target: present });
    }
  }
  return inTheWay;
}

/** A pointer that was written after `sinceMs`, and that the undo does not put back. */
async function laterPointer(
  { timeline, walker }: Records,
  gitFolder: string,
  sinceMs: number,
  isLeft: (path: string) => boolean,
  pace: Pace,
): Promise<string | undefined> {
  const goesBack = (path: string): boolean => timeline.has(path) && !isLeft(shown(path));
  for (const top of POINTERS.map((name) => `${gitFolder}/${name}`)) {
    const states = await scanTree(walker.find(top), top, pace);
    const later = states.find(({ path, type, ctimeMs }) => type === 'file' && ctimeMs >= sinceMs && !goesBack(path));
    if (later) return later.path;
  }
  return undefined;
}
