// What a session leaves for later conversations: a host's instructions and its memory. The session writes a copy, and only
// the engine changes the real file.
import {
  closeSync,
  constants,
  existsSync,
  lchownSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import { diff3Merge } from 'node-diff3';
import { clearName } from '../../home/clear-name.ts';
import { errnoOf } from '../../protocol/errors.ts';
import { type Content, type CopiedFile, readPlain, readReal, replace, type SyncOptions, same } from './copied-file.ts';

/** A file that has changed more recently may be half written. */
const SETTLED_MS = 300;
const MAX_NOTE_BYTES = 1 << 20;
const [MAX_NOTES, MAX_DEPTH] = [200, 8];

export interface Note {
  /** The real file, and the host's folder that it is in. */
  readonly path: string;
  readonly folder: string;
  /** Undefined if the session has deleted it. */
  readonly content: Content;
  /** It counts in every project. */
  readonly isGlobal: boolean;
  /** Call it once the engine has the change. The next look then makes the copy what the real file is. */
  onJudged(): void;
}

export interface NoteSource extends Pick<Note, 'folder' | 'isGlobal'>, Pick<SyncOptions, 'mask'> {
  /** No session is writing. */
  readonly isLast: boolean;
  /** The files that have not changed since they were last found in step, with their stamps. */
  readonly unchanged: Map<string, string>;
}

/** Brings the user's changes into the copy, or gives the session's change. */
export function noteOf(file: CopiedFile, source: NoteSource, mayDelete = false): Note[] {
  const { folder, isGlobal, isLast, mask, unchanged } = source;
  const [ofReal, ofCopy] = [
    statSync(file.real, { throwIfNoEntry: false }),
    lstatSync(file.copy, { throwIfNoEntry: false }),
  ];
  const stamp = `${ofReal?.ctimeMs} ${ofCopy?.ctimeMs}`;
  const isSettled = isLast || Date.now() - Math.max(ofCopy?.ctimeMs ?? 0, ofReal?.ctimeMs ?? 0) > SETTLED_MS;
  if (unchanged.get(file.real) === stamp) return [];
  const [actual, base, copy] = [readReal(file), readPlain(file.base), readPlain(file.copy)];
  const real = actual && mask(actual, file);
  if (same(copy, base) || same(copy, real) || (copy === undefined && !(mayDelete && same(real, base)))) {
    if (!same(copy, real) || (ofCopy && !ofCopy.isFile())) replace(file.copy, real, 0o600);
    else if (isSettled && !isLast) unchanged.set(file.real, stamp);
    if (!same(base, real)) replace(file.base, real, 0o600);
    return [];
  }
  if (!isSettled || (copy?.length ?? 0) > MAX_NOTE_BYTES) return [];
  // The session saw stand-ins where the real file has secrets, and the merge keeps those.
  const content = copy && actual && !same(actual, base) ? withBoth(base, actual, copy) : copy;
  return [{ path: file.real, folder, isGlobal, content, onJudged: () => replace(file.base, copy, 0o600) }];
}

/** The same for a folder. A session may swap a link in for any part of the copy, so each is held open. */
export function notesIn({ real, base, copy }: CopiedFile, source: NoteSource, depth = 0): Note[] {
  if (!lstatSync(copy, { throwIfNoEntry: false })?.isDirectory()) makeFolder(copy);
  mkdirSync(base, { recursive: true, mode: 0o700 });
  let handle: number | undefined;
  try {
    handle = openSync(copy, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
    const places = [real, base, `/proc/self/fd/${handle}`];
    const entries = places.flatMap((place) => (existsSync(place) ? readdirSync(place, { withFileTypes: true }) : []));
    const folders = new Set(entries.flatMap((entry) => (entry.isDirectory() ? entry.name : [])));
    // Hidden names are a host's own bookkeeping, and could be a repository with hooks.
    const names = [...new Set(entries.map(({ name }) => name))].filter((name) => !name.startsWith('.'));
    const notes = names.flatMap((name) => {
      const file = { real: join(real, name), base: join(base, name), copy: `/proc/self/fd/${handle}/${name}` };
      if (!folders.has(name)) return noteOf(file, source, true);
      return depth < MAX_DEPTH && readPlain(file.base) === undefined ? notesIn(file, source, depth + 1) : [];
    });
    return notes.slice(0, MAX_NOTES);
  } catch (error) {
    // The session has just removed or replaced a folder, and the next look finds what is there then.
    if (['ENOENT', 'ENOTDIR', 'ELOOP'].includes(errnoOf(error) ?? '')) return [];
    throw error;
  } finally {
    if (handle !== undefined) closeSync(handle);
  }
}

function makeFolder(path: string): void {
  clearName(path);
  mkdirSync(path, { mode: 0o700 });
  const { uid, gid } = statSync(`${path.slice(0, path.lastIndexOf('/'))}/.`);
  if (uid !== process.getuid?.()) lchownSync(path, uid, gid);
}

/** Where both sides changed the same lines, the notes of both stay. */
function withBoth(base: Content, theirs: Buffer, ours: Buffer): Buffer {
  const linesOf = (content: Content) => content?.toString('latin1').split('\n') ?? [];
  const regions = diff3Merge(linesOf(theirs), linesOf(base), linesOf(ours));
  const lines = regions.flatMap(({ ok = [], conflict }) => (conflict ? [...conflict.a, ...conflict.b] : ok));
  return Buffer.from(lines.join('\n'), 'latin1');
}
