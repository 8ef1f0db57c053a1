// Which of a round's changes cannot be parted.
import { parentOf } from '../../paths/names.ts';
import type { Difference } from './compare.ts';
import { gitFolderAround } from './exemptions.ts';

const JOURNAL = /-(?:wal|shm|journal)$/;

/** A database and its journals have one name here. */
export function databaseOf(path: string): string {
  return path.replace(JOURNAL, '');
}

/**
 * These paths, and whatever must go with them: the other half of a move, a database's journals, what is in a new folder,
 * the removal of a folder around them, a new folder that would otherwise be left empty, and whatever else is
 * removed from the same git folder.
 */
export function withDependents(differences: readonly Difference[], paths: Iterable<string>): Set<string> {
  const byPath = new Map(differences.map((each) => [each.path, each]));
  const children = groupBy(differences, ({ path }) => parentOf(path));
  const databases = groupBy(differences, ({ path }) => databaseOf(path));
  const [sources, targets] = [groupBy(differences, sourceKey), groupBy(differences, targetKey)];
  const removedFromGit = groupBy(differences, gitFolderLosing);
  const chosen = new Set(paths);
  const chosenChildren = new Map<string, number>();
  for (const path of chosen) {
    const difference = byPath.get(path);
    if (!difference) continue;
    const parent = byPath.get(parentOf(path));
    const siblings = (chosenChildren.get(parentOf(path)) ?? 0) + 1;
    chosenChildren.set(parentOf(path), siblings);
    const isLeftEmpty = parent && isNewFolder(parent) && siblings === children.get(parent.path)?.length;
    const others = [
      parent && (parent.draft?.type !== 'dir' || isLeftEmpty) ? [parent] : [],
      isNewFolder(difference) ? children.get(path) : [],
      take(databases, databaseOf(path)),
      take(removedFromGit, gitFolderLosing(difference)),
      take(targets, sourceKey(difference)),
      take(sources, targetKey(difference)),
    ];
    for (const group of others) for (const other of group ?? []) chosen.add(other.path);
  }
  return chosen;
}

function isNewFolder({ draft, real }: Difference): boolean {
  return draft?.type === 'dir' && real?.type !== 'dir';
}

/** A repository whose history is kept is of little use without its settings, its index and its logs. */
function gitFolderLosing({ path, draft, real }: Difference): string | undefined {
  return real && !draft ? gitFolderAround(path) : undefined;
}

/** A move keeps a file's size and time, whether it is a rename or a copy and a deletion. */
function sourceKey({ real, touched }: Difference): string | undefined {
  return real && !touched ? moveKey(real) : undefined;
}

function targetKey({ draft, touched }: Difference): string | undefined {
  return draft && !touched ? moveKey(draft) : undefined;
}

function moveKey({ type, size, mtimeMs, target }: NonNullable<Difference['real']>): string | undefined {
  return type === 'dir' ? undefined : (target ?? `${size} ${Math.round(mtimeMs)}`);
}

function take(groups: Map<string | undefined, Difference[]>, key: string | undefined): Difference[] | undefined {
  const group = key === undefined ? undefined : groups.get(key);
  groups.delete(key);
  return group;
}

function groupBy(
  differences: readonly Difference[],
  keyOf: (difference: Difference) => string | undefined,
): Map<string | undefined, Difference[]> {
  const groups = new Map<string | undefined, Difference[]>();
  for (const difference of differences) {
    const key = keyOf(difference);
    if (!groups.get(key)?.push(difference)) groups.set(key, [difference]);
  }
  return groups;
}
