import { isUtf8 } from 'node:buffer';
import type { MayRead } from '../../../src/engine/changeset.ts';
import type { FileDiff } from '../../../src/protocol/result.ts';
import { shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { textHunks } from '../git/text-hunks.ts';
import { credentialsGovernedBy, linesWithCredentials, withoutCredentials } from '../secrets/credentials.ts';
import { isBinary, MAX_DIFF_FILE_BYTES, spend, utf16Of } from './content-recorder.ts';
import { changeOf, type Entry } from './entries.ts';

const KINDS = { file: 'file', dir: 'folder', symlink: 'link', other: 'special file' } as const;

/** The content of one side of a file, if it can still be had. */
export type ContentOf = (entry: Entry, side: 'before' | 'after') => Promise<Buffer | undefined>;

export async function diffsOf(entries: readonly Entry[], contentOf: ContentOf, mayRead: MayRead, pace: Pace) {
  const budget = { files: 2000, bytes: 16 << 20 };
  const output = { files: Number.POSITIVE_INFINITY, bytes: 4 << 20 };
  const diffs: FileDiff[] = [];
  const credentials = await credentialsBefore(entries, contentOf);

  const compare = async (entry: Entry): Promise<{ patch?: string; note?: string }> => {
    const sides = (['before', 'after'] as const).filter((side) => entry[side]?.type === 'file');
    if (sides.length === 0) return {};
    const sizes = sides.map((side) => entry[side]?.size ?? 0);
    const summary = (why: string) => ({ note: `${why}: ${sizes.join(' to ')} bytes, content not shown` });
    if (Math.max(...sizes) > MAX_DIFF_FILE_BYTES) return summary('too large to compare');
    if (!spend(budget, Math.max(...sizes))) return summary('too many changes to show them all');

    const content = { before: Buffer.alloc(0) as Buffer, after: Buffer.alloc(0) as Buffer };
    for (const side of sides) {
      const bytes = await contentOf(entry, side).catch(() => undefined);
      if (!bytes) return summary('binary, or no copy is at hand');
      if (isBinary(bytes) || isMostlyNoise(bytes)) return summary('binary');
      content[side] = credentials.size > 0 && isSettings(entry) ? withoutCredentials(bytes, credentials) : bytes;
    }
    const [before, after] = [textOf(content.before), textOf(content.after)];
    const patch = before === after ? '' : await textHunks(before, after, { counted: true });
    if (!spend(output, patch.length)) return summary('too many changes to show them all');
    const recoded = !isUtf8(content.before) || !isUtf8(content.after);
    if (patch !== '') return { patch, ...(recoded && { note: 'not UTF-8; shown as UTF-16 or Latin-1' }) };
    if (sides.length === 1) return { note: 'empty file' };
    return { note: content.before.equals(content.after) ? 'same content' : 'same text in another encoding' };
  };

  for (const entry of entries) {
    if (entry.implied) continue;
    const change = changeOf(entry);
    if (mayRead(change.path)) {
      const { patch, note } = await compare(entry);
      const notes = [...remarksOn(entry), note].filter(Boolean).join('; ');
      diffs.push({ ...change, ...(patch && { patch }), ...(notes && { note: notes }) });
    } else diffs.push({ ...change, note: 'withheld: the policy does not let you read this file' });
    await pace();
  }
  return diffs;
}

function isSettings({ path }: Entry): boolean {
  return credentialsGovernedBy(path) !== undefined;
}

/** Only the lines that were there before are blanked: a reviewer must see all that is new. */
async function credentialsBefore(entries: readonly Entry[], contentOf: ContentOf): Promise<Set<string>> {
  const lines = new Set<string>();
  for (const entry of entries.filter(isSettings)) {
    if (entry.before?.type !== 'file' || entry.before.size > MAX_DIFF_FILE_BYTES) continue;
    const content = await contentOf(entry, 'before').catch(() => undefined);
    for (const line of content ? linesWithCredentials(content) : []) lines.add(line);
  }
  return lines;
}

function* remarksOn({ before, after }: Entry): Generator<string> {
  const octal = (mode: number) => mode.toString(8).padStart(4, '0');
  const only = before && after ? undefined : (before ?? after);
  if (before && after && before.type !== after.type) yield `was a ${KINDS[before.type]}, now a ${KINDS[after.type]}`;
  if (only?.type === 'dir' || only?.type === 'other') yield KINDS[only.type];
  if (before?.target !== undefined) yield `was a link to ${shown(before.target)}`;
  if (after?.target !== undefined) yield `link to ${shown(after.target)}`;
  if (!after || after.type === 'symlink') return;
  if (before?.type === after.type) {
    if (before.mode !== after.mode) yield `mode ${octal(before.mode)} to ${octal(after.mode)}`;
  } else if (after.type === 'file' && after.mode & 0o111) yield `mode ${octal(after.mode)}`;
}

/** A short binary file may have no zero byte, and text in an old encoding has hardly a control character. */
function isMostlyNoise(content: Buffer): boolean {
  if (isUtf8(content) || utf16Of(content)) return false;
  const controls = content.filter((byte) => byte < 0x09 || (byte > 0x0d && byte < 0x20 && byte !== 0x1b));
  return controls.length * 50 > content.length;
}

function textOf(content: Buffer): string {
  const utf16 = utf16Of(content);
  return utf16 ? new TextDecoder(utf16).decode(content) : content.toString(isUtf8(content) ? 'utf8' : 'latin1');
}
