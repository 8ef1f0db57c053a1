// The files by which a worktree or a submodule finds its git folder.
import { posix } from 'node:path';
import type { Workspace } from '../../../src/workspaces/scope.ts';
import { below, childOf, nameOf, parentOf } from '../../paths/names.ts';
import type { Entry } from '../changeset/entries.ts';
import type { TreeView, Views } from '../changeset/views.ts';
import { gitSettingsIn, MAX_GIT_CONFIG_BYTES } from './config.ts';
import { MAX_POINTER_BYTES, pointedFolder } from './root-folder.ts';

/** Rules guard the hooks and settings of these folders, and hold any link among them. */
const INNER_GIT_FOLDER = /(?:^|\/)\.git\/(?:worktrees|modules)\/./;

/** The path in the workspace that `named` means in the folder `from`. With `..` only at its start, links play no part. */
function pathNamed({ root, gitFolder }: Workspace, from: string, named: string): string | undefined {
  if (posix.normalize(named) !== named) return undefined;
  const inGit = gitFolder !== undefined && (from === '.git' || from.startsWith('.git/'));
  const absolute = posix.resolve(inGit ? gitFolder + from.slice('.git'.length) : `${root}/${from}`, named);
  const underGit = gitFolder === undefined ? undefined : below(gitFolder, absolute);
  return underGit === undefined ? below(root, absolute) : posix.join('.git', underGit);
}

/** The git folder of the work tree whose top is `top`, if it lies in the workspace. */
export async function gitFolderOf(workspace: Workspace, view: TreeView, top: string): Promise<string | undefined> {
  const path = childOf(top, '.git');
  const state = view.state(path);
  if (top === '.' && workspace.gitFolder !== undefined && state?.type !== 'file') return '.git';
  if (state?.type === 'dir') return path;
  const pointer = await view.read(path, MAX_POINTER_BYTES);
  const named = state?.target ?? (pointer && pointedFolder(pointer));
  return named === undefined ? undefined : pathNamed(workspace, top, named);
}

/** The folder that has the objects and branches of a git folder: for a worktree another, and otherwise itself. */
export async function commonFolderOf(workspace: Workspace, view: TreeView, folder: string): Promise<string> {
  const named = (await view.read(`${folder}/commondir`, MAX_POINTER_BYTES))?.toString().replace(/\n$/, '');
  return (named !== undefined && pathNamed(workspace, folder, named)) || folder;
}

/** Whether this is a pointer as `git worktree` and `git submodule` make and remove them, which leads to guarded files only. */
export async function isInnerPointer(workspace: Workspace, views: Views, { path, before, after }: Entry) {
  const folder = parentOf(path);
  if (folder === '.' || [before, after].some((side) => side && side.type !== 'file')) return false;
  const view = after ? views.after : views.before;
  if (nameOf(path) === 'commondir') {
    // Claude Code moves a worktree's folder one down before it deletes that. It then leads to `worktrees`, which is guarded too.
    const isWorktree = /(?:^|\/)\.git\/(?:modules\/.+\/)?worktrees\/[^/]+(?:\/entry)?$/.test(folder);
    return isWorktree && (await commonFolderOf(workspace, view, folder)) === parentOf(parentOf(folder));
  }
  const target = nameOf(path) === '.git' ? await gitFolderOf(workspace, view, folder) : undefined;
  if (target === undefined || !INNER_GIT_FOLDER.test(target)) return false;
  // Git writes a new worktree's pointer before its `HEAD`, and a session's pointer is judged as soon as it is written.
  return !after || view.state(target)?.type === 'dir';
}

/** Whether a submodule's `core.worktree` is absent, or names the folder whose pointer leads back to it. */
export async function hasOwnWorkTree(workspace: Workspace, view: TreeView, config: string): Promise<boolean> {
  const folder = parentOf(config);
  if (!INNER_GIT_FOLDER.test(folder)) return false;
  const settings = await gitSettingsIn((await view.read(config, MAX_GIT_CONFIG_BYTES)) ?? Buffer.alloc(0));
  for (const [, named = ''] of settings?.filter(([key]) => key === 'core.worktree') ?? []) {
    const top = pathNamed(workspace, folder, named);
    if (top === undefined || top === '.' || (await gitFolderOf(workspace, view, top)) !== folder) return false;
  }
  return settings !== undefined;
}
