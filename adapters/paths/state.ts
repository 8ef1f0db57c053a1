import { constants, lstatSync, readdirSync, readlinkSync, type Stats } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { ActionError, errnoOf } from '../../src/protocol/errors.ts';
import { childOf, decodeName, encodeName, shown } from './names.ts';
import type { Pace } from './pace.ts';
import type { EntryType, Listed } from './types.ts';
import { type Address, inFolder } from './walker.ts';

const { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } = constants;
const MAX_PATH_LENGTH = 4095;
/** At three bytes for each character, this leaves room for one more name within the system's limit. */
const MAX_PLAIN_LENGTH = 1024;
const LARGE_FOLDER_BYTES = 16 * 1024;
/** Times are set to the microsecond, so a copy's may be this far from its original's. */
export const TIME_SLACK_MS = 0.01;

/** What is at a path at one moment. */
export interface State {
  readonly path: string;
  readonly type: EntryType;
  readonly mode: number;
  /** 0 for anything but a file. */
  readonly size: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
  readonly ino: number;
  readonly uid: number;
  readonly gid: number;
  readonly target?: string;
  /** Of a staged file, as far as the budgets in `content-recorder.ts` reach. */
  readonly sha256?: string;
  readonly base64?: string;
  /** Of a git index: a hash of what it says, which a refresh leaves the same. */
  readonly indexDigest?: string | undefined;
  /** Of a file that a session moved or retouched and that was too large to copy: the path at which its content lived on. */
  readonly intactAt?: string;
  /** Someone else had it open for writing while a session did, so it may hold their work too. */
  readonly isShared?: boolean;
  /** A session changed its extended attributes, so it comes back with exactly those of its kept copy. */
  readonly hasOwnAttributes?: boolean;
}

export function statAt(address: Address | undefined): Stats | undefined {
  return address === undefined ? undefined : lstatSync(encodeName(address), { throwIfNoEntry: false });
}

export function stateAt(address: Address | undefined, path: string): State | undefined {
  const stats = statAt(address);
  if (address === undefined || !stats) return undefined;
  const state = stateOf(stats, path);
  if (state.type !== 'symlink') return state;
  try {
    return { ...state, target: decodeName(readlinkSync(encodeName(address), 'buffer')) };
  } catch (error) {
    // The link was removed or replaced between the two calls.
    if (errnoOf(error) === 'ENOENT') return undefined;
    if (errnoOf(error) === 'EINVAL') return stateAt(address, path);
    throw error;
  }
}

export function stateOf(stats: Pick<Stats, keyof State & keyof Stats>, path: string): State {
  const { mtimeMs, ctimeMs, ino, uid, gid } = stats;
  const format = stats.mode & S_IFMT;
  const type = format === S_IFREG ? 'file' : format === S_IFDIR ? 'dir' : format === S_IFLNK ? 'symlink' : 'other';
  return {
    path,
    type,
    mode: stats.mode & 0o7777,
    size: type === 'file' ? stats.size : 0,
    mtimeMs,
    ctimeMs,
    ino,
    uid,
    gid,
  };
}

/** The names in an open folder. */
export async function namesIn(prefix: string): Promise<string[]> {
  const large = lstatSync(`${prefix}/.`).size > LARGE_FOLDER_BYTES;
  const names = large ? await readdir(prefix, 'latin1') : readdirSync(prefix, 'latin1');
  return names.map((name) => (/[\x80-\xff]/.test(name) ? decodeName(Buffer.from(name, 'latin1')) : name));
}

/** Calls `visit` for each entry of the folder at `address`. */
export function eachChild(
  address: Address,
  pace: Pace,
  visit: (child: Address, name: string) => Promise<void> | undefined,
): Promise<void> {
  return inFolder(address, async (prefix) => {
    for (const name of await namesIn(prefix)) {
      await visit(`${prefix}/${name}`, name);
      await pace();
    }
  });
}

