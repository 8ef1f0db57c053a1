import { type ChangeObject, diffArrays, type StructuredPatchHunk, structuredPatch } from 'diff';

const CONTEXT = 3;
/**
 * How far the search for the shortest diff goes while it holds up the daemon, some 25 ms, and then between other work.
 * Changed lines are counted, so that a busy machine gives the same diff. The times are only for very repetitive text.
 */
const AT_ONCE = { maxEditLength: 300, timeout: 500 };
const IN_STEPS = { maxEditLength: 3000, timeout: 30_000 };

/** The hunks that turn one text into another. Git leaves out a count of one line, and `counted` keeps it. */
export async function textHunks(before: string, after: string, { counted = false } = {}): Promise<string> {
  const range = (start: number, lines: number): string =>
    lines === 1 && !counted ? String(start) : `${lines === 0 ? start - 1 : start},${lines}`;
  const hunks = (before && after && (await search(before, after))) || [replacement(before, after)];
  return hunks
    .map(({ oldStart, oldLines, newStart, newLines, lines }) => {
      return `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@\n${lines.join('\n')}\n`;
    })
    .join('');
}

async function search(before: string, after: string): Promise<StructuredPatchHunk[] | undefined> {
  const quick = structuredPatch('', '', before, after, '', '', { ...AT_ONCE, context: CONTEXT });
  if (quick) return quick.hunks;
  const [old, fresh] = [before.split(/(?<=\n)/), after.split(/(?<=\n)/)];
  const pairs = await unchangedLines(old, fresh);
  return pairs && hunksAround(pairs, old, fresh);
}

/** The places of the lines that stay. A line that only one side has cannot stay, so the search need not spend a step on it. */
async function unchangedLines(old: string[], fresh: string[]): Promise<[number, number][] | undefined> {
  const shared = (lines: string[], others: Set<string>) => {
    const places = [...lines.keys()].filter((at) => others.has(lines[at] ?? ''));
    return { places, lines: places.map((at) => lines[at] ?? '') };
  };
  const [left, right] = [shared(old, new Set(fresh)), shared(fresh, new Set(old))];
  let parts: ChangeObject<string[]>[] | undefined = diffArrays(left.lines, right.lines, AT_ONCE);
  // A file that was rewritten has no short diff to find.
  if (!parts && right.lines.length * 2 > fresh.length)
    parts = await new Promise((callback) => diffArrays(left.lines, right.lines, { ...IN_STEPS, callback }));
  if (!parts) return undefined;
  const pairs: [number, number][] = [];
  let [from, to] = [0, 0];
  for (const { added, removed, count } of parts) {
    for (let at = 0; at < count && !added && !removed; at++)
      pairs.push([left.places[from + at] ?? 0, right.places[to + at] ?? 0]);
    if (!added) from += count;
    if (!removed) to += count;
  }
  return pairs;
}

function hunksAround(pairs: [number, number][], old: string[], fresh: string[]): StructuredPatchHunk[] {
  const hunks: StructuredPatchHunk[] = [];
  const add = (hunk: StructuredPatchHunk, sign: string, lines: string[]): void => {
    for (const line of lines) hunk.lines.push(signed(sign, line));
    if (sign !== '+') hunk.oldLines += lines.length;
    if (sign !== '-') hunk.newLines += lines.length;
  };
  const endOf = ({ oldStart, oldLines }: StructuredPatchHunk): number => oldStart - 1 + oldLines;
  const finish = (hunk?: StructuredPatchHunk) => hunk && add(hunk, ' ', old.slice(endOf(hunk), endOf(hunk) + CONTEXT));
  let [from, to] = [0, 0];
  for (const [oldAt, newAt] of [...pairs, [old.length, fresh.length] as const]) {
    if (oldAt > from || newAt > to) {
      let hunk = hunks.at(-1);
      if (!hunk || from - endOf(hunk) > 2 * CONTEXT) {
        finish(hunk);
        const lead = Math.min(CONTEXT, from);
        hunk = { oldStart: from - lead + 1, oldLines: 0, newStart: to - lead + 1, newLines: 0, lines: [] };
        hunks.push(hunk);
      }
      add(hunk, ' ', old.slice(endOf(hunk), from));
      add(hunk, '-', old.slice(from, oldAt));
      add(hunk, '+', fresh.slice(to, newAt));
    }
    [from, to] = [oldAt + 1, newAt + 1];
  }
  finish(hunks.at(-1));
  return hunks;
}

/** Every line out and every line in: longer than need be, but as true. */
function replacement(before: string, after: string): StructuredPatchHunk {
  const count = (text: string): number => text.split('\n').length - Number(text === '' || text.endsWith('\n'));
  const side = (sign: string, text: string) => (text ? [signed(sign, text.replace(/\n(?!$)/g, `\n${sign}`))] : []);
  const lines = [...side('-', before), ...side('+', after)];
  return { oldStart: 1, oldLines: count(before), newStart: 1, newLines: count(after), lines };
}

function signed(sign: string, text: string): string {
  return text.endsWith('\n') ? sign + text.slice(0, -1) : `${sign}${text}\n\\ No newline at end of file`;
}
