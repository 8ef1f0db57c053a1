import { homedir } from 'node:os';
import { resolve } from 'node:path';
import type { Scope } from '../../src/workspaces/scope.ts';
import { ownRemotes } from '../workspace/git/own-remotes.ts';

/** Gives this absolute path in one spelling, if it is the address of a remote that the person has set. */
export async function ownFolderAt({ home, workspace }: Scope, path: string): Promise<string | undefined> {
  const folders = (await ownRemotes(home, workspace))
    .map(({ url }) => url.replace(/^file:\/\//, '').replace(/^~(?=\/)/, homedir()))
    .filter((url) => !/^[^/]*:/.test(url))
    .map((url) => resolve(workspace.repositoryRoot ?? workspace.root, url));
  return folders.find((folder) => folder === resolve(path));
}