/** As `eachChild`, in a tree of the changeset store's own. Nothing can swap a link in there, and a plain path is twice as quick. */
export const eachOwnChild: typeof eachChild = async (address, pace, visit) => {
  if (address.length > MAX_PLAIN_LENGTH || !address.isWellFormed()) return eachChild(address, pace, visit);
  for (const name of await namesIn(address)) {
    await visit(`${address}/${name}`, name);
    await pace();
  }
};

export async function listAt(address: Address, pace: Pace): Promise<Listed[]> {
  const entries: Listed[] = [];
  await eachChild(address, pace, (child, name) => {
    const stats = statAt(child);
    const state = stats && stateOf(stats, name);
    if (state) entries.push({ name: shown(name), type: state.type, size: state.size });
    return undefined;
  });
  return entries;
}

/**
 * The state of `path` and of all below it, parents first. `inspect` sees each entry before a folder is entered, and
 * may amend its state or leave it out.
 */
export async function scanTree(
  address: Address | undefined,
  path: string,
  pace: Pace,
  inspect?: (address: Address, state: State) => Promise<State | undefined>,
  children = eachChild,
): Promise<State[]> {
  const states: State[] = [];
  const visit = async (at: Address, here: string): Promise<void> => {
    checkLength(here);
    const found = stateAt(at, here);
    const state = found && inspect ? await inspect(at, found) : found;
    if (state) states.push(state);
    if (state?.type === 'dir') await children(at, pace, (child, name) => visit(child, childOf(here, name)));
  };
  if (address !== undefined) await visit(address, path);
  return states;
}

export function checkLength(path: string): void {
  if (path.length <= MAX_PATH_LENGTH) return;
  const start = shown(path).slice(0, 80);
  throw new ActionError(
    'LIMIT_EXCEEDED',
    `a path under ${start} is over ${MAX_PATH_LENGTH} characters; nest less deeply`,
  );
}

/** Whether two names or descriptors are of one file. */
export function isSameFile(a: Pick<Stats, 'dev' | 'ino'>, b: Pick<Stats, 'dev' | 'ino'> | undefined): boolean {
  return a.ino === b?.ino && a.dev === b.dev;
}

/** Whether this is the same entry, unwritten. A folder's times say nothing about the folder itself. */
export function isSame(then: State | undefined, now: State | undefined): boolean {
  if (!then || !now) return then === now;
  if (then.type !== now.type || then.ino !== now.ino) return false;
  return then.type === 'dir' || (then.size === now.size && then.mtimeMs === now.mtimeMs);
}

/** As `isSame`, and it also notices a change of mode, and a write whose time was set back. */
export function isUntouched(then: State, now: State): boolean {
  return isSame(then, now) && then.mode === now.mode && (then.type === 'dir' || then.ctimeMs === now.ctimeMs);
}

/** Whether `now` could be `then` or a faithful copy of it, going by type, size and time. */
export function isAlike(then: State, now: State): boolean {
  if (then.type !== now.type || then.size !== now.size || then.target !== now.target) return false;
  return then.type !== 'file' || Math.abs(then.mtimeMs - now.mtimeMs) < TIME_SLACK_MS;
}

/** The first path that is in only one of two scans, or on which they do not `agree`. */
export async function firstDifference(
  then: readonly State[],
  now: readonly State[],
  agree: (then: State, now: State) => boolean,
  pace: Pace,
): Promise<string | undefined> {
  const unmatched = await indexed(now, pace);
  for (const state of then) {
    const present = unmatched.get(state.path);
    if (!present || !agree(state, present)) return state.path;
    unmatched.delete(state.path);
    await pace();
  }
  return unmatched.keys().next().value;
}

export async function indexed(states: readonly State[], pace: Pace): Promise<Map<string, State>> {
  const index = new Map<string, State>();
  for (const state of states) {
    index.set(state.path, state);
    await pace();
  }
  return index;
}
