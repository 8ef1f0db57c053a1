import { appendFileSync, closeSync, createReadStream, openSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import { readAt } from '../../paths/content.ts';
import type { Pace } from '../../paths/pace.ts';
import type { State } from '../../paths/state.ts';
import type { Roots } from '../../paths/walker.ts';

const FORMAT = 1;
/** Enough for the two longest paths, with every character escaped. */
const MAX_HEADER_BYTES = 64 * 1024;
const WRITE_CHARACTERS = 64 * 1024;

/** One path whose entry is replaced whole. Each list is a scan of that path, and is empty if nothing is there. */
export interface Swap {
  readonly path: string;
  /** Numbers the swap's two places in the changeset folder, `new-N` and `old-N`. */
  readonly slot: number;
  readonly before: readonly State[];
  readonly after: readonly State[];
}

/** A folder that stays, and its mode before and after. The two are equal for one that is only opened up meanwhile. */
export interface ModeChange {
  readonly path: string;
  readonly from: number;
  readonly to: number;
}

export interface ManifestHeader extends Roots {
  readonly id: string;
  /** When it was written, in Unix milliseconds. */
  readonly at: number;
  /** About how much of the disk its undo data takes. */
  readonly weight: number;
  /** The part of that which is build output. */
  readonly outputWeight?: number;
  /** The swaps of build output have been taken out to make room, so an undo leaves that as it is. */
  readonly outputDropped?: boolean;
  /** It records a session's steps. Each swap is then one entry, may lie within another, and may come after one of its own path. */
  readonly isStepwise?: boolean;
  /** Set when the home is on another mount. The swaps then go through temporary names that carry this tag. */
  readonly beside?: string;
}

/** A changeset as it is stored. No swap lies within another, and `modes` has parents first. */
export interface Manifest {
  readonly header: ManifestHeader;
  readonly swaps: readonly Swap[];
  readonly modes: readonly ModeChange[];
}

type Row =
  | ['heading', ManifestHeader & { format: number }]
  | ['swap', Pick<Swap, 'path' | 'slot'>]
  | ['before' | 'after', State]
  | ['mode', ModeChange]
  | ['end'];

function* rowsOf({ header, swaps, modes }: Manifest): Generator<Row> {
  yield ['heading', { ...header, format: FORMAT }];
  for (const { path, slot, before, after } of swaps) {
    yield ['swap', { path, slot }];
    for (const state of before) yield ['before', state];
    for (const state of after) yield ['after', state];
  }
  for (const mode of modes) yield ['mode', mode];
  yield ['end'];
}

export async function writeManifest(file: string, manifest: Manifest, pace: Pace): Promise<void> {
  const fd = openSync(file, 'w', 0o600);
  try {
    let text = '';
    for (const row of rowsOf(manifest)) {
      text += `${JSON.stringify(row)}\n`;
      if (text.length < WRITE_CHARACTERS && row[0] !== 'end') continue;
      appendFileSync(fd, text);
      text = '';
      if (row[0] !== 'end') await pace();
    }
  } finally {
    closeSync(fd);
  }
}

/** Undefined if the file is missing, or was cut short by a crash. */
export async function readManifest(file: string): Promise<Manifest | undefined> {
  let header: ManifestHeader | undefined;
  const swaps: (Swap & { before: State[]; after: State[] })[] = [];
  const modes: ModeChange[] = [];
  for await (const row of readRows(file)) {
    if (row[0] === 'heading') header = row[1];
    else if (row[0] === 'swap') swaps.push({ ...row[1], before: [], after: [] });
    else if (row[0] === 'mode') modes.push(row[1]);
    else if (row[0] === 'end') return header && { header, swaps, modes };
    else swaps.at(-1)?.[row[0]].push(row[1]);
  }
  return undefined;
}

/** Every stored header is read every few minutes, and a stream would take ten times as long over each. */
export async function readHeader(file: string): Promise<ManifestHeader | undefined> {
  try {
    const start = await readAt(file, MAX_HEADER_BYTES);
    const row = rowOf(start.toString('utf8', 0, start.indexOf('\n')));
    return row[0] === 'heading' ? row[1] : undefined;
  } catch (error) {
    if (!isMissingOrCut(error)) throw error;
    return undefined;
  }
}

async function* readRows(file: string): AsyncGenerator<Row> {
  const input = createReadStream(file, { highWaterMark: 32 * 1024 });
  try {
    for await (const line of createInterface({ input })) yield rowOf(line);
  } catch (error) {
    if (!isMissingOrCut(error)) throw error;
  } finally {
    input.destroy();
  }
}

function rowOf(line: string): Row {
  const row: Row = JSON.parse(line);
  if (row[0] === 'heading' && row[1].format !== FORMAT)
    throw new ActionError('IO_ERROR', `a stored changeset has format ${row[1].format}; upgrade Bailiff to use it`);
  return row;
}

function isMissingOrCut(error: unknown): boolean {
  return error instanceof SyntaxError || errnoOf(error) === 'ENOENT';
}
