import { closeSync, fchownSync, futimesSync, openSync, unlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { makeFolders } from '../../paths/make-folders.ts';
import { statOf } from '../layout/entry-search.ts';
import type { Account } from '../layout/machine.ts';
import type { SettingsFile } from './tool-settings.ts';

/**
 * Writes a file at `path` below `top`, unless a later one is there: a session's own setting stays until the user's changes.
 * A lasting home is an agent's to fill, also while the daemon works in it, so no link is followed.
 */
export function writeSettings(top: string, path: string, { text, modifiedAt }: SettingsFile, owner?: Account): void {
  const opened: number[] = [];
  try {
    opened.push(makeFolders(top, dirname(path), { owner }));
    const address = `/proc/self/fd/${opened[0]}/${basename(path)}`;
    const { mtimeMs = -1, size } = statOf(address) ?? {};
    const isOwnEdit = mtimeMs > modifiedAt + 1;
    if (isOwnEdit || (mtimeMs > modifiedAt - 1 && size === Buffer.byteLength(text))) return;
    if (statOf(address)) unlinkSync(address);
    const file = openSync(address, 'wx', 0o644);
    opened.push(file);
    writeFileSync(file, text);
    futimesSync(file, new Date(), new Date(modifiedAt));
    if (owner) fchownSync(file, owner.uid, owner.gid);
  } catch (error) {
    // The place is read-only, and then the user's own file shows there, or the session has put something else there.
    if (errnoOf(error) === undefined) throw error;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}
