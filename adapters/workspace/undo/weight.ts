import type { Pace } from '../../paths/pace.ts';
import type { Entry } from '../changeset/entries.ts';
import type { ManifestHeader, Swap } from '../changeset/manifest.ts';

/** What the disk spends on an entry, or a changeset folder, beyond its bytes. */
const BLOCK_BYTES = 4096;
const MANIFEST_ROW_BYTES = 256;

// The names that the `coding` preset does not count as source either.
const FOLDERS = [
  'node_modules|bower_components|site-packages|\\.?venv|\\.tox|__pycache__|[^/]*\\.egg-info',
  'dist|_?build|out|target|obj|coverage|htmlcov|\\.?tmp|\\.cache|\\.gradle',
  '\\.(?:next|nuxt|svelte-kit|turbo|parcel-cache|nyc_output|pytest_cache|mypy_cache|ruff_cache)',
  '\\.(?:angular|astro|docusaurus|expo|output|vite|dart_tool|nox|eggs|hypothesis|stack-work|zig-cache)',
  'cmake-build-[^/]*|CMakeFiles|_site|storybook-static|playwright-report|dist-newstyle|elm-stuff|zig-out',
].join('|');
const BUILD_OUTPUT = new RegExp(`(?:^|/)(?:${FOLDERS})(?:/|$)|\\.(?:o|a|so|obj|class|pyc|log|tmp|map|tsbuildinfo)$`);

/** Whether a build or an install can be expected to make this path again. A branch may have any name. */
export function isBuildOutput(path: string): boolean {
  return BUILD_OUTPUT.test(path) && !path.startsWith('.git/');
}

/** Whether what an entry displaces would be kept. A limit of 0 says that undo is not wanted, and then nothing is amiss. */
export function isUndoable({ swap }: Entry, { weight, outputWeight = 0 }: ManifestHeader, maxBytes: number): boolean {
  return maxBytes === 0 || weight - (swap && isBuildOutput(swap.path) ? 0 : outputWeight) <= maxBytes;
}

/** About how much of the disk the undo data of these swaps takes. */
export async function weigh(
  swaps: readonly Swap[],
  pace: Pace,
): Promise<Required<Pick<ManifestHeader, 'weight' | 'outputWeight'>>> {
  let [weight, outputWeight] = [2 * BLOCK_BYTES, 0];
  for (const { path, before, after } of swaps) {
    let bytes = (before.length + after.length) * MANIFEST_ROW_BYTES;
    for (const { size } of before) bytes += Math.max(1, Math.ceil(size / BLOCK_BYTES)) * BLOCK_BYTES;
    for (const { base64 } of after) bytes += base64?.length ?? 0;
    weight += bytes;
    if (isBuildOutput(path)) outputWeight += bytes;
    await pace();
  }
  return { weight, outputWeight };
}
