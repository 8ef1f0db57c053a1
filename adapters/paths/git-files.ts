// The files of a repository that can be told by their paths alone.
import { nameOf } from './names.ts';

/** Captures the git folder and the ref's name. */
export const REF_FILE =
  /^((?:.*\/)?\.git(?:\/modules\/.+?)?(?:\/worktrees\/[^/]+)?)\/(HEAD|packed-refs|refs\/.+)(?<!\.lock)$/s;
const OBJECT_FILE = /(?:^|\/)objects\/([0-9a-f]{2}\/[0-9a-f]{38}(?:[0-9a-f]{24})?|pack\/[^/]+\.(?:pack|idx))$/;

export function isRefFile(path: string): boolean {
  return path.includes('.git/') && REF_FILE.test(path) && !path.includes('/logs/');
}

/** For a loose object, a pack or a pack's index: its path within `objects`. */
export function objectFileOf(path: string): string | undefined {
  return path.includes('objects/') ? OBJECT_FILE.exec(path)?.[1] : undefined;
}

/** The config of a repository, a submodule or a worktree, at any depth. */
export function isGitConfig(path: string): boolean {
  if (!/\/config(\.worktree)?$/i.test(path)) return false;
  const names = path.toLowerCase().split('/');
  const inside = names.slice(names.findLastIndex((name) => name.endsWith('.git')));
  if (!inside[0]?.endsWith('.git')) return false;
  return inside.length === 2 || inside[1] === 'modules' || inside[1] === 'worktrees';
}

/** Git's refs can bring guarded files, its indexes of packs bring objects, and its settings bring remotes. */
export function isLookedInto(path: string): boolean {
  return (
    isRefFile(path) ||
    isGitConfig(path) ||
    nameOf(path) === '.git' ||
    (path.endsWith('.idx') && objectFileOf(path) !== undefined)
  );
}
