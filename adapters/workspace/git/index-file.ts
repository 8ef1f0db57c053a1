import { createHash } from 'node:crypto';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { readAt } from '../../paths/content.ts';
import { encodeName } from '../../paths/names.ts';
import type { State } from '../../paths/state.ts';
import type { Address } from '../../paths/walker.ts';
import type { Algorithm } from './object-store.ts';

export const MAX_INDEX_BYTES = 64 << 20;
const HEADER_BYTES = 12;
const STAT_BYTES = 40;
const HASH_BYTES = { sha1: 20, sha256: 32 } as const;
const EXTENDED_FLAG = 0x4000;
const SKIP_WORKTREE = 0x4000;
/** Version 4 shares the starts of names, so a small file can spell out very many long ones. */
const MAX_NAMES_BYTES = 32 << 20;
/** The extensions that git can work out again: of trees, untracked files, the file monitor and offsets. */
const CACHES = ['TREE', 'UNTR', 'FSMN', 'EOIE', 'IEOT'];

/** Where an entry lies in the file. Its name is the one before, less `dropped` bytes, and then its own part. */
interface IndexEntry {
  readonly start: number;
  readonly nameAt: number;
  readonly nameEnd: number;
  readonly dropped: number;
  readonly isLeftOut: boolean;
}

export function isGitIndex({ path, type }: Pick<State, 'path' | 'type'>): boolean {
  return type === 'file' && isGitIndexPath(path);
}

function isGitIndexPath(path: string): boolean {
  return path.endsWith('/index') && /(?:^|\/)\.git\/(?:.+\/)?index$/.test(path);
}

/**
 * A hash of what a git index says, without the times, inodes and sizes that it caches. `git status` rewrites those,
 * which changes nothing that git would answer. Undefined for what is not an index.
 */
export function indexDigest(index: Buffer): string | undefined {
  // The file does not say whether its repository uses SHA-1 or SHA-256, but its checksum does.
  return digestAs(index, 'sha1') ?? digestAs(index, 'sha256');
}

/** The digest of the file at `address`, if `state` says that it is an index and it can be read. */
export async function indexDigestAt(address: Address | undefined, state: State): Promise<string | undefined> {
  if (address === undefined || !isGitIndex(state) || state.size > MAX_INDEX_BYTES) return undefined;
  try {
    return indexDigest(await readAt(address, state.size));
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return undefined;
  }
}

/** Whether `now`, at `address`, is the index that `then` describes, at most refreshed. */
export async function isRefreshOf(then: State, now: State, address: Address | undefined): Promise<boolean> {
  return then.indexDigest !== undefined && then.indexDigest === (await indexDigestAt(address, now));
}

function digestAs(index: Buffer, algorithm: Algorithm): string | undefined {
  const body = bodyOf(index, algorithm);
  // All of the cached data but the mode, which is bytes 24 to 27.
  const clear = ({ start }: IndexEntry) => {
    for (let at = 0; at < STAT_BYTES; at += 4) if (at !== 24) body?.writeInt32BE(0, start + at);
  };
  let at = body && visitEntries(body, algorithm, clear);
  if (!body || at === undefined) return undefined;
  const digest = createHash('sha256').update(body.subarray(0, at));
  while (at + 8 <= body.length) {
    const end: number = at + 8 + body.readUInt32BE(at + 4);
    if (!CACHES.includes(body.toString('latin1', at, at + 4))) digest.update(body.subarray(at, end));
    at = end;
  }
  return at === body.length ? digest.digest('hex') : undefined;
}

/** Tells whether a sparse checkout leaves a path out of the work tree. It knows of none in a file that is no index. */
export function leftOutBy(index: Buffer, algorithm: Algorithm): (path: string) => boolean {
  const body = bodyOf(index, algorithm);
  const names = new Set<string>();
  let [name, room] = ['', MAX_NAMES_BYTES];
  const note = ({ isLeftOut, dropped, nameAt, nameEnd }: IndexEntry) => {
    if (room < 0) return;
    name = name.slice(0, Math.max(0, name.length - dropped)) + index.toString('latin1', nameAt, nameEnd);
    room -= name.length;
    if (isLeftOut) names.add(name);
  };
  if (!body || visitEntries(body, algorithm, note) === undefined) names.clear();
  return (path) => {
    const stored = Buffer.from(encodeName(path)).toString('latin1');
    // A sparse index has one entry, whose name ends in a slash, for a folder that is left out whole.
    return [...stored.matchAll(/\/|$/g)].some(({ index: end }) => names.has(stored.slice(0, end + 1)));
  };
}

/** Tells whether git tracks a path. */
export function trackedBy(index: Buffer): (path: string) => boolean {
  const entries = entriesOf(index)?.entries;
  return (path) => entries?.has(`${Buffer.from(encodeName(path)).toString('latin1')}\0${0}`) ?? false;
}

