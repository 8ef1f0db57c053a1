import type { DiffRequest, NetDiff } from '../../../src/engine/history/kept-changes.ts';
import { fold, toolFolderOf } from '../../../src/protocol/folded.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { pathFilter } from '../../../src/protocol/text/path-filter.ts';
import { isInGit, parentOf, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { diffsOf } from '../changeset/diff.ts';
import type { Entry } from '../changeset/entries.ts';
import { generatedFinder } from './generated.ts';
import { contentLeftBy, type NetChange, netChangesAt, type Records } from './net-changes.ts';
import { findRenames } from './renames.ts';

/** The paths that were asked for, sorted, and the generated folders and files that are left out of them. */
export async function pathsOf({ timeline, walker }: Records, { paths, sources_only }: DiffRequest, pace: Pace) {
  const all = [...timeline.keys()].sort();
  const isAsked = paths && pathFilter(paths);
  const asked = isAsked ? all.filter((path) => isAsked(shown(path))) : all;
  const leftOut = new Map<string, number>();
  if (!sources_only) return { paths: asked, leftOut: [] };
  const [generatedAround, sources] = [generatedFinder(walker), [] as string[]];
  for (const path of asked) {
    const top = await generatedAround(path);
    const isNamed = top !== undefined && paths?.some((each) => isWithin(shown(top), each));
    const isFile = timeline.get(path)?.some(({ before, after }) => (after ?? before)?.state.type !== 'dir');
    if (top === undefined || isNamed) sources.push(path);
    else if (isFile) leftOut.set(top, (leftOut.get(top) ?? 0) + 1);
    await pace();
  }
  return { paths: sources, leftOut: [...leftOut].map(([path, change_count]) => ({ path: shown(path), change_count })) };
}

/** The net change as a person reads it. */
export async function netDiff(records: Records, request: DiffRequest, pace: Pace): Promise<NetDiff> {
  const changes: NetChange[] = [];
  const { paths, leftOut } = await pathsOf(records, request, pace);
  for (const path of paths) {
    changes.push(...(await netChangesAt(records, path)));
    await pace();
  }
  const filled = new Set(changes.map(({ path }) => parentOf(path)));
  const named = request.paths?.filter((top) => toolFolderOf(`${top}/`) !== undefined) ?? [];
  const { listed: all, folded } = fold(
    changes.filter(({ path, before, after }) => (before && after) || !filled.has(path)),
    ({ path }) =>
      named.some((top) => isWithin(top, shown(path))) || (request.sources_only !== undefined && !isInGit(path)),
  );

  const renames = await findRenames(records, request.renames ? all : [], request.mayRead, pace);
  const oldNames = new Set(renames.values());
  const listed = all.filter((change) => !oldNames.has(change));
  const sources = new Map<Entry, NetChange>(
    listed.map((change) => {
      const { path, after, before = renames.get(change)?.before } = change;
      return [
        { path, before: before?.state, after: after?.state, implied: false },
        { path, before, after },
      ];
    }),
  );
  const contentOf = async (entry: Entry, side: 'before' | 'after') => {
    const change = sources.get(entry);
    return side === 'before' ? change?.before?.content() : change && contentLeftBy(records, change);
  };
  const files = await diffsOf([...sources.keys()], contentOf, request.mayRead, pace);
  return {
    files: files.map((diff, index) => {
      const old = listed[index] && renames.get(listed[index]);
      const file = old ? { ...diff, from: shown(old.path) } : diff;
      if (listed[index - 1]?.path !== listed[index]?.path) return file;
      return { ...file, note: ['after an edit that is not shown', file.note].filter(Boolean).join('; ') };
    }),
    ...(leftOut.length > 0 && { left_out: leftOut }),
    folded: folded.map((folder) => ({ ...folder, path: shown(folder.path) })),
  };
}
