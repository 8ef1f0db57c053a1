import { type FoldedFolder, fold } from '../../protocol/folded.ts';
import type { Change, FileDiff } from '../../protocol/result.ts';
import { visible, visibleLines } from '../../protocol/visible.ts';
import { plural } from './plural.ts';
import { paint } from './style.ts';

const LISTED_CHANGES = 40;
const MAX_NAME_WIDTH = 60;
const MARKS = { create: ['green', '+'], modify: ['yellow', '~'], delete: ['red', '-'] } as const;

/** A line for each change, with git's folder and installed packages in a line each. */
export function changeLines({ changes }: { readonly changes: readonly Change[] }, most = LISTED_CHANGES): string[] {
  const { listed, folded } = fold(changes);
  const more = listed.length > most ? [`  and ${listed.length - most} more`] : [];
  return [...listed.slice(0, most).map((change) => `  ${changeLine(change)}`), ...more, ...folded.map(foldedLine)];
}

/** What changed and by how much, then each file's lines. */
export function diffLines(files: readonly FileDiff[], folded: readonly FoldedFolder[] = []): string[] {
  const patches = files.flatMap((file) =>
    file.patch ? ['', paint('bold', changeLine(file)), ...patchLines(file.patch)] : [],
  );
  return [...statLines(files, folded), ...patches];
}

export function statLines(files: readonly FileDiff[], folded: readonly FoldedFolder[]): string[] {
  const counts = files.map(({ patch = '' }) => [/^\+/gm, /^-/gm].map((sign) => patch.match(sign)?.length ?? 0));
  const [added, removed] = [0, 1].map((side) => counts.reduce((sum, each) => sum + (each[side] ?? 0), 0));
  const width = files.reduce((most, { path }) => Math.min(MAX_NAME_WIDTH, Math.max(most, visible(path).length)), 0);
  const rows = files.map((file, index) => {
    const [plus, minus] = counts[index] ?? [];
    const remarks = [plus && paint('green', `+${plus}`), minus && paint('red', `-${minus}`), noteOf(file)];
    return `  ${changeLine(file, width)}  ${remarks.filter(Boolean).join(' ')}`.trimEnd();
  });
  const total = `${plural(new Set(files.map(({ path }) => path)).size, 'file')} changed`;
  const lines = added || removed ? `, ${plural(added ?? 0, 'line')} added and ${removed} removed` : '';
  return [...(files.length > 0 ? [total + lines] : []), ...rows, ...folded.map(foldedLine)];
}

export function patchLines(patch: string): string[] {
  return patch
    .replace(/\n+$/, '')
    .split('\n')
    .map((line) => {
      const style = ({ '+': 'green', '-': 'red', '@': 'cyan' } as const)[line[0] ?? ''];
      return `  ${style ? paint(style, visibleLines(line)) : visibleLines(line)}`;
    });
}

function changeLine({ op, path, from }: FileDiff, width = 0): string {
  const [style, mark] = MARKS[op];
  return `${paint(style, mark)} ${visible(from === undefined ? path : `${from} → ${path}`).padEnd(width)}`;
}

function noteOf({ note }: FileDiff): string | undefined {
  return note && paint('dim', `(${visible(note)})`);
}

function foldedLine({ path, change_count }: FoldedFolder): string {
  return paint('dim', `  · ${visible(path)}/ (${plural(change_count, 'change')})`);
}
