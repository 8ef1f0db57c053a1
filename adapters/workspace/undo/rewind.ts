import type { Obstacle } from '../../../src/engine/history/kept-changes.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { childOf, parentOf, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { namesIn } from '../../paths/state.ts';
import { inFolder } from '../../paths/walker.ts';
import { spareGitObjects } from './git-objects.ts';
import type { Records } from './net-changes.ts';
import { presentAt, type Step } from './timeline.ts';
import { isSameVersion, type Version } from './version.ts';

/** What is at a path, and what an undo leaves there. They are one object if it changes nothing. */
export interface Move {
  readonly present: Version | undefined;
  readonly target: Version | undefined;
}

/** Works out where each path goes back to. It changes nothing. */
export async function rewind(
  records: Records,
  except: readonly string[],
  pace: Pace,
): Promise<{ moves: Map<string, Move>; obstacles: Obstacle[] }> {
  const moves = new Map<string, Move>();
  const obstacles: Obstacle[] = [];
  for (const [path, steps] of records.timeline) {
    const present = presentAt(records.walker, path);
    const isLeft = except.some((top) => isWithin(top, shown(path)));
    const { reached, blockedAt } = isLeft ? { reached: present, blockedAt: undefined } : await walkBack(steps, present);
    if (blockedAt) obstacles.push(await obstacleAt(records, path, reached, blockedAt.after));
    // A FIFO or a socket is not made again.
    const target = reached !== present && reached?.state.type === 'other' ? undefined : reached;
    moves.set(path, { present, target: blockedAt || (await isUnmoved(present, target)) ? present : target });
    await pace();
  }
  for (const path of await spareGitObjects(records, moves, except, pace)) {
    obstacles.push(await obstacleAt(records, path, presentAt(records.walker, path), undefined));
  }
  obstacles.push(...(await keepFolders(records, moves, pace)));
  return { moves, obstacles };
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

function isUnmoved(present: Version | undefined, target: Version | undefined): Promise<boolean> | boolean {
  if (present !== target && target?.state.hasOwnAttributes) return false;
  return present === target || (present?.state.mode === target?.state.mode && isSameVersion(target, present));
}

/** Keeps the folders around whatever stays or comes back. Gives what has no folder to be in. */
async function keepFolders(records: Records, moves: Map<string, Move>, pace: Pace): Promise<Obstacle[]> {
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
