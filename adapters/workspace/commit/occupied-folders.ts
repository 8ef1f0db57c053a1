// A commit takes a folder away by moving it into the undo data. A shell that is in it would go along, and what it saved next
// would be lost there. So the shell gets what it would without Bailiff: the folder at its new place, or a deleted one.
import { chmodSync, mkdirSync, readdirSync, renameSync, rmdirSync, statSync } from 'node:fs';
import { decodeName, encodeName, parentOf } from '../../paths/names.ts';
import { isAlike, type State, statAt } from '../../paths/state.ts';
import type { Address } from '../../paths/walker.ts';
import { fileKey, unlessGone } from '../../system/file-users.ts';
import type { Swap } from '../changeset/manifest.ts';
import { type Placement, placesOf } from './placement.ts';

/** How many of a folder's entries are looked for at another place. */
const SAMPLE = 20;

/** Call it once the changeset is real. What cannot be done is left, since the commit stands either way. */
export function releaseOccupiedFolders(placement: Placement): void {
  const { manifest, walker } = placement;
  const removals = manifest.swaps.filter(({ before }) => before[0]?.type === 'dir');
  const occupied = removals.length > 0 ? workingFolders() : new Map<number, string>();
  for (const swap of removals) {
    for (const { path, ino, mode } of swap.before.filter((it) => it.type === 'dir' && occupied.has(it.ino))) {
      unlessGone(() => {
        const rest = path.slice(swap.path.length);
        const kept = placesOf(placement, swap).outgoing + rest;
        if (fileKey(statSync(encodeName(kept))) !== occupied.get(ino)) return;
        const emptied = replaceFolder(kept, mode);
        const movedTo = destinationOf(swap, manifest.swaps);
        if (movedTo !== undefined) unlessGone(() => reuseFolder(emptied, walker.at(movedTo + rest)));
        rmdirSync(encodeName(emptied));
      });
    }
  }
}

/** The working folder of each process that this account may look at, by inode. */
function workingFolders(): Map<number, string> {
  const processes = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  const folders = processes.flatMap((pid) => unlessGone(() => statSync(`/proc/${pid}/cwd`)) ?? []);
  return new Map(folders.map((stats) => [stats.ino, fileKey(stats)]));
}

/** The new folder that has most of what this one had. A sandbox reports a move as a removal and a copy. */
function destinationOf({ path, before }: Swap, swaps: readonly Swap[]): string | undefined {
  const made = new Map(swaps.flatMap(({ after }) => after.map((state) => [state.path, state] as const)));
  const sample = before.slice(0, SAMPLE);
  const isAt = (top: string) => (old: State) => {
    const now = made.get(top + old.path.slice(path.length));
    return now?.type === old.type && (old.type === 'dir' || isAlike(old, now));
  };
  return [...made.keys()].find((top) => top !== path && sample.filter(isAt(top)).length > sample.length / 2);
}

/** Gives a folder's name and entries to a new one. The old one is left empty, at the address that this returns. */
function replaceFolder(folder: Address, mode: number): Address {
  const [fresh, emptied] = [besideOf(folder, 'new'), besideOf(folder, 'old')];
  mkdirSync(encodeName(fresh));
  moveEntries(folder, fresh);
  chmodSync(encodeName(fresh), mode);
  renameSync(encodeName(folder), encodeName(emptied));
  renameSync(encodeName(fresh), encodeName(folder));
  return emptied;
}

/** Gives the name and the entries of `folder` to `empty`. They stay in the workspace all the while. */
function reuseFolder(empty: Address, folder: Address): void {
  const [stats, beside] = [statAt(folder), besideOf(folder, 'new')];
  if (!stats?.isDirectory()) return;
  renameSync(encodeName(empty), encodeName(beside));
  try {
    moveEntries(folder, beside);
    chmodSync(encodeName(beside), stats.mode & 0o7777);
    renameSync(encodeName(beside), encodeName(folder));
  } catch {
    moveEntries(beside, folder);
    rmdirSync(encodeName(beside));
  }
}

function moveEntries(from: Address, to: Address): void {
  for (const name of readdirSync(encodeName(from), 'buffer').map(decodeName))
    renameSync(encodeName(`${from}/${name}`), encodeName(`${to}/${name}`));
}

function besideOf(folder: Address, kind: 'new' | 'old'): Address {
  return `${parentOf(folder)}/.bailiff-folder.${kind}`;
}
