import { applyPatch, parsePatch, type StructuredPatch, type StructuredPatchHunk } from 'diff';
import { ActionError, messageOf, type Refusal, refuse } from '../../src/protocol/errors.ts';
import { fileText, lineEndOf } from './text.ts';

/** Bounds the search for where hunks fit, which could otherwise take the file's length times the patch's. */
const MAX_COMPARISONS = 20_000_000;

/** One file's part of a patch. */
export interface FilePatch {
  /** Absent for a file that is created. */
  readonly source: string | undefined;
  /** Absent for a file that is deleted. */
  readonly target: string | undefined;
  readonly copies: boolean;
  readonly executable: boolean | undefined;
  readonly hunks: readonly StructuredPatchHunk[];
}

export function readPatch(text: string): FilePatch[] | Refusal {
  const invalid = (why: string) =>
    refuse('SCHEMA_INVALID', `patch: ${why.slice(0, 300)}; send a unified diff as git diff prints it`);
  let parsed: StructuredPatch[];
  try {
    // A patch whose own headers end in CRLF was converted whole. The file's line ends decide in any case.
    const lines = /^(@@ .*|diff --git .*)\r$/m.test(text) ? text.replaceAll('\r\n', '\n') : text;
    parsed = parsePatch(lines).filter((file) => file.oldFileName !== undefined || file.hunks.length > 0 || file.isGit);
  } catch (error) {
    return invalid(messageOf(error));
  }
  if (parsed.length === 0) return invalid('it names no file');
  if (/^GIT binary patch$/m.test(text)) return invalid('binary patches are not supported (use write_file)');
  if (/^Binary files .* differ\r?$/m.test(text)) return invalid('it leaves out a binary file (use write_file)');
  const problem = parsed.map(problemOf).find(Boolean);
  return problem ? invalid(problem) : parsed.map(filePatchOf);
}

function problemOf({ oldFileName, newFileName, hunks, ...file }: StructuredPatch): string | undefined {
  if (!oldFileName || !newFileName) return 'a hunk has no --- and +++ lines above it';
  if (oldFileName === '/dev/null' && newFileName === '/dev/null') return 'both of its names are /dev/null';
  if (file.isBinary) return `${newFileName} is binary (use write_file)`;
  if ([file.oldMode, file.newMode].some((mode) => mode && !mode.startsWith('100'))) {
    return `${newFileName} is a link or a submodule (use a command)`;
  }
  if (hunks.some((hunk) => Number.isNaN(hunk.oldStart))) return `a hunk of ${newFileName} has no line numbers`;
  const acts = file.isRename || file.isCopy || file.isCreate || file.isDelete || file.newMode;
  return hunks.length > 0 || acts ? undefined : `${newFileName} has no hunk`;
}

function filePatchOf(file: StructuredPatch): FilePatch {
  // `diff -N` marks a missing file by the start of the epoch, in local time.
  const absent = (name?: string, header = '') => name === '/dev/null' || Date.parse(header) === 0;
  const old = file.isCreate || absent(file.oldFileName, file.oldHeader) ? undefined : file.oldFileName;
  const fresh = file.isDelete || absent(file.newFileName, file.newHeader) ? undefined : file.newFileName;
  const prefixed = (old?.startsWith('a/') ?? true) && (fresh?.startsWith('b/') ?? true);
  const [source, target] = [old, fresh].map((name) => (prefixed ? name?.slice(2) : name));
  const moves = file.isRename || file.isCopy || source === undefined || target === undefined;
  return {
    // Two names without a rename, as in `diff -u f.orig f`, mean the second file.
    source: moves ? source : target,
    target,
    copies: file.isCopy === true,
    executable: file.newMode === undefined ? undefined : (Number.parseInt(file.newMode, 8) & 0o100) !== 0,
    hunks: file.hunks,
  };
}

/** Hunks may have moved, but each line of theirs must match, line ends apart. New lines take the file's line ends. */
export function applyHunks(bytes: Buffer, hunks: readonly StructuredPatchHunk[], path: string): Buffer {
  const file = fileText(bytes);
  const lineEnd = lineEndOf(file.text);
  const lineCount = file.text.split('\n').length;
  const marked = file.toBytes('').length > 0;
  const fitted = hunks.map((hunk) => {
    const literal = !lineEnd || changesLineEnds(hunk);
    const lines = hunk.lines.map((given, index) => {
      const line = file.recode(marked ? given.replace(/^(.)\ufeff/, '$1') : given);
      if (literal || !line.startsWith('+') || hunk.lines[index + 1]?.startsWith('\\')) return line;
      return withoutCr(line) + lineEnd.slice(0, -1);
    });
    return { ...hunk, lines, oldStart: Math.max(1, Math.min(hunk.oldStart, lineCount)) };
  });

  let comparisons = 0;
  const compareLine = (_number: number, line: string | undefined, _operation: string, wanted: string) => {
    if (++comparisons > MAX_COMPARISONS) {
      throw new ActionError(
        'LIMIT_EXCEEDED',
        `the hunks for ${path} are too hard to place; correct their line numbers`,
      );
    }
    return line !== undefined && (line === wanted || withoutCr(line) === withoutCr(wanted));
  };
  const patch = { oldFileName: path, newFileName: path, oldHeader: '', newHeader: '', hunks: fitted };
  const text = applyPatch(file.text, patch, { autoConvertLineEndings: false, compareLine });
  if (text !== false) return file.toBytes(text);
  throw new ActionError('EDIT_MISMATCH', `the patch does not match ${path}; read the file and make the patch again`);
}

/** Whether a hunk adds a line that it also removes but for its line end, and so means its line ends as typed. */
function changesLineEnds({ lines }: StructuredPatchHunk): boolean {
  const removed = new Set(lines.filter((line) => line.startsWith('-')).map((line) => line.slice(1)));
  const other = (line: string) => (line.endsWith('\r') ? line.slice(0, -1) : `${line}\r`);
  return lines.some((line) => line.startsWith('+') && removed.has(other(line.slice(1))));
}

function withoutCr(line: string): string {
  return line.endsWith('\r') ? line.slice(0, -1) : line;
}
