import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { Pace } from '../../paths/pace.ts';
import { binaryHunk } from './binary-hunk.ts';
import { textHunks } from './text-hunks.ts';

const ESCAPES: Readonly<Record<string, string>> = { '\t': '\\t', '\n': '\\n', '"': '\\"', '\\': '\\\\' };

/** A file or a link, as git sees it. A link's content is its target. */
export interface Blob {
  readonly mode: '100644' | '100755' | '120000';
  readonly content: Buffer;
}

/**
 * One path's part of a patch, as `git diff --binary` writes it. Text that is not UTF-8 goes as binary, so that the
 * patch is valid text and still gives the same bytes.
 */
export async function patchSection(
  path: Buffer,
  before: Blob | undefined,
  after: Blob | undefined,
  pace: Pace,
): Promise<string> {
  if (before && after && (before.mode === '120000') !== (after.mode === '120000')) {
    return (await patchSection(path, before, undefined, pace)) + (await patchSection(path, undefined, after, pace));
  }
  const [oldName, newName] = [quoted('a/', path), quoted('b/', path)];
  const head = `diff --git ${oldName} ${newName}\n${modeLines(before, after)}`;
  if (before && after && before.content.equals(after.content)) return before.mode === after.mode ? '' : head;

  const [old, fresh] = [before?.content ?? Buffer.alloc(0), after?.content ?? Buffer.alloc(0)];
  const index = `index ${objectId(before)}..${objectId(after)}${before?.mode === after?.mode ? ` ${after?.mode}` : ''}\n`;
  if (old.length + fresh.length === 0) return head + index;
  if (![old, fresh].every((content) => isUtf8(content) && !content.includes(0))) {
    return `${head}${index}GIT binary patch\n${await binaryHunk(fresh, pace)}${await binaryHunk(old, pace)}`;
  }
  // The tab tells a reader where a name with spaces ends.
  const label = (name: string, blob?: Blob): string =>
    blob ? `${name}${name.includes(' ') ? '\t' : ''}` : '/dev/null';
  const labels = `--- ${label(oldName, before)}\n+++ ${label(newName, after)}\n`;
  return head + index + labels + (await textHunks(old.toString(), fresh.toString()));
}

function modeLines(before: Blob | undefined, after: Blob | undefined): string {
  if (!before) return `new file mode ${after?.mode}\n`;
  if (!after) return `deleted file mode ${before.mode}\n`;
  return before.mode === after.mode ? '' : `old mode ${before.mode}\nnew mode ${after.mode}\n`;
}

function objectId(blob: Blob | undefined): string {
  if (!blob) return '0'.repeat(40);
  return createHash('sha1').update(`blob ${blob.content.length}\0`).update(blob.content).digest('hex');
}

function quoted(prefix: string, path: Buffer): string {
  const name = path.toString('latin1');
  const octal = (byte: string): string => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`;
  const escaped = name.replace(/[^ -~]|["\\]/g, (byte) => ESCAPES[byte] ?? octal(byte));
  return escaped === name ? prefix + name : `"${prefix}${escaped}"`;
}
