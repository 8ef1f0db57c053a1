import { renameSync } from 'node:fs';
import { isBuildOutput } from '../../../src/protocol/build-output.ts';
import { flushAll } from '../../paths/flush.ts';
import { pacer } from '../../paths/pace.ts';
import { removeTree } from '../../paths/trees.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import { readManifest, writeManifest } from '../changeset/manifest.ts';
import { weigh } from './weight.ts';

/** Takes the build output out of an action's undo data, and gives the weight that is left. The rest can still be undone. */
export async function dropBuildOutput(changeFolder: ChangesetFolder): Promise<number> {
  const pace = pacer();
  const manifest = await readManifest(changeFolder.manifestFile);
  const swaps = manifest?.swaps.filter(({ path }) => !isBuildOutput(path)) ?? [];
  if (!manifest) {
    await changeFolder.drop();
    return 0;
  }
  // A manifest with nothing left stays too: it tells an undo of several actions that no source was lost.
  // The data goes first. After a crash the old manifest still counts it, and this is done again.
  for (const { path, slot } of manifest.swaps) {
    if (isBuildOutput(path)) await removeTree(changeFolder.outgoing(slot), pace).then(pace);
  }
  const header = { ...manifest.header, ...(await weigh(swaps, pace)), outputDropped: true };
  const modes = manifest.modes.filter(({ path }) => !isBuildOutput(path));
  const replacement = `${changeFolder.manifestFile}.new`;
  await writeManifest(replacement, { header, swaps, modes }, pace);
  await flushAll([replacement]);
  renameSync(replacement, changeFolder.manifestFile);
  return header.weight;
}
