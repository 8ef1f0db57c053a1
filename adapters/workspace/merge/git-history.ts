// A repository's refs, index and logs only make sense together, so a merge or an undo changes all of them or none.
import { parentOf } from '../../paths/names.ts';
import type { PathWalker } from '../../paths/walker.ts';
import { presentAt } from '../undo/timeline.ts';
import type { Version } from '../undo/version.ts';

const IN_GIT = /^((?:.*?\/)??\.git)\/(.+)$/s;
const SETTINGS = /^(?:(?:modules|worktrees)\/.+\/)?(?:config(?:\.worktree)?|description|(?:hooks|info)(?:\/.*)?)$/s;
const NOTES =
  /\.git\/(?:(?:modules|worktrees)\/.+\/)?(?:COMMIT_EDITMSG|ORIG_HEAD|FETCH_HEAD|AUTO_MERGE|logs\/(?!refs\/stash).*)$/s;
const CHECKOUT = /\.git\/(?:(?:modules|worktrees)\/.+\/)?(?<!\/logs\/|\/refs\/.*)(?:index|HEAD)$/s;

/** The git folder whose history this path is part of. Its settings and hooks are not. */
export function historyAround(path: string): string | undefined {
  const [, folder, inside = ''] = IN_GIT.exec(path) ?? [];
  return SETTINGS.test(inside) ? undefined : folder;
}

/** Git rewrites these in passing, and loses nothing if they are out of date. */
export function isPassingNote(path: string): boolean {
  return NOTES.test(path);
}

/** For an index or a `HEAD`: the git folder of its work tree. */
export function checkoutAround(path: string): string | undefined {
  return CHECKOUT.test(path) ? parentOf(path) : undefined;
}

/** The files that now say which commit a work tree is on. */
export async function headFilesOf(walker: PathWalker, checkout: string): Promise<Version[]> {
  const head = presentAt(walker, `${checkout}/HEAD`);
  const text = head?.state.type === 'file' && head.state.size < 4096 ? await head.content() : undefined;
  const branch = /^ref: (refs\/(?!.*\.\.)\S+)/.exec(text?.toString() ?? '')?.[1];
  const common = checkout.replace(/\/worktrees\/[^/]+$/, '');
  const holders = branch ? [`${common}/reftable/tables.list`, `${common}/${branch}`] : [];
  return [head, ...holders.map((path) => presentAt(walker, path))].filter((it) => it !== undefined);
}
