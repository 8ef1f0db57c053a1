import { accessSync, constants, statfsSync } from 'node:fs';
import { messageOf } from '../../../src/protocol/errors.ts';
import { explained } from '../../paths/failures.ts';
import { pacer } from '../../paths/pace.ts';
import { withWalker } from '../../paths/walker.ts';
import type { Manifest } from '../changeset/manifest.ts';
import type { UsageCheck } from './in-use.ts';

/** A commit needs room for its journal, whatever else it writes. */
const MIN_FREE_BYTES = 256 * 1024;

/** Why a commit would fail now, for a cause that can pass. It changes nothing. */
export async function obstacleTo({ header, swaps }: Manifest, usage: UsageCheck): Promise<string | undefined> {
  try {
    await explained(`change ${header.root}`, async () => {
      requireRoom(header.root);
      await withWalker(header, (walker) => usage.require(swaps, walker, pacer()));
    });
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

function requireRoom(root: string): void {
  try {
    accessSync(root, constants.W_OK);
  } catch (error) {
    // A folder that its owner has closed is opened by the commit.
    if ((error as NodeJS.ErrnoException).code !== 'EACCES') throw error;
  }
  const { bavail, bfree, bsize, blocks } = statfsSync(root);
  const free = (process.geteuid?.() === 0 ? bfree : bavail) * bsize;
  if (blocks > 0 && free < MIN_FREE_BYTES) throw Object.assign(new Error('the disk is full'), { code: 'ENOSPC' });
}
