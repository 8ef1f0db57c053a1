import { randomUUID } from 'node:crypto';
import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  lchownSync,
  lstatSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { applyEdits, modify } from 'jsonc-parser';
import { stringify as stringifyToml } from 'smol-toml';
import { clearName } from '../../home/clear-name.ts';
import { writePrivateFile } from '../../home/private-file.ts';
import { parseSettings, type Settings, valueAt } from '../settings-file.ts';
import { differences, mergeChanges, withExtra } from './merge.ts';
import { STAND_IN } from './providers.ts';
import type { StateFile } from './setup.ts';

const MAX_COPIED_BYTES = 64 * 1024 * 1024;
const TOKEN = /"(?:\w*(?:token|key)|access|refresh)"\s*:\s*"[^"]+"/gi;

/** A file of a host's state, in its three places. */
export interface CopiedFile extends StateFile {
  readonly real: string;
  /** What the session sees. It can put anything there, such as a link. */
  readonly copy: string;
  /** What the real one was when the two were last compared. */
  readonly base: string;
}

export interface SyncOptions {
  /** Puts stand-ins in the place of the secrets in a real file. */
  mask(content: Buffer, file: CopiedFile): Buffer;
  /** What a session has made of a locked login is dropped. It is left alone while the session runs. */
  readonly resets?: boolean;
}

/** What has become of a login that a session had changed. */
export type LoginChange = 'saved' | 'dropped' | undefined;

/** Brings the user's changes into the copy, and takes those of the session that may go back to the real file. */
export function syncFile(file: CopiedFile, options: SyncOptions): LoginChange {
  const actual = readReal(file);
  const masked = (content: Content) => content && options.mask(content, file);
  const [real, base, copy] = [masked(actual), readPlain(file.base), readPlain(file.copy)];
  const versions = { actual, real, base, copy, resets: options.resets === true };
  const next = mergedSettings(file, { ...versions, copy: copy ?? base }) ?? mergedWhole(file, versions);
  const isReturned = next.real !== undefined && !same(next.real, actual);
  // In this order, a crash at any point loses nothing.
  if (next.real && isReturned) writePrivateFile(existsSync(file.real) ? realpathSync(file.real) : file.real, next.real);
  if (!same(next.copy, copy)) replace(file.copy, next.copy, modeOf(file.real));
  if (isReturned || !same(real, base)) replace(file.base, isReturned ? masked(next.real) : real, 0o600);
  const tokensIn = (content: Content) =>
    (file.isLocked && content?.toString().match(TOKEN)?.join().replace(/\s/g, '')) || '';
  if (isReturned && tokensIn(next.real) !== '' && tokensIn(actual) === '') return 'saved';
  return same(real, base) &&
    !same(copy, next.copy) &&
    ![tokensIn(next.copy), tokensIn(base), ''].includes(tokensIn(copy))
    ? 'dropped'
    : undefined;
}

export function readReal({ real }: Pick<CopiedFile, 'real'>): Content {
  return existsSync(real) ? readPlain(realpathSync(real)) : undefined;
}

export interface KeptChange {
  /** Empty for a file that is not a table of settings. */
  readonly path: readonly string[];
  readonly value: unknown;
}

/** What the copy has, and the real file does not. */
export function keptChanges({ base, copy, extra }: CopiedFile): KeptChange[] {
  const [was, is] = [readPlain(base), readPlain(copy)];
  if (!is || same(was, is)) return [];
  const [before, after] = [tableOf(copy, was), tableOf(copy, is)];
  if (!before || !after) return [{ path: [], value: is.toString() }];
  const changes = differences(withExtra(before, extra), after).map((path) => ({
    path,
    value: valueAt(after, ...path),
  }));
  // A host fills in its empty lists.
  return changes.filter(({ path, value }) => !isDeepStrictEqual(value, []) || valueAt(before, ...path) !== undefined);
}

export type Content = Buffer | undefined;

/** `real` is `actual` with stand-ins. */
type Versions = Readonly<Record<'actual' | 'real' | 'base' | 'copy', Content>> & { readonly resets: boolean };

