import { isBuildOutput } from '../../../src/protocol/build-output.ts';
import type { Pace } from '../../paths/pace.ts';
import type { Entry } from '../changeset/entries.ts';
import type { ManifestHeader, Swap } from '../changeset/manifest.ts';

/** What the disk spends on an entry, or a changeset folder, beyond its bytes. */
const BLOCK_BYTES = 4096;
const MANIFEST_ROW_BYTES = 256;

/** Whether what an entry displaces would be kept. A limit of 0 says that undo is not wanted, and then nothing is amiss. */
export function isUndoable(
  { swap, path }: Entry,
  { weight, outputWeight = 0 }: Pick<ManifestHeader, 'weight' | 'outputWeight'>,
  maxBytes: number,
): boolean {
  return maxBytes === 0 || weight - (isBuildOutput(swap?.path ?? path) ? 0 : outputWeight) <= maxBytes;
}

/** About how much of the disk the undo data of these swaps takes. */
export async function weigh(
  swaps: readonly Swap[],
  pace: Pace,
): Promise<Required<Pick<ManifestHeader, 'weight' | 'outputWeight'>>> {
  let [weight, outputWeight] = [2 * BLOCK_BYTES, 0];
  for (const { path, before, after } of swaps) {
    let bytes = (before.length + after.length) * MANIFEST_ROW_BYTES;
    for (const { size, intactAt } of before)
      if (intactAt === undefined) bytes += Math.max(1, Math.ceil(size / BLOCK_BYTES)) * BLOCK_BYTES;
    for (const { base64 } of after) bytes += base64?.length ?? 0;
    weight += bytes;
    if (isBuildOutput(path)) outputWeight += bytes;
    await pace();
  }
  return { weight, outputWeight };
}
