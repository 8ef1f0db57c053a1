// Git takes any folder that has the right entries for a repository. Rules know `docs/config` in one as `docs/.git/config`.

import { childOf } from '../../paths/names.ts';
import type { TreeView, Views } from '../changeset/views.ts';

/** The entries of a git folder that make it one, or by which it can name a program. */
export const DEFINING_NAMES = ['HEAD', 'objects', 'refs', 'commondir'];
export const TELLING_NAMES = [
  ...DEFINING_NAMES,
  'config',
  'config.worktree',
  'hooks',
  'modules',
  'worktrees',
  'rebase-merge',
  'sequencer',
];
const TELLING_NAME = new RegExp(`(?<=^|/)(?:${TELLING_NAMES.join('|').replace('.', '\\.')})(?=/|$)`, 'g');
const ALREADY_NAMED = /\.git$|(?:^|\/)\.git\//;

export class GitFolderNames {
  readonly #views: Views;
  readonly #known = new Map<string, { readonly before: boolean; readonly after: boolean }>();

  constructor(views: Views) {
    this.#views = views;
  }

  /** The names that `path` has because it lies in a git folder. */
  namesOf(path: string): string[] {
    const inGit = this.#foldersAbove(path).filter(({ before, after }) => before || after);
    return inGit.map(({ folder, below }) => childOf(folder, `.git/${below}`));
  }

  /** If `path` helps to turn a folder into a git folder: the settings and hooks that come into force, with their names. */
  async awakenedBy(path: string): Promise<{ readonly path: string; readonly name: string }[]> {
    const made = this.#foldersAbove(path).find((it) => it.after && !it.before && DEFINING_NAMES.includes(it.below));
    if (!made) return [];
    const { before, after } = this.#views;
    const hooks = (await after.names(childOf(made.folder, 'hooks'))).map((name) => `hooks/${name}`);
    const todo = ['rebase-merge/git-rebase-todo', 'sequencer/todo'];
    return ['config', 'config.worktree', 'commondir', 'hooks', ...hooks, ...todo]
      .map((below) => ({ path: childOf(made.folder, below), name: childOf(made.folder, `.git/${below}`) }))
      .filter((it) => before.state(it.path) && (after.state(it.path)?.type ?? 'dir') !== 'dir');
  }

  #foldersAbove(path: string) {
    // `matchAll` copies its expression, which shows in a commit of many thousand files.
    if (path.search(TELLING_NAME) < 0) return [];
    return [...path.matchAll(TELLING_NAME)]
      .map(({ index }) => ({ folder: index === 0 ? '.' : path.slice(0, index - 1), below: path.slice(index) }))
      .filter(({ folder }) => !ALREADY_NAMED.test(folder))
      .map((place) => ({ ...place, ...this.#look(place.folder) }));
  }

  #look(folder: string) {
    const { before, after } = this.#views;
    const known = this.#known.get(folder) ?? { before: isGitFolder(before, folder), after: isGitFolder(after, folder) };
    this.#known.set(folder, known);
    return known;
  }
}

function isGitFolder(view: TreeView, folder: string): boolean {
  const has = (name: string) => view.state(childOf(folder, name)) !== undefined;
  return has('HEAD') && (has('commondir') || (has('objects') && has('refs')));
}
