import { resolve } from 'node:path';
import { readAt } from '../../paths/content.ts';
import { below, childOf } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import type { PathWalker, Roots } from '../../paths/walker.ts';

export const MAX_POINTER_BYTES = 4096;

/** The folder that a `.git` file names. */
export function pointedFolder(pointer: Buffer): string | undefined {
  return /^gitdir: ([^\0\r\n]+)[\r\n]*$/.exec(pointer.toString())?.[1];
}

/** The path of the folder with the workspace's own `HEAD` and index: `.git`, or for a linked worktree one inside it. */
export async function rootGitFolder({ root, gitFolder }: Roots, walker: PathWalker): Promise<string> {
  const pointer = gitFolder === undefined ? undefined : statAt(walker.find('.git'));
  if (gitFolder === undefined || !pointer?.isFile()) return '.git';
  const named = pointedFolder(await readAt(walker.at('.git'), MAX_POINTER_BYTES));
  const inside = named === undefined ? undefined : below(gitFolder, resolve(root, named));
  return inside === undefined || inside === '.' ? '.git' : childOf('.git', inside);
}
