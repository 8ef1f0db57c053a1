import { closeSync, constants, lchownSync, mkdirSync, openSync } from 'node:fs';
import { clearName } from '../../src/home/clear-name.ts';
import { errnoOf } from '../../src/protocol/errors.ts';
import { encodeName } from './names.ts';
import { statAt } from './state.ts';

const FOLDER = constants.O_RDONLY | constants.O_DIRECTORY;

interface Options {
  /** Who gets the folders that are made. */
  readonly owner?: { readonly uid: number; readonly gid: number } | undefined;
  /** A file or link on the way is removed. Otherwise it is an error. */
  readonly clears?: boolean;
}

/**
 * Opens the folder at `path` below `top`, and makes it and those above it where they are missing. It goes one name at a
 * time and follows no link, so it stays below `top` whatever an agent has put there. The caller closes the descriptor.
 */
export function makeFolders(top: string, path: string, { owner, clears }: Options = {}): number {
  let folder = openSync(top, FOLDER);
  try {
    for (const name of path.split('/').filter((each) => each !== '' && each !== '.')) {
      const address = `/proc/self/fd/${folder}/${name}`;
      if (clears && statAt(address)?.isDirectory() === false) clearName(encodeName(address));
      makeUnlessThere(encodeName(address), owner);
      const above = folder;
      folder = openSync(encodeName(address), FOLDER | constants.O_NOFOLLOW);
      closeSync(above);
    }
    return folder;
  } catch (error) {
    closeSync(folder);
    throw error;
  }
}

/** Another program may make the folder at the same moment. */
function makeUnlessThere(address: string | Buffer, owner: Options['owner']): void {
  try {
    mkdirSync(address);
    if (owner) lchownSync(address, owner.uid, owner.gid);
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
  }
}
