import { closeSync, constants, fstatSync, openSync, readFileSync, readlinkSync } from 'node:fs';
import { decodeName, encodeName } from '../../paths/names.ts';
import { MAX_SETTINGS_BYTES, withoutCredentials } from './credentials.ts';

interface SeenFile {
  readonly path: string;
  readonly inode: number;
  readonly size?: number;
  readonly changedAt?: number;
}

/** Undefined unless a small file is at this very path. A link swapped in must not bring a file of the host inside. */
export function readSettings(path: string): Buffer | undefined {
  let file: number | undefined;
  try {
    file = openSync(encodeName(path), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    const stats = fstatSync(file);
    const isThere = decodeName(readlinkSync(`/proc/self/fd/${file}`, 'buffer')) === path;
    return isThere && stats.isFile() && stats.size <= MAX_SETTINGS_BYTES ? readFileSync(file) : undefined;
  } catch {
    return undefined;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Says which settings files of one folder's tree hold a credential, and reads each only when it has changed. */
export class CredentialCheck {
  #clean = new Set<string>();

  /** A file that is too large to look through counts as holding one. */
  among<File extends SeenFile>(folder: string, files: readonly File[]): File[] {
    const [known, clean] = [this.#clean, new Set<string>()];
    this.#clean = clean;
    return files.filter(({ path, inode, size = 0, changedAt = 0 }) => {
      const stamp = `${inode} ${size} ${changedAt}`;
      const content = known.has(stamp) ? undefined : readSettings(`${folder}/${path}`);
      if (size > MAX_SETTINGS_BYTES || (content && !withoutCredentials(content).equals(content))) return true;
      if (content || known.has(stamp)) clean.add(stamp);
      return false;
    });
  }
}
