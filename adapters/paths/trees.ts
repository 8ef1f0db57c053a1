import { randomUUID } from 'node:crypto';
import {
  closeSync,
  fchmodSync,
  fstatSync,
  futimesSync,
  lchownSync,
  lutimesSync,
  mkdirSync,
  openSync,
  renameSync,
  rmdirSync,
  symlinkSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { unlink } from 'node:fs/promises';
import { errnoOf } from '../../src/protocol/errors.ts';
import { copyAttributes } from './attributes.ts';
import { DIRECT_BYTES, readInto } from './content.ts';
import { copyContent } from './copy-content.ts';
import { encodeName } from './names.ts';
import type { Pace } from './pace.ts';
import { eachChild, namesIn, type State, statAt, stateAt } from './state.ts';
import { type Address, inFolder, setMode, withFile } from './walker.ts';

export const SET_ID_BITS = 0o6000;
const MAX_REMOVAL_DEPTH = 64;

/** The mode that lets the owner read a file, or list and change a folder. Staged entries have it until they are placed. */
export function workingMode({ type, mode }: Pick<State, 'type' | 'mode'>): number {
  return mode | (type === 'dir' ? 0o700 : type === 'file' ? 0o400 : 0);
}

export function isNarrow(state: Pick<State, 'type' | 'mode'>): boolean {
  return workingMode(state) !== state.mode;
}

export function loosen(address: Address, state: State): void {
  if (isNarrow(state)) setMode(address, workingMode(state));
}

/** Gives a new entry the owner of the one it stands for, and says whether the daemon's user was allowed to. */
export function keepOwner(address: Address, { uid, gid }: State): boolean {
  const made = statAt(address);
  if (made?.uid === uid && made.gid === gid) return true;
  try {
    lchownSync(encodeName(address), uid, gid);
    return true;
  } catch (error) {
    if (errnoOf(error) === 'EPERM' || errnoOf(error) === 'EINVAL') return false;
    throw error;
  }
}

/** Copies one file or link, or makes one empty folder, with the owner, time, attributes and working mode of `state`. */
export async function copyEntry(from: Address, to: Address, state: State): Promise<void> {
  const target = encodeName(to);
  if (state.type === 'other') return;
  if (state.type === 'dir') mkdirSync(target, 0o700);
  else if (state.target !== undefined) symlinkSync(encodeName(state.target), target);
  else if (state.size <= DIRECT_BYTES && (await copySmallFile(from, to, state))) return;
  else {
    await withFile(from, (fd) => copyContent(fd, target));
    lutimesSync(target, Date.now() / 1000, Math.max(state.mtimeMs, 0) / 1000);
  }
  const owned = keepOwner(to, state);
  if (state.type === 'symlink') return;
  copyAttributes(from, to, () => setMode(to, 0o700));
  setMode(to, workingMode(state) & ~(owned ? 0 : SET_ID_BITS));
}

/** An install copies many thousands, and this takes half the system calls. False if the file has grown large. */
function copySmallFile(from: Address, to: Address, state: State): Promise<boolean> {
  return withFile(from, async (source, { size }) => {
    if (size > DIRECT_BYTES) return false;
    const content = await readInto(source, Buffer.allocUnsafe(size), 0);
    const fd = openSync(encodeName(to), 'wx', workingMode(state) & 0o777);
    try {
      for (let at = 0; at < content.length; ) at += writeSync(fd, content, at);
      futimesSync(fd, Date.now() / 1000, Math.max(state.mtimeMs, 0) / 1000);
      const made = fstatSync(fd);
      const owned = (made.uid === state.uid && made.gid === state.gid) || keepOwner(to, state);
      const mode = workingMode(state) & ~(owned ? 0 : SET_ID_BITS);
      const hasAttributes = copyAttributes(from, to, () => fchmodSync(fd, 0o700));
      if (hasAttributes || (made.mode & 0o7777) !== mode) fchmodSync(fd, mode);
      return true;
    } finally {
      closeSync(fd);
    }
  });
}

/** Copies files, links and folders, at their working modes. FIFOs, sockets and devices are left out. */
export async function copyTree(from: Address, to: Address, pace: Pace): Promise<void> {
  const state = stateAt(from, '.');
  if (!state) return;
  await copyEntry(from, to, state);
  if (state.type !== 'dir') return;
  await inFolder(to, (prefix) => eachChild(from, pace, (child, name) => copyTree(child, `${prefix}/${name}`, pace)));
}

/**
 * Renames. On an overlay, such as a container's root, a folder of the image cannot be renamed, so its entries are moved
 * one by one; the same steps join the halves of such a move that was cut short.
 */
export async function moveTree(from: Address, to: Address, pace: Pace): Promise<void> {
  try {
    renameSync(encodeName(from), encodeName(to));
  } catch (error) {
    const state = stateAt(from, '.');
    if (state?.type !== 'dir' || !['EXDEV', 'ENOTEMPTY'].includes(errnoOf(error) ?? '')) throw error;
    if (!statAt(to)) await copyEntry(from, to, state);
    await inFolder(to, (prefix) => eachChild(from, pace, (child, name) => moveTree(child, `${prefix}/${name}`, pace)));
    rmdirSync(encodeName(from));
  }
}

/** Removes whatever is at `address`, at any depth and with any modes. */
export async function removeTree(address: Address, pace: Pace, top?: string, depth = 0): Promise<void> {
  const state = stateAt(address, '.');
  if (!state) return;
  if (state.type !== 'dir') return (state.size <= DIRECT_BYTES ? unlinkSync : unlink)(encodeName(address));
  loosen(address, state);
  // Each level holds a descriptor, so what lies very deep is lifted to the top and removed from there.
  if (depth > MAX_REMOVAL_DEPTH) return renameSync(encodeName(address), `${top}/${randomUUID()}`);
  await inFolder(address, async (prefix) => {
    let names = await namesIn(prefix);
    while (names.length > 0) {
      for (const name of names) {
        await removeTree(`${prefix}/${name}`, pace, top ?? prefix, depth + 1);
        await pace();
      }
      names = top === undefined ? await namesIn(prefix) : [];
    }
  });
  rmdirSync(encodeName(address));
}
