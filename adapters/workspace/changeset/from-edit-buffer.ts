import { accessSync, constants, mkdirSync } from 'node:fs';
import { createFile } from '../../paths/content.ts';
import { conflict, explained } from '../../paths/failures.ts';
import { encodeName, parentOf } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { isSame, type State, stateAt } from '../../paths/state.ts';
import { copyEntry, keepOwner, SET_ID_BITS, workingMode } from '../../paths/trees.ts';
import { type Address, type PathWalker, type Roots, setMode, withWalker } from '../../paths/walker.ts';
import type { EntryType } from '../types.ts';
import { ContentRecorder } from './content-recorder.ts';
import type { ChangesetFolder } from './folder.ts';
import { withIncoming } from './incoming.ts';
import type { ModeChange, Swap } from './manifest.ts';

/** What an edit buffer has at a path. */
export interface Node {
  readonly type: EntryType;
  readonly size: number;
  /** Absent for the system's default. */
  readonly mode?: number | undefined;
  readonly content?: Buffer;
  /** The entry on disk that it is, was moved from, or has new `content` for. */
  readonly origin?: State | undefined;
}

/** The steps of an edit buffer, summed up. */
export interface Sketch {
  readonly roots: Roots;
  /** What each changed path now has; undefined where it was removed. */
  readonly changed: ReadonlyMap<string, Node | undefined>;
  /** What the disk had at each path when the edit buffer first looked. */
  readonly seen: ReadonlyMap<string, State | undefined>;
}

/** Writes an edit buffer's new entries into a changeset folder. */
export function fillFromEditBuffer({ roots, changed, seen }: Sketch, changeFolder: ChangesetFolder, pace: Pace) {
  return withWalker(roots, async (walker) => {
    const tops: (Omit<Swap, 'after'> & { before: State[] })[] = [];
    const topOf = new Map<string, (typeof tops)[number]>();
    const modes: ModeChange[] = [];

    await withIncoming(changeFolder, async (placeOf) => {
      for (const path of [...changed.keys()].sort()) {
        const [before, node] = [seen.get(path), changed.get(path)];
        if (!before && !node) continue;
        if (before?.type === 'dir' && node?.type === 'dir') {
          if (node.mode !== undefined && node.mode !== before.mode)
            modes.push({ path, from: before.mode, to: node.mode });
          continue;
        }
        const top = topOf.get(parentOf(path)) ?? { path, slot: tops.length, before: [] };
        topOf.set(path, top);
        if (before) top.before.push(before);
        await explained(`change ${path}`, async () => {
          if (top.path === path) {
            tops.push(top);
            // The committer would open a read-only folder, as a command's own chmod calls for. An intent may not.
            accessSync(`${parentOf(walker.at(path))}/.`, constants.W_OK);
            await changeFolder.open();
          }
          if (!node) return;
          const place = placeOf(top.slot, top.path, path);
          if (place === undefined) throw conflict(parentOf(path));
          await make(place, node, walker);
        });
        await pace();
      }
    });

    const contents = new ContentRecorder(pace);
    const withOwnMode = (_: Address, state: State) => {
      const mode = changed.get(state.path)?.mode;
      return mode !== undefined && workingMode({ ...state, mode }) === state.mode ? { ...state, mode } : state;
    };
    const swaps: Swap[] = [];
    for (const top of tops)
      swaps.push({ ...top, after: await contents.take(changeFolder.incoming(top.slot), top.path, withOwnMode) });
    return { swaps, modes };
  });
}

async function make(address: Address, { type, mode, content, origin }: Node, walker: PathWalker): Promise<void> {
  if (content) {
    await createFile(address, content);
    if (origin) keepOwner(address, origin);
    if (mode !== undefined) setMode(address, workingMode({ type, mode }) & ~SET_ID_BITS);
  } else if (origin) {
    const source = walker.at(origin.path);
    if (!isSame(origin, stateAt(source, origin.path))) throw conflict(origin.path);
    await copyEntry(source, address, origin);
  } else mkdirSync(encodeName(address));
}
