// The overlay remembers each folder of the workspace that it has looked up. One that is removed or moved from outside
// lists as empty, or as it was, until a remount; and a remount wakes no watcher.
import { lutimesSync, rmdirSync, unlinkSync } from 'node:fs';
import { encodeName, parentOf } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { statAt } from '../../paths/state.ts';
import { stampOf } from './agreed.ts';
import type { Difference, DraftMemory } from './compare.ts';
import { addHint, HINT, type Hints } from './tree-watcher.ts';
import type { Trees } from './trees.ts';

const MAX_ANNOUNCED = 2000;

/** A folder that the session's own commit has placed did not arrive from outside, and what the draft has added to it since is the session's. */
export function dropOwnFolders(trees: Trees, { agreed }: DraftMemory, outside: Hints): void {
  for (const [path, hint] of outside) {
    const isOwn = hint & HINT.FOLDER && agreed.get(path)?.real === stampOf(trees.visibleState(path));
    if (isOwn && !isRefused(trees, path)) outside.set(path, (hint & ~HINT.FOLDER) | HINT.RESCAN);
  }
}

/** The folders of the draft whose real ones have gone or been replaced, other than by the session's own commits. */
export function staleFolders(trees: Trees, { agreed, exemptions }: DraftMemory, outside: Hints): Set<string> {
  const isNews = (path: string) => agreed.get(path)?.real !== stampOf(trees.visibleState(path));
  // A round may have agreed on the new folder while the overlay still held the old one.
  const isStale = (path: string) =>
    !exemptions.isIgnored(path) &&
    (isStillStale(trees, path) || (isNews(path) && trees.state('draft', path)?.type === 'dir'));
  return new Set([...outside].filter(([path, hint]) => hint & HINT.REPLACED && isStale(path)).map(([path]) => path));
}

/** Before the remount: lets watchers hear of what has gone, and has the next comparison look at all that was agreed there. */
export async function announceStale(
  trees: Trees,
  { agreed }: DraftMemory,
  outside: Hints,
  stale: ReadonlySet<string>,
): Promise<void> {
  const isInStale = (path: string): boolean => path !== '.' && (stale.has(path) || isInStale(parentOf(path)));
  const pace = pacer();
  for (const path of [...outside.keys()].filter(isInStale).slice(0, MAX_ANNOUNCED)) {
    try {
      const address = trees.draft.find(path);
      const stats = statAt(address);
      if (address === undefined || !stats || statAt(trees.upper.find(path))) continue;
      noteCopyUp(trees, { agreed }, stats.isDirectory() ? path : parentOf(path));
      // A folder that is copied up outlasts the remount, and is then removed through the mount.
      if (stats.isDirectory()) lutimesSync(encodeName(address), stats.atime, stats.mtime);
      else if (!trees.visibleState(path)) {
        unlinkSync(encodeName(address));
        agreed.set(path, undefined, undefined);
      }
    } catch {
      // Only a watcher misses anything.
    }
    await pace();
  }
  for (const path of agreed.paths()) if (isInStale(path)) addHint(outside, path, HINT.ENTRY);
}

/** Before Bailiff writes in a folder of the draft. That copies it up, with those above it, and they are not the session's. */
export function noteCopyUp(trees: Trees, { agreed }: Pick<DraftMemory, 'agreed'>, folder: string): void {
  for (let path = folder; path !== '.' && !statAt(trees.upper.find(path)); path = parentOf(path)) {
    // Until then the draft shows the real folder itself, as it was when the overlay looked it up.
    const seen = trees.state('draft', path);
    if (seen) agreed.set(path, seen, seen);
  }
}

/** A remount passes over a folder that a process stands in. */
export function isStillStale(trees: Trees, path: string): boolean {
  return isRefused(trees, path) || (trees.state('draft', path)?.type === 'dir' && !trees.isListable(path));
}

/** The overlay answers ESTALE for a folder that it still knows under an earlier name. */
function isRefused(trees: Trees, path: string): boolean {
  try {
    trees.state('draft', path);
    return false;
  } catch {
    return true;
  }
}

/**
 * After a commit. A new file that the session removed while it was being committed left no whiteout, since there was
 * nothing below to cover; so the committed one would now show through, as if it had never been removed.
 */
export async function removeReturned(trees: Trees, committed: readonly Difference[], pace: Pace): Promise<void> {
  // Found first, since removing a file copies its folder up.
  const returned: Difference[] = [];
  for (const difference of committed) {
    if (difference.draft && !trees.opening(parentOf(difference.path), () => statAt(trees.upper.find(difference.path))))
      returned.push(difference);
    await pace();
  }
  for (const { path, draft } of returned.reverse()) {
    try {
      const address = trees.draft.find(path);
      if (address === undefined) continue;
      if (draft?.type === 'dir') rmdirSync(encodeName(address));
      else if (!statAt(trees.upper.find(path))) unlinkSync(encodeName(address));
    } catch {
      // It does not show through, or the session has put something into it since.
    }
    await pace();
  }
}
