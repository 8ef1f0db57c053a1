import { statSync } from 'node:fs';
import type { KeptChanges, RevertRequest } from '../../../src/engine/history/kept-changes.ts';
import { isBuildOutput } from '../../../src/protocol/build-output.ts';
import type { Change } from '../../../src/protocol/result.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { pathFilter } from '../../../src/protocol/text/path-filter.ts';
import { explained } from '../../paths/failures.ts';
import { byPath, parentOf, shown } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { withWalker } from '../../paths/walker.ts';
import type { ChangesetFolder, PhaseFolders } from '../changeset/folder.ts';
import { type ManifestHeader, readHeader, readManifest } from '../changeset/manifest.ts';
import { type StagingContext, stageChangeset } from '../changeset/staged.ts';
import { ObjectStore } from '../git/object-store.ts';
import { gitWorkOf } from './git-work.ts';
import type { Records } from './net-changes.ts';
import { netDiff } from './net-diff.ts';
import { netPatch } from './net-patch.ts';
import { type Move, rewind } from './rewind.ts';
import { fillFromMoves } from './stage-moves.ts';
import { type StoredChangeset, type Timeline, timelineOf } from './timeline.ts';

// Some filesystems keep times to the second or two.
const CLOCK_SLACK_MS = 3000;

/** The changes of these actions, which are in the order of their commits. */
export async function keptChanges(
  context: Omit<StagingContext, 'id'>,
  ids: readonly string[],
  phase: 'undo' | 'parked',
): Promise<KeptChanges> {
  const { scope, phases } = context;
  const { root } = scope.workspace;
  const found = await loadAll(
    ids.map((id) => phases.find(phase, id)),
    root,
  );
  const kept = new Set(found.map(({ manifest }) => manifest.header.id));
  const outputDropped = found.some(({ manifest }) => manifest.header.outputDropped);

  const withRecords = <T>(doing: string, work: (records: Records, pace: Pace) => Promise<T>): Promise<T> =>
    explained(doing, () =>
      withWalker(scope.workspace, async (walker) => {
        const pace = pacer();
        const readOthers = async (): Promise<Timeline> => {
          const later = await committedSince(phases, found[0]?.manifest.header.at ?? Date.now(), kept);
          const folders = later.filter((it) => it.root === root).map(({ id }) => phases.find('undo', id));
          return timelineOf(await loadAll(folders, root), walker, pace);
        };
        let others: Promise<Timeline> | undefined;
        const timeline = await timelineOf(found, walker, pace);
        if (outputDropped) for (const path of timeline.keys()) if (isBuildOutput(path)) timeline.delete(path);
        return work({ timeline, walker, others: () => (others ??= readOthers()) }, pace);
      }),
    );

  return {
    missing: ids.filter((id) => !kept.has(id)),
    outputDropped,
    diff: (request) => withRecords('read the changes', (records, pace) => netDiff(records, request, pace)),
    patch: (request) => withRecords('read the changes', (records, pace) => netPatch(records, request, pace)),
    gitWork: () =>
      withRecords('read the changes', async (records) => {
        const scratch = phases.fresh();
        await scratch.open();
        const { names } = context.known.of(scope);
        const given = { scratch: scratch.folder, readable: [], workspaceRoots: [root, ...scope.otherRoots] };
        const objectsOf = (folder: string) =>
          new ObjectStore({ ...given, folders: [names.onDisk(`${folder}/objects`)] });
        return gitWorkOf(records, objectsOf).finally(() => scratch.drop());
      }),
    plan: (request) =>
      withRecords('work out the undo', async (records, pace) => {
        const { moves, ...rest } = await movesFor(records, request, pace);
        return { ...rest, changes: changesOf(moves) };
      }),
    revert: ({ id, ...request }) =>
      withRecords('stage the undo', async (records, pace) => {
        const { moves, obstacles, warnings } = await movesFor(records, request, pace);
        if (obstacles.length > 0) return { obstacles };
        return { changeset: await stageChangeset({ ...context, id }, fillFromMoves(moves)), warnings };
      }),
  };
}

async function movesFor(records: Records, { except, paths, merge }: Omit<RevertRequest, 'id'>, pace: Pace) {
  const isChosen = paths && pathFilter(paths);
  const isLeft = (path: string) => except.some((top) => isWithin(top, path)) || isChosen?.(path) === false;
  const { obstacles, ...rest } = await rewind(records, { isLeft, merge }, pace);
  return { ...rest, obstacles: [...new Map(obstacles.map((it) => [it.path, it])).values()].sort(byPath) };
}

/** As a changeset lists them: a folder that comes or goes is named only if nothing in it is. */
function changesOf(moves: ReadonlyMap<string, Move>): Change[] {
  const made = [...moves].filter(([, { present, target }]) => present !== target);
  const filled = new Set(made.map(([path]) => parentOf(path)));
  return made
    .filter(([path, { present, target }]) => (present && target) || !filled.has(path))
    .map(
      ([path, move]): Change => ({
        path: shown(path),
        op: !move.present ? 'create' : move.target ? 'modify' : 'delete',
      }),
    )
    .sort(byPath);
}

/** The commits at or after a time that still have their undo data, oldest first, less those that are `known`. */
export async function committedSince(
  phases: PhaseFolders,
  sinceMs: number,
  known: ReadonlySet<string>,
): Promise<ManifestHeader[]> {
  const skipped = new Set([...known].map((id) => phases.find('undo', id).folder));
  const headers: ManifestHeader[] = [];
  const pace = pacer();
  for (const { folder, manifestFile } of await phases.all('undo')) {
    await pace();
    if (skipped.has(folder)) continue;
    // The manifest is written as the commit begins, so most need not be opened.
    if ((statSync(manifestFile, { throwIfNoEntry: false })?.ctimeMs ?? 0) < sinceMs - CLOCK_SLACK_MS) continue;
    const header = await readHeader(manifestFile);
    // What weighs nothing is no action's, and serves only while a session's steps are put back.
    if (header && header.weight > 0 && header.at >= sinceMs) headers.push(header);
  }
  return headers.sort((a, b) => a.at - b.at);
}

async function loadAll(folders: readonly ChangesetFolder[], root: string): Promise<StoredChangeset[]> {
  const found: StoredChangeset[] = [];
  for (const changeFolder of folders) {
    const manifest = await readManifest(changeFolder.manifestFile);
    if (manifest?.header.root === root) found.push({ manifest, changeFolder });
  }
  return found;
}
