import { existsSync } from 'node:fs';
import type { Changeset, MayRead } from '../../../src/engine/changeset.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { readAt } from '../../paths/content.ts';
import { explained, isConflict, orThrow } from '../../paths/failures.ts';
import { shown } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { guardOf } from '../../paths/resolve.ts';
import { requireLinux, withWalker } from '../../paths/walker.ts';
import { store } from '../commit/commit.ts';
import type { Committer } from '../commit/committer.ts';
import { withIndexDigests } from '../git/index-refresh.ts';
import type { KnownWorkspaces } from '../known-workspaces.ts';
import type { Findings } from '../provenance/provenance.ts';
import { isUndoable, weigh } from '../undo/weight.ts';
import { type ContentOf, diffsOf } from './diff.ts';
import { effectsOf } from './effects.ts';
import { changesOf, type Entry, entriesOf, placeIn } from './entries.ts';
import type { Examined } from './examined.ts';
import type { ChangesetFolder, PhaseFolders } from './folder.ts';
import type { Manifest } from './manifest.ts';
import { keepBases, readyToLand } from './parked.ts';
import { viewsOf } from './views.ts';

/** One action, and the parts of the changeset store that its changeset needs. */
export interface StagingContext {
  readonly scope: Scope;
  readonly id: string;
  readonly phases: PhaseFolders;
  readonly committer: Committer;
  readonly known: KnownWorkspaces;
  /** The limit on undo data. */
  readonly maxUndoBytes: number;
}

/** Puts new entries into the changeset folder, and says where they belong. */
export type Fill = (changeFolder: ChangesetFolder, pace: Pace) => Promise<Pick<Manifest, 'swaps' | 'modes'>>;

interface Staged extends Pick<Changeset, 'changes' | 'effects' | 'bytes'> {
  readonly manifest: Manifest;
  readonly changeFolder: ChangesetFolder;
  readonly entries: readonly Entry[];
  readonly byPath: ReadonlyMap<string, Entry>;
  readonly entryOf: ReadonlyMap<Effect, Entry>;
}

/** Makes every kind of changeset. `refill` stages the same work anew, should another writer get in first. */
export async function stageChangeset(context: StagingContext, fill: Fill, refill?: Fill): Promise<Changeset> {
  return changesetOf(context, await stage(context, fill), refill);
}

export async function storedChangeset(
  context: StagingContext,
  manifest: Manifest,
  changeFolder: ChangesetFolder,
): Promise<Changeset> {
  return changesetOf(context, await describe(context, manifest, changeFolder));
}

async function stage(context: StagingContext, fill: Fill): Promise<Staged> {
  const { scope, id, phases } = context;
  requireLinux();
  const changeFolder = phases.fresh();
  const pace = pacer();
  try {
    return await explained('stage the changes', async () => {
      const { swaps: filled, modes } = await fill(changeFolder, pace);
      const swaps = await withWalker(scope.workspace, (walker) => withIndexDigests(filled, changeFolder, walker));
      const guard = guardOf(scope);
      // A swap takes all that is below it along, so guarding its own path guards those.
      for (const { path } of swaps) {
        orThrow(guard(shown(path), true));
        await pace();
      }
      for (const { path } of modes) orThrow(guard(shown(path), true));
      const { root, gitFolder } = scope.workspace;
      const header = { id, root, ...(gitFolder && { gitFolder }), at: Date.now(), ...(await weigh(swaps, pace)) };
      return describe(context, { header, swaps, modes }, changeFolder);
    });
  } catch (error) {
    await changeFolder.drop();
    throw error;
  }
}

async function describe(context: StagingContext, manifest: Manifest, changeFolder: ChangesetFolder): Promise<Staged> {
  const [pace, byPath] = [pacer(), new Map<string, Entry>()];
  const entries = await entriesOf(manifest, pace);
  for (const entry of entries) {
    byPath.set(entry.path, entry);
    await pace();
  }
  const entryOf = await examine(context, { entries, byPath, changeFolder }, effectsOf);
  const bytes = entries.reduce((sum, { before, after }) => sum + ((after ?? before)?.size ?? 0), 0);
  return {
    manifest,
    changeFolder,
    entries,
    byPath,
    entryOf,
    effects: [...entryOf.keys()],
    bytes,
    changes: changesOf(entries),
  };
}

