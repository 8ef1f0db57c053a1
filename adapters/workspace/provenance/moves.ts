import { addTo } from '../../../src/protocol/add-to.ts';
import { nameOf } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import type { Entry } from '../changeset/entries.ts';
import type { Views } from '../changeset/views.ts';
import { COMPARED_BYTES, isCopyOf, isWipedBy, linesOf } from './likeness.ts';

/** Of the files that share a name, such as `index.js`, only the first few that are still free are tried. */
const MAX_TRIED = 8;
/** Beyond this many new files, one that has changed its name and its content is not looked for. */
const MAX_SEARCHED = 5000;
/** A line that so many files have says nothing about one of them. */
const MAX_FILES_WITH_LINE = 64;
const NOTHING = Buffer.alloc(0);

/** Finds where deleted files went: each to a written file of its own that has its content, perhaps edited. */
export async function findMoves(
  deleted: readonly Entry[],
  written: readonly Entry[],
  views: Views,
  pace: Pace,
): Promise<Map<Entry, Entry>> {
  const moves = new Map<Entry, Entry>();
  const free = new Set(written);
  const unmatched = () => (free.size === 0 ? [] : deleted.filter((entry) => !moves.has(entry)));
  const pair = (source: Entry, target: Entry) => moves.set(source, target) && free.delete(target);
  const startOf = async (side: keyof Views, { path }: Entry) => {
    await pace();
    const state = views[side].state(path);
    return state?.type === 'file' ? views[side].readStart(path, COMPARED_BYTES) : Buffer.from(state?.target ?? '');
  };

  // A session's journal knows of its renames, so those need no comparison.
  const byPath = new Map(deleted.length === 0 ? [] : written.map((target) => [target.path, target]));
  for (const source of deleted) {
    const target = source.livesAt === undefined ? undefined : byPath.get(source.livesAt);
    if (target && free.has(target)) pair(source, target);
  }

  // The likeliest pairs are made first, so that no file takes another's target.
  const ends = (path: string) => path.split('/').slice(-2).join('/');
  const keys = [(path: string, size: number) => `${size} ${nameOf(path)}`, ends, nameOf, stemOf];
  for (const keyOf of deleted.length === 0 ? [] : keys) {
    const byKey = new Map<string, Entry[]>();
    for (const target of free) addTo(byKey, keyOf(target.path, target.after?.size ?? 0), target);
    for (const source of unmatched()) {
      const targets = byKey.get(keyOf(source.path, source.before?.size ?? 0)) ?? [];
      const old = targets.length > 0 ? await startOf('before', source) : undefined;
      for (const [at, target] of targets.slice(0, MAX_TRIED).entries()) {
        if (!old || isWipedBy(old, (await startOf('after', target)) ?? NOTHING)) continue;
        pair(source, target);
        targets.splice(at, 1);
        break;
      }
    }
  }

  const sources = unmatched();
  const byLine = new Map<string, Entry[]>();
  for (const target of sources.length === 0 ? [] : [...free].slice(0, MAX_SEARCHED)) {
    for (const line of linesOf((await startOf('after', target)) ?? NOTHING)) addTo(byLine, line, target);
  }
  for (const source of byLine.size === 0 ? [] : sources) {
    const lines = linesOf((await startOf('before', source)) ?? NOTHING);
    const shared = new Map<Entry, number>();
    let common = 0;
    for (const line of lines) {
      const targets = byLine.get(line) ?? [];
      if (targets.length > MAX_FILES_WITH_LINE) common += 1;
      else for (const target of targets) if (free.has(target)) shared.set(target, (shared.get(target) ?? 0) + 1);
    }
    const [best] = [...shared].sort((a, b) => b[1] - a[1]);
    if (best && 2 * best[1] >= lines.size - common) pair(source, best[0]);
  }
  return moves;
}

/**
 * A move can take two steps: the new file is written first, and the old one deleted later. Gives each deleted file's copy
 * among those that its author made earlier. There may be many, so only those of the same name are tried.
 */
export async function findEarlierCopies(
  deleted: readonly Entry[],
  own: { readonly paths: Iterable<string>; isIntact(path: string): boolean },
  views: Views,
  pace: Pace,
): Promise<Map<Entry, string>> {
  const copies = new Map<Entry, string>();
  const byStem = new Map(deleted.map(({ path }) => [stemOf(path), [] as string[]]));
  for (const path of byStem.size === 0 ? [] : own.paths) byStem.get(stemOf(path))?.push(path);
  for (const source of deleted) {
    const paths = byStem.get(stemOf(source.path)) ?? [];
    const old = paths.length > 0 ? await views.before.readStart(source.path, COMPARED_BYTES) : undefined;
    // The latest are the likeliest.
    for (const path of old ? paths.slice(-MAX_TRIED).reverse() : []) {
      const fresh = own.isIntact(path) ? await views.after.readStart(path, COMPARED_BYTES) : undefined;
      const isAsLong = 2 * (views.after.state(path)?.size ?? 0) >= (source.before?.size ?? 0);
      await pace();
      if (!old || !fresh || !isAsLong || !isCopyOf(old, fresh)) continue;
      copies.set(source, path);
      paths.splice(paths.indexOf(path), 1);
      break;
    }
  }
  return copies;
}

function stemOf(path: string): string {
  return nameOf(path).replace(/(?<=.)\.[^.]*$/, '');
}
