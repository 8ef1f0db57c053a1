// Which of a round's changes cannot be parted.

import { addTo } from '../../../src/protocol/add-to.ts';
import { isRefFile } from '../../paths/git-files.ts';
import { isInGit, parentOf, shown } from '../../paths/names.ts';
import type { State } from '../../paths/state.ts';
import { isGitIndex } from '../../workspace/git/index-file.ts';
import type { KeptStep } from '../../workspace/journal/read.ts';
import { historyAround } from '../../workspace/merge/git-history.ts';

/**
 * These paths, and whatever must go with them: the other half of a move, a database's journals, what is in a new folder,
 * the removal of a folder around them, and whatever else is removed from the same git folder.
 */
export function withDependents(steps: readonly KeptStep[], named: ReadonlySet<string>): Set<string> {
  const chosen = new Set(steps.flatMap(({ path }) => (named.has(shown(path)) ? path : [])));
  // A file that a ref brings has no step of its own.
  if (chosen.size < named.size) for (const { path, waits } of steps) if (waits && isRefFile(path)) chosen.add(path);
  // Files that come back must not stay deleted in git's index, or in a commit.
  if (
    steps.some(
      ({ path, before, after, waits }) =>
        chosen.has(path) && before?.type !== 'dir' && !after && !waits && !isInGit(path),
    ) &&
    steps.some(({ after }) => after && isGitIndex(after))
  )
    for (const { path } of steps) if (historyAround(path) !== undefined) chosen.add(path);
  const [byPath, groups] = [new Map<string, KeptStep[]>(), new Map<string, string[]>()];
  for (const step of steps) {
    addTo(byPath, step.path, step);
    for (const key of keysOf(step)) addTo(groups, key, step.path);
  }
  for (const path of chosen) {
    for (const key of (byPath.get(path) ?? []).flatMap(wantsOf)) {
      for (const other of groups.get(key) ?? []) chosen.add(other);
      groups.delete(key);
    }
  }
  return chosen;
}

function keysOf({ path, before, after, waits }: KeptStep): string[] {
  return [
    `database ${databaseOf(path)}`,
    `in ${parentOf(path)}`,
    ...(before?.type === 'dir' && after?.type !== 'dir' ? [`removed ${path}`] : []),
    ...(waits && after?.type === 'dir' && before?.type !== 'dir' ? [`awaited ${path}`] : []),
    ...(before && !after ? [`git ${gitFolderAround(path) ?? path}`, `from ${identityOf(before)}`] : []),
    ...(after && after.ino !== before?.ino ? [`to ${identityOf(after)}`] : []),
  ];
}

function wantsOf({ path, before, after, waits }: KeptStep): string[] {
  return [
    `database ${databaseOf(path)}`,
    `removed ${parentOf(path)}`,
    `awaited ${parentOf(path)}`,
    ...((after?.type === 'dir' && before?.type !== 'dir') || (waits && before?.type === 'dir') ? [`in ${path}`] : []),
    // A repository whose history is kept is of little use without its settings, its index and its logs.
    ...(before && !after ? [`git ${gitFolderAround(path) ?? path}`, `to ${identityOf(before)}`] : []),
    ...(after ? [`from ${identityOf(after)}`] : []),
  ];
}

/** A move keeps a file's size and time, whether it is a rename or a copy and a deletion. */
function identityOf({ type, size, mtimeMs, ino, target, path }: State): string {
  return type === 'dir' ? `${ino || path}` : (target ?? `${size} ${Math.round(mtimeMs)}`);
}

function databaseOf(path: string): string {
  return path.replace(/-(?:wal|shm|journal)$/, '');
}

function gitFolderAround(path: string): string | undefined {
  return /^(?:.*?\/)??\.git(?=\/|$)/s.exec(path)?.[0];
}
