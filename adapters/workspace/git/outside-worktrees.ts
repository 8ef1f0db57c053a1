// A sandbox does not show the person's other worktrees. Git takes one that it cannot see for removed, and prunes its
// index and `HEAD`.
import { readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { readAt } from '../../paths/content.ts';
import { below } from '../../paths/names.ts';
import { namesIn, statAt } from '../../paths/state.ts';
import { type Roots, withWalker } from '../../paths/walker.ts';
import { MAX_POINTER_BYTES, pointedFolder } from './root-folder.ts';

const MAX_WORKTREES = 200;

/** The file by which a repository finds one of its worktrees. */
export const WORKTREE_RECORD = /^\.git\/worktrees\/[^/]+\/gitdir$/;

/** The `.git` files of the worktrees that the workspace's repository has outside the workspace. */
export async function outsideWorktrees(roots: Roots): Promise<string[]> {
  const folder = join(gitFolderOf(roots), 'worktrees');
  try {
    if (!statAt(folder)) return [];
    return await withWalker(roots, async (walker) => {
      const prefix = walker.parent('.git/worktrees/.')?.prefix;
      const found: string[] = [];
      for (const name of prefix === undefined ? [] : (await namesIn(prefix)).sort().slice(0, MAX_WORKTREES)) {
        const record = `.git/worktrees/${name}/gitdir`;
        const read = async () => readAt(walker.at(record), MAX_POINTER_BYTES);
        const pointer = outsideWorktree(roots, record, await read().catch(() => undefined));
        if (pointer !== undefined) found.push(pointer);
      }
      return found;
    });
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return [];
  }
}

/** The `.git` file that a record names. An agent can write the record, so the file counts only if it leads back there. */
export function outsideWorktree(roots: Roots, record: string, content: Buffer | undefined): string | undefined {
  const folder = join(gitFolderOf(roots), dirname(record).slice('.git/'.length));
  const pointer = resolve(folder, content?.toString().trimEnd() ?? '.');
  if (basename(pointer) !== '.git' || below(roots.root, pointer) !== undefined) return undefined;
  try {
    const stats = realpathSync(pointer) === pointer ? statAt(pointer) : undefined;
    const named = stats?.isFile() && stats.size <= MAX_POINTER_BYTES ? pointedFolder(readFileSync(pointer)) : undefined;
    const target = named === undefined ? pointer : resolve(dirname(pointer), named);
    // A session has removed the folder already by the time that its removal is judged.
    return target === folder || realpathSync(target) === folder ? pointer : undefined;
  } catch {
    return undefined;
  }
}

function gitFolderOf({ root, gitFolder }: Roots): string {
  return gitFolder ?? join(root, '.git');
}
