import type { DiffRequest, PatchPage } from '../../../src/engine/history/kept-changes.ts';
import { encodeName, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { type Blob, patchSection } from '../git/patch.ts';
import { contentLeftBy, type NetChange, netChangesAt, type Records } from './net-changes.ts';
import { pathsOf } from './net-diff.ts';
import type { Version } from './version.ts';

const PAGE_CHARACTERS = 16 << 20;
const MAX_FILE_BYTES = 128 << 20;
// `git apply` refuses a whole patch that names git's own folder, in any spelling that some filesystem takes for it.
const IN_GIT_FOLDER = /(^|[/\\])(\.git|git~1)[. ]*([/\\:]|$)/i;

/** One page of the net change, as `git apply` takes it. */
export async function netPatch(
  records: Records,
  request: DiffRequest & { readonly from?: string },
  pace: Pace,
): Promise<PatchPage> {
  const { from = '', mayRead } = request;
  const omitted: { path: string; reason: string }[] = [];
  let patch = '';
  const { paths, leftOut } = await pathsOf(records, request, pace);
  for (const path of paths) {
    if (path < from || IN_GIT_FOLDER.test(path)) continue;
    if (patch.length > PAGE_CHARACTERS) return { patch, omitted, next: path };
    for (const change of await netChangesAt(records, path)) {
      if (!isBlob(change.before) && !isBlob(change.after)) continue;
      const sides = mayRead(shown(path)) ? await blobsOf(records, change) : 'the policy does not let you read it';
      if (typeof sides === 'string') omitted.push({ path: shown(path), reason: sides });
      else patch += await patchSection(Buffer.from(encodeName(path)), ...sides, pace);
    }
    await pace();
  }
  return { patch, omitted, ...(leftOut.length > 0 && { left_out: leftOut }) };
}

/** Git knows files and links, and no folders. */
function isBlob(version: Version | undefined): version is Version {
  return version?.state.type === 'file' || version?.state.type === 'symlink';
}

/** A text says why they cannot be had. */
async function blobsOf(records: Records, change: NetChange): Promise<[Blob | undefined, Blob | undefined] | string> {
  const blobOf = async (version: Version | undefined, read: () => Promise<Buffer | undefined> | undefined) => {
    if (!isBlob(version)) return undefined;
    const { target, mode, size } = version.state;
    if (target !== undefined) return { mode: '120000', content: Buffer.from(encodeName(target)) } as const;
    if (size > MAX_FILE_BYTES) return `it is over ${MAX_FILE_BYTES >> 20} MiB`;
    const content = await read();
    if (!content) return 'it has been changed since, and no copy of that version was kept';
    return { mode: mode & 0o100 ? '100755' : '100644', content } as const;
  };
  const before = await blobOf(change.before, () => change.before?.content());
  const after = await blobOf(change.after, () => contentLeftBy(records, change));
  return typeof before === 'string' ? before : typeof after === 'string' ? after : [before, after];
}
