import type { Obstacle } from '../../../src/engine/history/kept-changes.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { childOf, parentOf, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { namesIn } from '../../paths/state.ts';
import { inFolder } from '../../paths/walker.ts';
import { mergeVersions } from '../merge/versions.ts';
import { spareGitObjects } from './git-objects.ts';
import { keepGitConsistent } from './git-state.ts';
import { contentLeftBy, netChangesAt, type Records } from './net-changes.ts';
import { presentAt, type Step } from './timeline.ts';
import { isSameVersion, type Version } from './version.ts';

/** What is at a path, and what an undo leaves there. They are one object if it changes nothing. */
export interface Move {
  readonly present: Version | undefined;
  readonly target: Version | undefined;
}

export interface RewindOptions {
  /** Whether a path, as it is shown, is to stay as it is. */
  isLeft(path: string): boolean;
  /** Later edits to a file are kept, where a three-way merge is clean. */
  readonly merge?: boolean | undefined;
}

/** Works out where each path goes back to. It changes nothing. */
export async function rewind(
  records: Records,
  options: RewindOptions,
  pace: Pace,
): Promise<{ moves: Map<string, Move>; obstacles: Obstacle[]; warnings: Warning[] }> {
  const moves = new Map<string, Move>();
  const blocked: Obstacle[] = [];
  for (const [path, steps] of records.timeline) {
    const present = presentAt(records.walker, path);
    const isLeft = options.isLeft(shown(path));
    let { reached, blockedAt } = await walkBack(isLeft ? [] : steps, present);
    const merged = blockedAt && options.merge ? await mergeBack(records, path, present) : 'conflict';
    if (merged !== 'conflict') [reached, blockedAt] = [merged, undefined];
    if (blockedAt) blocked.push(await obstacleAt(records, path, reached, blockedAt.after));
    // A FIFO or a socket is not made again.
    const target = reached !== present && reached?.state.type === 'other' ? undefined : reached;
    moves.set(path, { present, target: blockedAt || (await isUnmoved(present, target)) ? present : target });
    await pace();
  }
  const { obstacles, warnings } = await keepGitConsistent(records, moves, blocked, options);
  for (const path of await spareGitObjects(records, moves, options.isLeft, pace)) {
    obstacles.push(await obstacleAt(records, path, presentAt(records.walker, path), undefined));
  }
  obstacles.push(...(await keepFolders(records, moves, pace)));
  return { moves, obstacles, warnings };
}

/** Goes back through a path's steps, past those that have been taken back already, until one meets another's work. */
async function walkBack(steps: readonly Step[], present: Version | undefined) {
  let reached = present;
  let blockedAt: Step | undefined;
  for (const step of steps.toReversed()) {
    if (!step.after?.state.isShared && (await isSameVersion(step.after, reached)))
      [reached, blockedAt] = [step.before, undefined];
    else if (await isSameVersion(step.before, reached)) blockedAt = undefined;
    else blockedAt ??= step;
  }
  return { reached, blockedAt };
}

/** Takes each net change out of the present file, and leaves the edits that others made after it. */
async function mergeBack(records: Records, path: string, present: Version | undefined) {
  if (records.timeline.get(path)?.some(({ after }) => after?.state.isShared)) return 'conflict';
  let reached = present;
  for (const change of (await netChangesAt(records, path)).reverse()) {
    const merged = await mergeVersions(change.after, reached, change.before, () => contentLeftBy(records, change));
    if (merged === 'conflict') return merged;
    reached = merged;
  }
  return reached;
}

function isUnmoved(present: Version | undefined, target: Version | undefined): Promise<boolean> | boolean {
  if (present !== target && target?.state.hasOwnAttributes) return false;
  return present === target || (present?.state.mode === target?.state.mode && isSameVersion(target, present));
}

/** Keeps the folders around whatever stays or comes back. Gives what has no folder to be in. */
export async function keepFolders(records: Records, moves: Map<string, Move>, pace: Pace): Promise<Obstacle[]> {
  const { timeline, walker } = records;
  /** Each folder that is needed, and one thing in it. */
  const needed = new Map<string, string>();
  const need = (inside: string): void => {
    for (let path = parentOf(inside); path !== '.' && !needed.has(path); path = parentOf(path))
      needed.set(path, inside);
  };
  for (const [path, { present, target }] of moves) {
    if (target) need(path);
    if (present?.state.type !== 'dir' || target?.state.type === 'dir') continue;
    for (const name of await inFolder(walker.at(path), namesIn)) {
      if (!moves.has(childOf(path, name))) need(childOf(path, name));
    }
    await pace();
  }

  const obstacles: Obstacle[] = [];
  const isFolder = (version: Version | undefined): boolean => version?.state.type === 'dir';
  for (const [path, inside] of needed) {
    const move = moves.get(path);
    const present = move ? move.present : presentAt(walker, path);
    if (isFolder(move ? move.target : present)) continue;
    const versions = [present, ...(timeline.get(path) ?? []).map(({ before }) => before)];
    const folder = move && !move.target ? versions.find(isFolder) : undefined;
    if (folder) moves.set(path, { present, target: folder });
    else if (move && move.target !== present)
      obstacles.push(await obstacleAt(records, inside, presentAt(walker, inside), undefined));
    else
      obstacles.push({
        ...(await obstacleAt(records, path, present, undefined)),
        ...(present && { change: 'edited' }),
      });
  }
  return obstacles;
}

/** Says who put `found` at a path where `expected` had been left. */
async function obstacleAt(
  { others }: Records,
  path: string,
  found: Version | undefined,
  expected: Version | undefined,
): Promise<Obstacle> {
  const known = { path: shown(path), change: !found ? 'deleted' : expected ? 'edited' : 'created' } as const;
  for (const { id, at, after } of ((await others()).get(path) ?? []).toReversed()) {
    if (await isSameVersion(after, found)) return { ...known, by: id, at: new Date(at).toISOString() };
  }
  return { ...known, ...(found?.state.ctimeMs && { at: new Date(found.state.ctimeMs).toISOString() }) };
}
