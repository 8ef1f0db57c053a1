import { existsSync, lstatSync, readFileSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { isWithin } from '../protocol/text/is-within.ts';
import { realFolder } from './registry.ts';
import type { Workspace } from './scope.ts';

/** The parts of a workspace's repository that lie outside it. */
export function repositoryOutside(root: string): Pick<Workspace, 'gitFolder' | 'repositoryRoot'> {
  const top = workTreeAround(root);
  const gitFolder = top === undefined ? undefined : commonFolderOf(top);
  if (gitFolder === undefined || isWithin(root, gitFolder) || isWithin(gitFolder, root)) return {};
  return top === root ? { gitFolder } : { gitFolder, repositoryRoot: top };
}

/** Some people keep their home in git, and that repository is no project. Nor is one of another user. */
function workTreeAround(root: string): string | undefined {
  const shared = [homedir(), tmpdir(), '/tmp'].map((folder) => realFolder(folder) ?? folder);
  const { uid } = statSync(root);
  for (let top = root; ; top = dirname(top)) {
    if (top !== root && (shared.some((folder) => isWithin(top, folder)) || statSync(top).uid !== uid)) return undefined;
    if (lstatSync(join(top, '.git'), { throwIfNoEntry: false })) return top;
  }
}

/** `.git` is the git folder, a link to it, or a file that names it. A linked worktree's names the common one in turn. */
function commonFolderOf(top: string): string | undefined {
  const entry = join(top, '.git');
  const isPointer = statSync(entry, { throwIfNoEntry: false })?.isFile();
  const named = isPointer ? /^gitdir: (.+)$/m.exec(readFileSync(entry, 'utf8'))?.[1]?.trim() : '.git';
  const own = realFolder(resolve(top, named ?? '.'));
  if (own === undefined) return undefined;
  const commonFile = join(own, 'commondir');
  const common = existsSync(commonFile) ? realFolder(resolve(own, readFileSync(commonFile, 'utf8').trim())) : own;
  return common && ['HEAD', 'objects', 'refs'].every((name) => existsSync(join(common, name))) ? common : undefined;
}