/** The new content is in a changeset folder, or for a session's steps in the `folder` of its journal. */
export function examine<T>(
  { scope, phases, known }: StagingContext,
  {
    entries,
    byPath,
    changeFolder,
    folder,
  }: Pick<Staged, 'entries' | 'byPath'> & { changeFolder?: ChangesetFolder; folder?: string },
  look: (examined: Examined) => Promise<T>,
): Promise<T> {
  const { workspace } = scope;
  return withWalker(workspace, (walker) => {
    const views = viewsOf(byPath, walker, changeFolder);
    const places = {
      stagedIn: folder ?? changeFolder?.folder ?? '',
      workspaceRoots: [workspace.root, ...scope.otherRoots],
    };
    return look({ workspace, entries, views, names: known.of(scope).names, phases, ...places, pace: pacer() });
  });
}

function stagedContent({ header }: Manifest, changeFolder: ChangesetFolder): ContentOf {
  return async (entry, side) => {
    const size = entry[side]?.size ?? 0;
    if (side === 'after') return entry.swap && readAt(placeIn(changeFolder.incoming(entry.swap.slot), entry), size);
    const copy = changeFolder.base(entry.path);
    return existsSync(copy) ? readAt(copy, size) : withWalker(header, (walker) => readAt(walker.at(entry.path), size));
  };
}

/** The content that a changeset folder keeps after its commit. */
export function keptContent(changeFolder: ChangesetFolder): ContentOf {
  return async (entry, side) => {
    const { swap, before, after } = entry;
    if (side === 'before') return swap && readAt(placeIn(changeFolder.outgoing(swap.slot), entry), before?.size ?? 0);
    return after?.base64 === undefined ? undefined : Buffer.from(after.base64, 'base64');
  };
}

function changesetOf(context: StagingContext, first: Staged, refill?: Fill): Changeset {
  const { id, committer, maxUndoBytes } = context;
  const { names, provenance } = context.known.of(context.scope);
  let staged = first;
  let spent = false;
  let findings: Findings | undefined;

  const commitStaged = async () => {
    const recording = () => examine(context, staged, (examined) => provenance.beforeCommit(examined));
    await explained('commit the changes', recording).catch(async (error) => {
      await staged.changeFolder.drop();
      throw error;
    });
    const { manifest, changeFolder } = staged;
    await committer.commit(
      changeFolder.phase === 'parked' ? readyToLand(manifest, changeFolder) : manifest,
      changeFolder,
    );
    names.committed(staged.entries);
    await provenance.afterCommit(id, staged.entries, findings);
  };

  const commitInTurn = async () => {
    const mayRefill = staged.changeFolder.phase === 'staged';
    spent = true;
    try {
      await commitStaged();
    } catch (error) {
      if (!refill || !mayRefill || !isConflict(error)) throw error;
      const second = await stage(context, refill);
      if (!isCoveredBy(second.effects, first.effects)) {
        await second.changeFolder.drop();
        throw error;
      }
      staged = second;
      if (staged.entries.length > 0) await commitStaged();
    }
  };

  return {
    get changes() {
      return staged.changes;
    },
    effects: first.effects,
    bytes: first.bytes,
    diff(mayRead: MayRead) {
      const { entries, manifest, changeFolder } = staged;
      return diffsOf(
        entries,
        spent ? keptContent(changeFolder) : stagedContent(manifest, changeFolder),
        mayRead,
        pacer(),
      );
    },
    async trace(request) {
      const undoable = (entry: Entry) => isUndoable(entry, staged.manifest.header, maxUndoBytes);
      const traced = await examine(context, staged, (examined) =>
        provenance.trace(id, staged.entryOf, { ...examined, isUndoable: undoable }, request),
      );
      findings = traced.findings;
      return traced.trace;
    },
    async commit() {
      if (spent) throw new Error('a changeset was committed after it had ended');
      if (staged.entries.length === 0) return staged.changeFolder.drop();
      await committer.inTurn(staged.manifest.header, commitInTurn).finally(() => provenance.losses.release(id));
    },
    obstacle: () => committer.obstacleTo(staged.manifest),
    async park() {
      provenance.losses.release(id);
      if (staged.changeFolder.phase === 'parked') return;
      await explained('keep the changes for review', async () => {
        await staged.changeFolder.open();
        await keepBases(staged.manifest, staged.changeFolder);
        await context.phases.find('parked', context.id).drop();
        await store(staged.manifest, staged.changeFolder, 'parked', pacer());
      });
    },
    async discard() {
      provenance.losses.release(id);
      if (spent) return;
      spent = true;
      await staged.changeFolder.drop();
    },
  };
}

function isCoveredBy(effects: readonly Effect[], judged: readonly Effect[]): boolean {
  const known = new Set(judged.map((effect) => JSON.stringify(effect)));
  return effects.every((effect) => known.has(JSON.stringify(effect)));
}
