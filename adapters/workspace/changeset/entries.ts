import type { Change } from '../../../src/protocol/result.ts';
import { byPath, parentOf, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import type { State } from '../../paths/state.ts';
import type { Manifest, Swap } from './manifest.ts';

type Side = Pick<State, 'type' | 'mode' | 'size' | 'target' | 'base64' | 'sha256'> & Partial<Pick<State, 'mtimeMs'>>;

/** What a changeset does at one path. */
export interface Entry {
  readonly path: string;
  readonly before?: Side | undefined;
  readonly after?: Side | undefined;
  /** Absent for a folder that only changes its mode. */
  readonly swap?: Swap;
  /** For a session's step: where each side's content is if not in the workspace, and whether the change is real already. */
  readonly kept?: Readonly<Record<'before' | 'after', string | undefined>> & { readonly isMade: boolean };
  /** For a file that a session moved or retouched, and that has no copy: the path at which the workspace still has it. */
  readonly livesAt?: string | undefined;
  /** A folder that is made or removed, with something inside that says so. */
  readonly implied: boolean;
}

/** Every path that a manifest changes, sorted. */
export async function entriesOf({ header, swaps, modes }: Manifest, pace: Pace): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const swap of swaps) {
    const filled = new Set<string>();
    const [[before], [after]] = [swap.before, swap.after];
    // At most one side of a swap is a folder, so only the swap's own path can be on both. Children come first here.
    for (const side of ['before', 'after'] as const) {
      for (const state of swap[side].slice(1).reverse()) {
        entries.push({ path: state.path, [side]: state, swap, implied: filled.has(state.path) });
        filled.add(parentOf(state.path));
        await pace();
      }
    }
    entries.push({ path: swap.path, before, after, swap, implied: filled.size > 0 && !(before && after) });
  }
  for (const { path, from, to } of modes) {
    const folder = (mode: number) => ({ type: 'dir', mode, size: 0 }) as const;
    if (from !== to) entries.push({ path, before: folder(from), after: folder(to), implied: false });
  }
  return header.isStepwise ? netEntries(entries) : entries.sort(byPath);
}

/** What a session's steps come to at each path, sorted. They are given in the order in which they were taken. */
export function netEntries(steps: readonly Entry[]): Entry[] {
  const net = new Map<string, Entry>();
  for (const step of steps) {
    const first = net.get(step.path);
    const kept = first && step.kept && { ...step.kept, before: first.kept?.before };
    net.set(
      step.path,
      first ? { ...step, before: first.before, swap: first.swap, livesAt: first.livesAt, kept } : step,
    );
  }
  const entries = [...net.values()].filter(({ before, after }) => before || after);
  const filled = new Set(entries.map(({ path }) => parentOf(path)));
  const withImplied = (entry: Entry) => {
    const implied = filled.has(entry.path) && !(entry.before && entry.after);
    return implied === entry.implied ? entry : { ...entry, implied };
  };
  return entries.map(withImplied).sort(byPath);
}

export function changeOf({ path, before, after }: Entry): Change {
  return { path: shown(path), op: before && after ? 'modify' : after ? 'create' : 'delete' };
}

export function changesOf(entries: readonly Entry[]): Change[] {
  return entries.filter((entry) => !entry.implied).map(changeOf);
}

/** Where an entry lies within the tree that its swap keeps at `address`. */
export function placeIn(address: string, { path, swap }: Entry): string {
  return address + path.slice(swap?.path.length);
}
