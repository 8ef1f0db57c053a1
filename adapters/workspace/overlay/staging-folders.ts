import { statfsSync } from 'node:fs';
import { mkdir, mkdtemp, realpath, rmdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ActionError } from '../../../src/protocol/errors.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { sha256 } from '../../paths/content.ts';
import { explained } from '../../paths/failures.ts';
import { below } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { eachChild, statAt } from '../../paths/state.ts';
import { removeTree } from '../../paths/trees.ts';
import { OverlayMarks } from './marks.ts';

/** The `statfs` types of overlayfs, NFS, CIFS, SMB2, 9p and eCryptfs, none of which can hold an upper folder. */
const UNFIT_FILESYSTEMS = [0x794c7630, 0x6969, 0xff534d42, 0xfe534d42, 0x01021997, 0xf15f];

/** A staging folder with a file of this name has the unsaved draft of an earlier release's session, and is not removed until that is recovered. */
export const KEEP_MARK = 'keep';

/**
 * The folders that commands stage their changes in. They lie in the home, from where a rename takes the changes into a
 * changeset folder. A home inside the workspace, or on a filesystem that cannot hold them, gives way to a temporary folder.
 */
export class Staging {
  readonly #places: readonly { readonly parent: string; readonly folder: string }[];
  readonly #keepsMarks = new Map<string, boolean>();

  constructor(home: string) {
    const name = `bailiff-staging-${sha256(home).slice(0, 16)}`;
    const spare = [...new Set([tmpdir(), '/var/tmp', '/dev/shm'])].map((parent) => ({
      parent,
      folder: join(parent, name),
    }));
    this.#places = [{ parent: home, folder: join(home, 'staging') }, ...spare];
  }

  create({ workspace, otherRoots }: Scope): Promise<string> {
    return explained('make a staging folder', async () => {
      for (const { parent, folder } of this.#places) {
        if (!statAt(`${parent}/`) || UNFIT_FILESYSTEMS.includes(statfsSync(parent).type)) continue;
        const real = await realpath(parent);
        if ([workspace.root, ...otherRoots].some((root) => below(root, real) !== undefined)) continue;
        await mkdir(folder, { recursive: true, mode: 0o700 });
        if (!isPrivate(folder)) continue;
        if (!this.#keepsMarks.has(folder)) this.#keepsMarks.set(folder, new OverlayMarks().areKeptIn(folder));
        if (this.#keepsMarks.get(folder)) return mkdtemp(`${folder}/`);
      }
      const remedy =
        "put Bailiff's home on a local disk with extended attributes, such as ext4, XFS or Btrfs, outside every workspace";
      throw new ActionError('SANDBOX_UNAVAILABLE', `there is no place to stage a command's changes; ${remedy}`);
    });
  }

  async drop(folder: string): Promise<void> {
    if (!this.#places.some((place) => below(place.folder, folder) !== undefined)) return;
    if (statAt(join(folder, KEEP_MARK))) return;
    await removeTree(folder, pacer()).catch(() => {});
  }

  /** Removes what an earlier run left. */
  async clear(): Promise<void> {
    for (const { folder } of this.#places) {
      if (isPrivate(folder)) await eachChild(folder, pacer(), (_, name) => this.drop(join(folder, name)));
    }
    await this.close();
  }

  /** Leaves no empty folder in a shared place. One that is still in use stays. */
  async close(): Promise<void> {
    for (const { folder } of this.#places.slice(1)) await rmdir(folder).catch(() => {});
  }
}

/** In a shared folder, someone else could have made the name first. */
function isPrivate(folder: string): boolean {
  const stats = statAt(folder);
  return stats?.isDirectory() === true && stats.uid === process.geteuid?.() && (stats.mode & 0o077) === 0;
}
