// Gives the changes that a session has made the undo data that a commit leaves.
import { linkSync, renameSync } from 'node:fs';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { Flush } from '../../paths/flush.ts';
import { pacer } from '../../paths/pace.ts';
import { copyEntry } from '../../paths/trees.ts';
import { withWalker } from '../../paths/walker.ts';
import { type Manifest, readManifest, type Swap, writeManifest } from '../changeset/manifest.ts';
import type { StagingContext } from '../changeset/staged.ts';
import { weigh } from '../undo/weight.ts';
import type { KeptStep } from './read.ts';

export function swapsOf(steps: readonly KeptStep[], firstSlot = 0): Swap[] {
  return steps.map(({ path, before, after }, index) => ({
    path,
    slot: firstSlot + index,
    before: before ? [before] : [],
    after: after ? [after] : [],
  }));
}

/**
 * Stores steps that are real under an action's id, ahead of whatever it has committed itself, and makes them durable. An
 * `isPassing` record serves only to put them back, so it weighs nothing and is never pruned meanwhile.
 */
export async function recordSteps(
  { scope, id, phases }: StagingContext,
  steps: readonly KeptStep[],
  isPassing = false,
): Promise<Manifest> {
  const pace = pacer();
  const { root, gitFolder } = scope.workspace;
  const committed = await readManifest(phases.find('undo', id).manifestFile);
  const folder = committed ? phases.find('undo', id) : phases.fresh();
  const own = swapsOf(
    steps,
    (committed?.swaps ?? []).reduce((free, { slot }) => Math.max(free, slot + 1), 0),
  );
  const swaps = [...own, ...(committed?.swaps ?? [])];
  const weights = isPassing ? { weight: 0 } : await weigh(swaps, pace);
  const header = { id, root, ...(gitFolder && { gitFolder }), at: Date.now(), ...weights, isStepwise: true };
  const manifest = { header, swaps, modes: committed?.modes ?? [] };
  try {
    await folder.open();
    await withWalker(scope.workspace, (walker) =>
      new Flush(3 * steps.length).of(async (flush) => {
        for (const [index, step] of steps.entries()) {
          const kept = folder.outgoing(own[index]?.slot ?? 0);
          if ((await keep(step, kept)) && !flush.coversFilesystem) unlessClosed(() => flush.add(kept));
          if (index === 0 || !flush.coversFilesystem)
            unlessClosed(() => flush.add(`${walker.parent(step.path)?.prefix}/.`));
          if (step.after?.type === 'file' && !flush.coversFilesystem)
            unlessClosed(() => flush.add(walker.at(step.path)));
          await pace();
        }
        await writeManifest(`${folder.manifestFile}.new`, manifest, pace);
        renameSync(`${folder.manifestFile}.new`, folder.manifestFile);
        for (const address of [folder.manifestFile, folder.folder]) flush.add(address);
      }),
    );
    if (!committed) await folder.advanceDurably('undo', id);
    return manifest;
  } catch (error) {
    if (!committed) await folder.drop();
    throw error;
  }
}

/** The journal keeps its own name for the copy until the round is in the log. */
async function keep({ before, old }: KeptStep, to: string): Promise<boolean> {
  if (before?.type !== 'file' || before.intactAt !== undefined) return false;
  try {
    linkSync(old, to);
  } catch (error) {
    // It was too large to keep.
    if (errnoOf(error) === 'ENOENT') return false;
    await copyEntry(old, to, before);
  }
  return true;
}

/** The session and the person go on working, so an entry may have gone or been closed since. */
function unlessClosed(work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!/^(?:ENOENT|ENOTDIR|EACCES|ELOOP|ENXIO|CONFLICT)$/.test(errnoOf(error) ?? '')) throw error;
  }
}
