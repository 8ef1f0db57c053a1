import { basename } from 'node:path';
import type { Mandate, Outcome } from '../../../src/engine/adapter.ts';
import { withSteps } from '../../../src/engine/changeset.ts';
import type { Change } from '../../../src/protocol/result.ts';
import { explained } from '../../paths/failures.ts';
import { childOf, shown } from '../../paths/names.ts';
import { withWalker } from '../../paths/walker.ts';
import type { Layer } from '../../sandbox/layout/layer.ts';
import { UpperFolder } from '../../workspace/overlay/upper-folder.ts';
import { standInInGit } from '../../workspace/secrets/notices.ts';
import { standInsInGit } from '../../workspace/secrets/stand-in.ts';
import type { ChangesetStore } from '../../workspace/store.ts';
import type { Overlay, Touched } from '../../workspace/types.ts';
import { type Remarks, restoreHiddenFiles } from './hidden-files.ts';
import { keepPolicyFiles } from './policy-files.ts';
import { judgeTimes } from './touched.ts';

export interface StagedCommand {
  /** No process may be left that could alter it. */
  readonly overlay: Overlay;
  /** In the order of the overlay's. */
  readonly layers: readonly Layer[];
  /** The command's own text. */
  readonly source: string;
}

/** Turns what a command left in its overlay into a changeset, with what must be said of it. */
export async function stagedOutcome(
  changesets: ChangesetStore,
  { overlay, layers, source }: StagedCommand,
  mandate: Mandate,
): Promise<Outcome> {
  const remarks: Remarks = { effects: [], warnings: [] };
  const policyFiles: string[] = [];
  await withWalker(overlay.scope.workspace, async (real) => {
    for (const [index, layer] of layers.entries()) {
      const staged = { layer, real, upper: new UpperFolder(overlay.layers[index]?.upper ?? '') };
      await explained('stage the changes', async () => {
        await restoreHiddenFiles(staged, mandate.terms, remarks);
        policyFiles.push(...(await keepPolicyFiles(staged)));
        staged.upper.close();
      });
    }
  });
  const touched: Touched[] = [];
  const changeset = await changesets.fromOverlay({ ...overlay, onTouched: (file) => touched.push(file) });
  noteSecretsAmong(changeset.changes, layers, remarks);

  const refusals = policyFiles.map((path) => {
    const message = `${path} is Bailiff's policy, so it stays as it is and where it is; only the user can change it`;
    return { code: 'PATH_PROTECTED', message } as const;
  });
  // A command that names the file meant to change it. One that met it on its way, as git does, has done its work.
  const failure = refusals.find((_, index) => source.includes(basename(policyFiles[index] ?? '')));
  const warnings = [...changeset.warnings, ...remarks.warnings, ...refusals.filter((each) => each !== failure)];
  const outcome = { changeset, effects: remarks.effects, warnings, ...(failure && { failure }) };
  if (touched.length === 0 || mandate.dryRun) return outcome;

  const times = await judgeTimes(touched, overlay.scope.workspace, mandate).catch(async (error) => {
    await changeset.discard();
    throw error;
  });
  const setTimes = () => times.apply().catch(() => {});
  // The engine commits no changeset that is empty.
  if (changeset.changes.length + remarks.effects.length === 0) await setTimes();
  const timed = withSteps(changeset, { commit: () => changeset.commit().then(setTimes) });
  return { ...outcome, changeset: timed, warnings: [...warnings, ...times.warnings] };
}

/** A change to a hidden file is also a read of it, so that the rule which hides the file decides. So is giving it to git. */
function noteSecretsAmong(changes: readonly Change[], layers: readonly Layer[], { effects, warnings }: Remarks): void {
  const secrets = layers.flatMap(({ at, secrets }) =>
    secrets.map(({ path, alias, size }) => ({
      path: shown(childOf(at, path)),
      alias: alias && shown(childOf(at, alias)),
      size,
    })),
  );
  const changed = secrets.length > 0 ? changes.map(({ path }) => path) : [];
  const [isChanged, inGit] = [new Set(changed), standInsInGit(layers[0]?.folder ?? '', secrets, changed)];
  for (const { path, alias } of [...secrets.filter((each) => isChanged.has(each.path)), ...inGit]) {
    effects.push({ action: 'read_file', resource: path, ...(alias && { alias }) });
  }
  warnings.push(...inGit.map(({ path }) => standInInGit(path)));
}
