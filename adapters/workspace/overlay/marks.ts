import { createRequire } from 'node:module';
import { encodeName } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import { type Address, setMode } from '../../paths/walker.ts';

type Attributes = typeof import('@napi-rs/xattr');

const PREFIX = 'user.overlay.';

/** The extended attributes in which an overlay, mounted with `userxattr`, keeps what it knows of an upper entry. */
export class OverlayMarks {
  // A native module, so it is loaded only where a command has run.
  readonly #attributes: Attributes = createRequire(import.meta.url)('@napi-rs/xattr');

  /** Whether an open folder hides the one below it, as after `rm -r d; mkdir d`. */
  isOpaque(prefix: string): boolean {
    const folder = `${prefix}/.`;
    // Listing throws on a failure where getting would answer "none", which here would keep deleted files.
    if (!this.#attributes.listAttributesSync(folder).includes(`${PREFIX}opaque`)) return false;
    return this.#attributes.getAttributeSync(folder, `${PREFIX}opaque`)?.toString() === 'y';
  }

  setOpaque(folder: Address): void {
    this.#attributes.setAttributeSync(folder, `${PREFIX}opaque`, 'y');
  }

  /**
   * Whether the filesystem of this folder, which is Bailiff's own, can hold marks. One that cannot, such as tmpfs before
   * Linux 6.6, is mounted all the same, and the overlay then fails to rename or to replace a folder.
   */
  areKeptIn(folder: string): boolean {
    try {
      this.#attributes.setAttributeSync(folder, 'user.bailiff', '');
      return true;
    } catch (error) {
      return !/not supported/i.test(String(error));
    }
  }

  /** Removes the marks, and says whether they showed the entry to be a copy of one in the workspace. */
  clear(address: Address): boolean {
    // The library takes only UTF-8 names. A mark that stays on such a file means nothing in a lowest layer.
    if (typeof encodeName(address) !== 'string') return false;
    const marks = this.#attributes.listAttributesSync(address).filter((name) => name.startsWith(PREFIX));
    if (marks.length === 0) return false;
    // Removing an attribute takes leave to write the file, which git's objects, for one, do not give.
    const mode = (statAt(address)?.mode ?? 0) & 0o7777;
    if (!(mode & 0o200)) setMode(address, mode | 0o200);
    for (const mark of marks) this.#attributes.removeAttributeSync(address, mark);
    if (!(mode & 0o200)) setMode(address, mode);
    return marks.includes(`${PREFIX}origin`);
  }
}

export function isWhiteout(address: Address): boolean {
  const stats = statAt(address);
  return stats?.isCharacterDevice() === true && stats.rdev === 0;
}
