// Reads what a session's broker wrote down. The broker may have died at any moment, so any row may be the last.
import { once } from 'node:events';
import { createReadStream, statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { JOURNAL_FILES, type Step } from '../../broker/messages.ts';
import { pacer } from '../../paths/pace.ts';
import { isAlike, isSame, namesIn, type State, stateAt } from '../../paths/state.ts';
import { type Address, type PathWalker, type Roots, withWalker } from '../../paths/walker.ts';
import { ContentRecorder } from '../changeset/content-recorder.ts';
import { indexDigestAt } from '../git/index-file.ts';

/** A file that was written this long after the journal's last row may have been written by someone else since a crash. */
const DOUBT_MS = 2000;
/** Other clients wait while one piece is parsed. */
const READ_BYTES = 16 * 1024;

/** A step, with the places of the copies that the journal's folder may have for it. */
export interface KeptStep extends Omit<Step, 'before' | 'after'> {
  readonly before: State | undefined;
  readonly after: State | undefined;
  readonly old: Address;
  /** For a step that waits, what it would place. Otherwise a copy of what it left, if there is one. */
  readonly content: Address | undefined;
}

/** The steps of one round in order, and the names of the copies that are that round's to remove. */
export async function readRound(
  roots: Roots,
  folder: string,
  round: number,
): Promise<{ steps: KeptStep[]; copies: string[] }> {
  const file = `${folder}/${JOURNAL_FILES.round(round)}`;
  const rows = new Map<number, Step>();
  const lines = createInterface({ input: createReadStream(file, { highWaterMark: READ_BYTES }) }).on('line', (line) => {
    const row = parse(line);
    const step = row && rows.get(row.slot);
    if (step) Object.assign(step, row.isUnderWay ? { after: undefined } : row);
    else if (row?.path !== undefined) rows.set(row.slot, row);
  });
  await once(lines, 'close');
  const present = new Set(await namesIn(folder));
  const written = [...rows.values()].filter(({ dropped }) => !dropped);
  const [pace, endedAt] = [pacer(), statSync(file).mtimeMs];
  const contents = new ContentRecorder(pace);
  const [steps, copies] = [[] as KeptStep[], [] as string[]];
  await withWalker(roots, async (walker) => {
    for (const step of written) {
      const { slot, path, waits, cleared } = step;
      const [old, copy] = [`${folder}/${JOURNAL_FILES.old(slot)}`, `${folder}/${JOURNAL_FILES.new(slot)}`];
      let before = step.before ?? undefined;
      const now = step.after === undefined || step.isOpen ? presentAt(walker, path) : undefined;
      const isUnfinished = step.after === undefined || (now !== undefined && now.ino === step.after?.ino);
      let after = isUnfinished ? unfinished(now, endedAt) : (step.after ?? undefined);
      const content = after?.type === 'file' && present.has(JOURNAL_FILES.new(slot)) ? copy : undefined;
      if (before?.type === 'file') copies.push(JOURNAL_FILES.old(slot));
      if (content) copies.push(JOURNAL_FILES.new(slot), ...(waits ? [`${JOURNAL_FILES.new(slot)}-restored`] : []));
      if (!waits && isUnchanged(before, after)) continue;
      if (after?.type === 'file' && !waits && (content || contents.wants(after)))
        after = await recorded(after, content ?? (() => walker.find(path)), contents);
      if (before) before = await withDigest(before, old);
      // `git status` rewrites the index, which then says the same.
      if (before?.indexDigest === undefined || before.indexDigest !== after?.indexDigest)
        steps.push({ slot, path, before, after, old, content, waits, cleared });
      await pace();
    }
  });
  return { steps, copies };
}

function parse(line: string): Step | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function presentAt(walker: PathWalker, path: string): State | undefined {
  try {
    return stateAt(walker.find(path), path);
  } catch (error) {
    if (errnoOf(error) !== 'EACCES') throw error;
    return undefined;
  }
}

function unfinished(now: State | undefined, endedAt: number): State | undefined {
  return now?.type === 'file' && now.mtimeMs > endedAt + DOUBT_MS ? { ...now, isShared: true } : now;
}

function isUnchanged(before: State | undefined, after: State | undefined): boolean {
  if (!before || !after) return before === after;
  const isSameEntry =
    before.type === 'file' ? isSame(before, after) : before.type === after.type && before.target === after.target;
  return isSameEntry && before.mode === after.mode && before.gid === after.gid && !before.hasOwnAttributes;
}

/** With the hash and the content of what a step left, unless that has been changed since and no copy was made. */
async function recorded(
  after: State,
  place: Address | (() => Address | undefined),
  contents: ContentRecorder,
): Promise<State> {
  try {
    const address = typeof place === 'string' ? place : place();
    if (address === undefined) return after;
    const known = await withDigest(await contents.file(address, after), address);
    const now = stateAt(address, after.path);
    // Files that were unpacked together can have one size and time, and another may have been renamed to this path.
    return now && isAlike(after, now) && (typeof place === 'string' || now.ino === after.ino) ? known : after;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return after;
  }
}

async function withDigest(state: State, address: Address): Promise<State> {
  const indexDigest = await indexDigestAt(address, state);
  return indexDigest ? { ...state, indexDigest } : state;
}
