import { type Address, PathWalker } from '../../paths/walker.ts';
import type { ChangesetFolder } from './folder.ts';

/** Where to make the entry at `path` of the tree that is staged for `top`. Undefined unless a real folder is above it. */
export type PlaceOf = (slot: number, top: string, path: string) => Address | undefined;

/**
 * For staging trees entry by entry. What is staged includes an agent's links, and the list of entries may put a file below
 * one of those, so each place is found by a walk that follows no link.
 */
export async function withIncoming<T>(folder: ChangesetFolder, fill: (placeOf: PlaceOf) => Promise<T>): Promise<T> {
  let walker: PathWalker | undefined;
  try {
    return await fill((slot, top, path) => {
      if (path === top) return folder.incoming(slot);
      walker ??= new PathWalker({ root: folder.folder });
      return walker.find(folder.incoming(slot).slice(folder.folder.length + 1) + path.slice(top.length));
    });
  } finally {
    walker?.close();
  }
}
