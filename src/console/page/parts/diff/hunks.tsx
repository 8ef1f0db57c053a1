import { diffWordsWithSpace, parsePatch } from 'diff';
import type { ComponentChildren } from 'preact';
import { useMemo } from 'preact/hooks';
import { InParts } from '../in-parts.tsx';

const LINES_AT_ONCE = 1000;
const MAX_MARKED_LENGTH = 400;
const TONES: Readonly<Record<string, string>> = { '+': 'allow', '-': 'deny', '@': 'redirect' };

interface Line {
  readonly text: string;
  readonly before?: number | undefined;
  readonly after?: number | undefined;
  /** The line that it replaces, or that replaces it. */
  other?: string | undefined;
}

export function Hunks({ patch }: { patch: string }) {
  const lines = useMemo(() => linesOf(patch), [patch]);
  return (
    <pre>
      <InParts items={lines} size={LINES_AT_ONCE} noun="line">
        {(shown) => shown.map((line, at) => <LineView key={at} line={line} />)}
      </InParts>
    </pre>
  );
}

function LineView({ line }: { line: Line }) {
  const marked = useMemo(() => withMarks(line), [line]);
  return (
    <span class={`line ${TONES[line.text[0] ?? ''] ?? ''}`} data-before={line.before} data-after={line.after}>
      <bdi>{marked}</bdi>
    </span>
  );
}

function linesOf(patch: string): Line[] {
  const lines: Line[] = [];
  for (const { oldStart, newStart, lines: texts } of parsePatch(patch).flatMap(({ hunks }) => hunks)) {
    let [before, after] = [oldStart, newStart];
    if (lines.length > 0 || after > 1) lines.push({ text: `@@ line ${after}` });
    const first = lines.length;
    for (const text of texts) {
      const [isOld, isNew] = [/^[ -]/.test(text), /^[ +]/.test(text)];
      lines.push({ text, before: isOld ? before++ : undefined, after: isNew ? after++ : undefined });
    }
    const signs = texts.map((text) => text[0] ?? ' ').join('');
    for (const { index, 1: removed = '', 2: added = '' } of signs.matchAll(/(-+)(\+*)/g)) {
      for (let at = 0; at < removed.length && removed.length === added.length; at++) {
        const [old, fresh] = [lines[first + index + at], lines[first + index + removed.length + at]];
        if (old && fresh) [old.other, fresh.other] = [fresh.text, old.text];
      }
    }
  }
  return lines;
}

/** Marks the words that differ, where most of the line does not. */
function withMarks({ text, other }: Line): ComponentChildren {
  if (other === undefined || Math.max(text.length, other.length) > MAX_MARKED_LENGTH) return text;
  const [old, fresh] = text.startsWith('-') ? [text, other] : [other, text];
  const parts = diffWordsWithSpace(old.slice(1), fresh.slice(1));
  const same = parts.reduce((sum, { added, removed, value }) => sum + (added || removed ? 0 : value.length), 0);
  if (same * 2 < Math.min(old.length, fresh.length)) return text;
  const own = parts.filter(({ added, removed }) => (text.startsWith('-') ? !added : !removed));
  return [text[0], own.map(({ added, removed, value }) => (added || removed ? <mark>{value}</mark> : value))];
}