/** An index with what each side has staged since `base`. Undefined if both staged one path differently. */
export function mergeIndexes(base: Buffer, ours: Buffer, theirs: Buffer): Buffer | undefined {
  const [was, left, right] = [base, ours, theirs].map(entriesOf);
  if (!was?.isWhole || !left?.isWhole || !right?.isWhole) return undefined;
  const stagedBy = (fields?: Buffer) => fields && fields.toString('hex', 24, 28) + fields.toString('hex', STAT_BYTES);
  const parts: Buffer[] = [];
  for (const key of [...new Set([...left.entries.keys(), ...right.entries.keys()])].sort()) {
    const [old, own, other] = [was, left, right].map(({ entries }) => stagedBy(entries.get(key)));
    if (other !== old && own !== old && own !== other) return undefined;
    const fields = (other === old ? left : right).entries.get(key);
    if (!fields) continue;
    const name = Buffer.from(key.slice(0, -2), 'latin1');
    const entry = Buffer.concat([fields, name], (fields.length + name.length + 8) & ~7);
    // Without its cached times git looks at the file again, as it must for one that was written just after it was staged.
    parts.push(entry.fill(0, 0, 16));
  }
  const header = Buffer.from('DIRC\0\0\0\x03\0\0\0\0', 'latin1');
  header.writeUInt32BE(parts.length, 8);
  const body = Buffer.concat([header, ...parts]);
  return Buffer.concat([body, createHash(left.algorithm).update(body).digest()]);
}

/** Each entry's fields, by its name, a NUL and its stage. A split or a sparse index is not whole. */
function entriesOf(index: Buffer) {
  for (const algorithm of ['sha1', 'sha256'] as const) {
    const body = bodyOf(index, algorithm);
    const entries = new Map<string, Buffer>();
    const flagsAt = STAT_BYTES + HASH_BYTES[algorithm];
    let [name, room] = ['', MAX_NAMES_BYTES];
    const note = ({ start, dropped, nameAt, nameEnd }: IndexEntry) => {
      if (room < 0) return;
      name = name.slice(0, Math.max(0, name.length - dropped)) + index.toString('latin1', nameAt, nameEnd);
      room -= name.length;
      const flags = index.readUInt16BE(start + flagsAt);
      entries.set(
        `${name}\0${(flags >> 12) & 3}`,
        index.subarray(start, start + flagsAt + (flags & EXTENDED_FLAG ? 4 : 2)),
      );
    };
    let [at, isWhole] = [body && visitEntries(body, algorithm, note), true];
    if (!body || at === undefined) continue;
    // Git may drop an extension whose name starts with a capital.
    for (; at + 8 <= body.length; at += 8 + body.readUInt32BE(at + 4))
      isWhole &&= /[A-Z]/.test(body.toString('latin1', at, at + 1));
    if (at === body.length) return { algorithm, entries, isWhole: isWhole && room >= 0 };
  }
  return undefined;
}

/** A copy of the file without its checksum, if that is right. */
function bodyOf(index: Buffer, algorithm: Algorithm): Buffer | undefined {
  const hashBytes = HASH_BYTES[algorithm];
  if (index.length < HEADER_BYTES + hashBytes || index.toString('latin1', 0, 4) !== 'DIRC') return undefined;
  const body = Buffer.from(index.subarray(0, -hashBytes));
  const checksum = index.subarray(-hashBytes);
  // With `index.skipHash` the checksum is all zeros.
  return checksum.some(Boolean) && !createHash(algorithm).update(body).digest().equals(checksum) ? undefined : body;
}

/** Gives the offset at which the entries end. */
function visitEntries(body: Buffer, algorithm: Algorithm, visit: (entry: IndexEntry) => void): number | undefined {
  const version = body.readUInt32BE(4);
  let start = HEADER_BYTES;
  for (let left = body.readUInt32BE(8); left > 0; left -= 1) {
    const flagsAt = start + STAT_BYTES + HASH_BYTES[algorithm];
    if (flagsAt + 2 > body.length) return undefined;
    const isExtended = (body.readUInt16BE(flagsAt) & EXTENDED_FLAG) !== 0;
    let nameAt = flagsAt + (isExtended ? 4 : 2);
    // Version 4 starts each name with a number, whose last byte has its top bit clear, and pads nothing.
    let dropped = version === 4 ? -1 : Number.POSITIVE_INFINITY;
    for (let byte = version === 4 ? 0x80 : 0; byte >= 0x80; nameAt += 1) {
      byte = body[nameAt] ?? 0;
      dropped = (dropped + 1) * 0x80 + (byte & 0x7f);
    }
    const nameEnd = body.indexOf(0, nameAt);
    if (nameEnd < 0) return undefined;
    const isLeftOut = isExtended && (body.readUInt16BE(flagsAt + 2) & SKIP_WORKTREE) !== 0;
    visit({ start, nameAt, nameEnd, dropped, isLeftOut });
    start = version === 4 ? nameEnd + 1 : start + ((nameEnd - start + 8) & ~7);
  }
  return start;
}
