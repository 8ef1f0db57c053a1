import type { DiffRequest, NetDiff } from '../../../src/engine/history/kept-changes.ts';
import { fold, toolFolderOf } from '../../../src/protocol/folded.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { parentOf, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { diffsOf } from '../changeset/diff.ts';
import type { Entry } from '../changeset/entries.ts';
import { contentLeftBy, type NetChange, netChangesAt, type Records } from './net-changes.ts';

/** The paths that were asked for, sorted. */
export function pathsOf({ timeline }: Records, { paths }: Pick<DiffRequest, 'paths'>): string[] {
  const all = [...timeline.keys()];
  return (paths ? all.filter((path) => paths.some((top) => isWithin(top, shown(path)))) : all).sort();
}

/** The net change as a person reads it. */
export async function netDiff(records: Records, request: DiffRequest, pace: Pace): Promise<NetDiff> {
  const changes: NetChange[] = [];
  for (const path of pathsOf(records, request)) {
    changes.push(...(await netChangesAt(records, path)));
    await pace();
  }
  const filled = new Set(changes.map(({ path }) => parentOf(path)));
  const named = request.paths?.filter((top) => toolFolderOf(`${top}/`) !== undefined) ?? [];
  const { listed, folded } = fold(
    changes.filter(({ path, before, after }) => (before && after) || !filled.has(path)),
    ({ path }) => named.some((top) => isWithin(top, shown(path))),
  );

  const sources = new Map<Entry, NetChange>(
    listed.map((it) => [{ path: it.path, before: it.before?.state, after: it.after?.state, implied: false }, it]),
  );
  const contentOf = async (entry: Entry, side: 'before' | 'after') => {
    const change = sources.get(entry);
    return side === 'before' ? change?.before?.content() : change && contentLeftBy(records, change);
  };
  const files = await diffsOf([...sources.keys()], contentOf, request.mayRead, pace);
  return {
    files: files.map((file, index) => {
      if (listed[index - 1]?.path !== listed[index]?.path) return file;
      return { ...file, note: ['after an edit that is not shown', file.note].filter(Boolean).join('; ') };
    }),
    folded: folded.map((folder) => ({ ...folder, path: shown(folder.path) })),
  };
}