function mergedWhole(file: CopiedFile, { actual, real, base, copy, resets }: Versions) {
  const isLocked = actual !== undefined && file.isLocked?.('', { whole: actual });
  if (copy === undefined || same(copy, base) || same(copy, real) || (isLocked && resets))
    return { real: actual, copy: real };
  const isNewer = () =>
    file.isLogin &&
    lstatSync(file.copy).mtimeMs >
      (statSync(file.real, { throwIfNoEntry: false })?.mtimeMs ?? Number.POSITIVE_INFINITY);
  if (!same(real, base) && !isNewer()) return { real: actual, copy: real };
  // A host may be halfway through writing it.
  const isWhole = copy.length > 0 && !file.accepts && !(tableOf(file.copy, real) && !tableOf(file.copy, copy));
  return { real: file.returns === true && isWhole && !isLocked && !copy.includes(STAND_IN) ? copy : actual, copy };
}

/** Undefined for a file that is not merged setting by setting. */
function mergedSettings(file: CopiedFile, { actual, real, base, copy, resets }: Versions) {
  // A host's file can grow to megabytes, and its versions are mostly the same.
  const was = tableOf(file.copy, base);
  const [theirs, ours] = [real, copy].map((content) => (same(content, base) ? was : tableOf(file.copy, content)));
  if (!was || !theirs || !ours || (!real && (!copy || same(copy, base)) && !file.extra)) return undefined;
  const [earlier, own] = [withExtra(was, file.extra), withExtra(theirs, file.extra) as Settings];
  const all = mergeChanges(earlier, own, withExtra(ours, file.extra)) as Settings;
  const isLocked = (member = '') => file.isLocked?.(member, theirs) === true;
  const members = [
    ...Object.entries(all).filter(([name]) => !isLocked(name)),
    ...Object.entries(own).filter(([name]) => isLocked(name)),
  ];
  const merged = resets ? Object.fromEntries(members) : all;
  const named =
    file.returns === true ? Object.keys(merged).map((key) => [key]) : (file.returns ?? []).map((it) => it.split('.'));
  let text = actual?.toString() ?? '';
  for (const path of named) {
    const value = valueAt(merged, ...path);
    const isKnown = [theirs, file.extra].some((each) => isDeepStrictEqual(value, valueAt(each, ...path)));
    if (value === undefined || isKnown || isLocked(path[0]) || file.accepts?.(value) === false) continue;
    if (JSON.stringify(value).includes(STAND_IN)) continue;
    text = applyEdits(text, modify(text, path, value, { formattingOptions: { insertSpaces: true, tabSize: 2 } }));
  }
  const returned = text ? Buffer.from(text) : actual;
  const verbatim =
    real && isDeepStrictEqual(theirs, merged) ? real : isDeepStrictEqual(ours, merged) ? copy : undefined;
  const written = () => (file.copy.endsWith('.toml') ? stringifyToml(merged) : JSON.stringify(merged, null, 2));
  return { real: returned, copy: verbatim ?? Buffer.from(`${written()}\n`) };
}

function tableOf(name: string, content: Content): Settings | undefined {
  if (!/\.(jsonc?|toml)$/.test(name)) return undefined;
  const settings = content ? parseSettings(name, content.toString()) : {};
  // A parser's tables may have no prototype, which a comparison would count.
  return settings && structuredClone(settings);
}

/** Undefined for anything but a plain file. It follows no link, and waits for no FIFO. */
export function readPlain(path: string): Content {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(descriptor);
    return stats.isFile() && stats.size <= MAX_COPIED_BYTES ? readFileSync(descriptor) : undefined;
  } finally {
    closeSync(descriptor);
  }
}

export function replace(path: string, content: Content, mode: number): void {
  if (!content || lstatSync(path, { throwIfNoEntry: false })?.isDirectory()) clearName(path);
  if (!content) return;
  const draft = join(dirname(path), `.${basename(path)}.${randomUUID()}`);
  writeFileSync(draft, content, { flag: 'wx', mode });
  const { uid, gid } = statSync(dirname(path));
  if (uid !== process.getuid?.()) lchownSync(draft, uid, gid);
  renameSync(draft, path);
}

function modeOf(path: string): number {
  return 0o600 | ((statSync(path, { throwIfNoEntry: false })?.mode ?? 0) & 0o100);
}

export function same(a: Content, b: Content): boolean {
  return a && b ? a.equals(b) : a === b;
}
