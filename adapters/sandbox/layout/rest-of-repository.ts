// Where the workspace is a folder of a larger work tree, git must see the rest, or it would take that for deleted.
import { join } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import type { Workspace } from '../../../src/workspaces/scope.ts';
import type { Layer, SeenEntry } from './layer.ts';

/** The rest of the work tree, which commands can only read. Its paths are absolute. */
export interface RestOfRepository {
  readonly folder: string;
  readonly closedFiles: readonly string[];
  readonly closedFolders: readonly string[];
  /** Replacing a closed entry detaches the mount on it, so a sandbox that was built before is not as good as a new one. */
  readonly inodes: readonly number[];
}

/** `tree` is the whole work tree, inspected as for an unstaged command. */
export function restOfRepository(tree: Layer, { root, gitFolder = root }: Workspace): RestOfRepository {
  const placeOf = ({ path }: SeenEntry) => join(tree.folder, path);
  const isOutside = (entry: SeenEntry) => ![root, gitFolder].some((folder) => isWithin(folder, placeOf(entry)));
  const files = [...tree.secrets, ...tree.blanked, ...tree.channels].filter(isOutside);
  const folders = tree.closed.filter(isOutside);
  return {
    folder: tree.folder,
    closedFiles: files.map(placeOf),
    closedFolders: folders.map(placeOf),
    inodes: [...files, ...folders].map(({ inode }) => inode),
  };
}
