import { errnoOf } from '../../../src/protocol/errors.ts';
import type { Pace } from '../../paths/pace.ts';
import { isAlike, type State, stateAt } from '../../paths/state.ts';
import { isNarrow, loosen } from '../../paths/trees.ts';
import type { Address, PathWalker } from '../../paths/walker.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import type { Manifest, Swap } from '../changeset/manifest.ts';
import { Version } from './version.ts';

/** What one action did at one path. */
export interface Step {
  readonly id: string;
  /** When it was committed, in Unix milliseconds. */
  readonly at: number;
  readonly before?: Version | undefined;
  readonly after?: Version | undefined;
}

/** The steps at each path, oldest first. */
export type Timeline = ReadonlyMap<string, readonly Step[]>;

export interface StoredChangeset {
  readonly manifest: Manifest;
  readonly changeFolder: ChangesetFolder;
}

/** `changesets` are in the order of their commits. */
export async function timelineOf(
  changesets: readonly StoredChangeset[],
  walker: PathWalker,
  pace: Pace,
): Promise<Map<string, Step[]>> {
  const timeline = new Map<string, Step[]>();
  for (const { manifest, changeFolder } of changesets) {
    const { id, at } = manifest.header;
    const add = (path: string, before?: Version, after?: Version): void => {
      const steps = timeline.get(path) ?? [];
      timeline.set(path, steps);
      steps.push({ id, at, before, after });
    };
    for (const swap of manifest.swaps) {
      const sides = sidesOf(swap, changeFolder, walker);
      const old = new Map<string, Version>();
      for (const state of swap.before) {
        old.set(state.path, state.intactAt === undefined ? sides.before(state) : livingOn(state, timeline, walker));
        await pace();
      }
      for (const state of swap.after) {
        add(state.path, old.get(state.path), sides.after(state));
        old.delete(state.path);
        await pace();
      }
      for (const [path, before] of old) add(path, before);
    }
    for (const { path, from, to } of manifest.modes) if (from !== to) add(path, folder(path, from), folder(path, to));
  }
  return timeline;
}

/** What is at a path in the workspace now. */
export function presentAt(walker: PathWalker, path: string): Version | undefined {
  const state = stateAt(walker.find(path), path);
  return state && new Version(state, () => walker.find(path));
}

/** A file that was moved or retouched without a copy is at its new path, or was kept by whatever later displaced it there. */
function livingOn(state: State, timeline: Timeline, walker: PathWalker): Version {
  const path = state.intactAt ?? state.path;
  const known = timeline.get(path)?.length ?? 0;
  return new Version(state, () => {
    const [next, ...later] = (timeline.get(path) ?? []).slice(known).map(({ before }) => before);
    // The next step is the arrival itself, unless that joined an earlier step at the path. It then displaces this very file.
    const displaced = path !== state.path && next?.state.ino === state.ino ? next : undefined;
    return [displaced, ...later, presentAt(walker, path)].find((it) => it && isAlike(state, it.state))?.address();
  });
}

/** A parked changeset has its new entries, and copies of some old ones. A committed one has only the old ones. */
function sidesOf({ path, slot }: Swap, changeFolder: ChangesetFolder, walker: PathWalker) {
  const below = (top: Address, state: State): Address => top + state.path.slice(path.length);
  if (changeFolder.phase === 'parked') {
    return {
      before(state: State) {
        const copy = changeFolder.base(state.path);
        return new Version(state, () => (stateAt(copy, state.path) ? copy : walker.find(state.path)));
      },
      after: (state: State) => new Version(state, () => below(changeFolder.incoming(slot), state)),
    };
  }
  return {
    before(state: State) {
      const locate = (): Address => below(changeFolder.outgoing(slot), state);
      if (isNarrow(state)) openUp(locate(), state);
      return new Version(state, locate);
    },
    after: (state: State) => new Version(state),
  };
}

function openUp(address: Address, state: State): void {
  try {
    loosen(address, state);
  } catch (error) {
    // It then counts as content that is not at hand.
    if (!errnoOf(error)) throw error;
  }
}

function folder(path: string, mode: number): Version {
  return new Version({ path, type: 'dir', mode, size: 0, mtimeMs: 0, ctimeMs: 0, ino: 0, uid: 0, gid: 0 });
}
