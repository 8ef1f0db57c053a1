import { ActionError } from '../../src/protocol/errors.ts';
import type { Warning } from '../../src/protocol/result.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { pacer } from '../paths/pace.ts';
import { diffsOf } from './changeset/diff.ts';
import { WorkspaceEditBuffer } from './changeset/edit-buffer.ts';
import { changesOf, entriesOf } from './changeset/entries.ts';
import { type Phase, PhaseFolders } from './changeset/folder.ts';
import { readManifest } from './changeset/manifest.ts';
import { stalePathOf } from './changeset/parked.ts';
import { keptContent, stageChangeset, storedChangeset } from './changeset/staged.ts';
import { witness } from './changeset/witness.ts';
import { Committer } from './commit/committer.ts';
import { stepChanges } from './journal/step-changes.ts';
import { KnownWorkspaces } from './known-workspaces.ts';
import { stageMerged } from './merge/held.ts';
import { OverlayScan } from './overlay/scan.ts';
import { Staging } from './overlay/staging-folders.ts';
import type { ChangesetStore } from './types.ts';
import { fillFromUndo, inverseOfSteps } from './undo/inverse.ts';
import { committedSince, keptChanges } from './undo/kept-changes.ts';
import { Retention } from './undo/retention.ts';
import type { UndoSettings } from './undo/settings.ts';

export type { ChangesetStore, EditBuffer } from './types.ts';

/** Touches the disk only when it is first used. One changeset store at a time may change a home. */
export function openChangesetStore({
  home,
  undo,
}: {
  readonly home: string;
  readonly undo: UndoSettings;
}): ChangesetStore {
  const phases = new PhaseFolders(home);
  const staging = new Staging(home);
  const retention = new Retention(phases, undo);
  const committer = new Committer(home, (weight) => retention.added(weight));
  const known = new KnownWorkspaces();
  const shared = { phases, committer, known, maxUndoBytes: undo.max_mb * 1024 * 1024 };
  const contextOf = (scope: Scope, id: string) => ({ scope, id, ...shared });

  const load = async (phase: Phase, id: string, scope?: Scope) => {
    const changeFolder = phases.find(phase, id);
    const manifest = await readManifest(changeFolder.manifestFile);
    if (manifest?.header.outputDropped && manifest.swaps.length === 0) return undefined;
    return manifest && (!scope || manifest.header.root === scope.workspace.root)
      ? { manifest, changeFolder }
      : undefined;
  };

  return {
    buffer: (scope, id) => new WorkspaceEditBuffer(contextOf(scope, id)),
    stagingFolder: (scope) => staging.create(scope),
    dropStagingFolder: (folder) => staging.drop(folder),
    stage: (scope, id, fill) => stageChangeset(contextOf(scope, id), fill),
    ofSteps: (scope, id, folder, steps) => stepChanges(contextOf(scope, id), folder, steps),
    knowledgeOf: (scope) => known.of(scope),
    witness,
    namer: (scope, purpose) => known.of(scope).names.namer(purpose),
    prune: () => retention.prune(),

    async fromOverlay(overlay) {
      const warnings: Warning[] = [];
      const changeset = await stageChangeset(contextOf(overlay.scope, overlay.id), async (changeFolder, pace) => {
        const found = await new OverlayScan(overlay, changeFolder, pace).run();
        warnings.push(...found.warnings);
        return found;
      });
      return Object.assign(changeset, { warnings });
    },

    async parked(scope, id) {
      const found = await load('parked', id, scope);
      if (!found) return undefined;
      const context = contextOf(scope, id);
      return Object.assign(await storedChangeset(context, found.manifest, found.changeFolder), {
        stalePath: () => stalePathOf(found.manifest),
        merged: () => stageMerged(context, found),
      });
    },

    async inverse(scope, of, id) {
      const found = await load('undo', of, scope);
      if (found?.manifest.header.isStepwise)
        return inverseOfSteps(await keptChanges({ scope, ...shared }, [of], 'undo'), id);
      if (found) return stageChangeset(contextOf(scope, id), fillFromUndo(found.manifest, found.changeFolder));
      const cause = 'it changed no file here, or its undo data passed the limits under `undo:` in config.yaml';
      throw new ActionError('NOT_FOUND', `action ${of} cannot be undone: ${cause}`);
    },

    kept: (scope, ids, state) => keptChanges({ scope, ...shared }, ids, state === 'parked' ? state : 'undo'),
    committedSince: (sinceMs, listed) => committedSince(phases, sinceMs, listed),

    async committedDiff(id, mayRead) {
      const [found, pace] = [await load('undo', id), pacer()];
      return found && diffsOf(await entriesOf(found.manifest, pace), keptContent(found.changeFolder), mayRead, pace);
    },

    async committedChanges(id) {
      const found = (await load('undo', id)) ?? (await load('applied', id));
      return found && changesOf(await entriesOf(found.manifest, pacer()));
    },

    async recover(parked) {
      await committer.recover(phases);
      const wanted = new Set([...parked].map((id) => phases.find('parked', id).folder));
      const strays = [...(await phases.all('staged')), ...(await phases.all('parked'))];
      for (const changeFolder of strays) if (!wanted.has(changeFolder.folder)) await changeFolder.drop();
      await staging.clear();
    },

    async close() {
      await committer.idle();
      await known.close();
      await retention.close();
      await staging.close();
    },
  };
}
