import { isInGit } from '../../paths/names.ts';
import { isGitIndex, MAX_INDEX_BYTES, mergeIndexes } from '../git/index-file.ts';
import { isSameVersion, Version } from '../undo/version.ts';
import { mergeJson, mergeText } from './text.ts';

export const MAX_MERGED_BYTES = 4 << 20;

/** Undefined is a path with nothing at it. */
type Side = Version | undefined;

/** What a path holds once the change from `base` to `theirs` is made to `ours`. It gives `ours` itself if that stays. */
export async function mergeVersions(
  base: Side,
  ours: Side,
  theirs: Side,
  readBase = async () => base?.content(),
): Promise<Side | 'conflict'> {
  if (await isSameVersion(theirs, ours)) return ours;
  if (await isSameVersion(base, ours)) return theirs;
  if (await isSameVersion(base, theirs)) return ours;
  if (ours?.state.type === 'dir' && theirs?.state.type === 'dir') return ours;
  if (ours?.state.type !== 'file' || theirs?.state.type !== 'file') return 'conflict';
  if (base && base.state.type !== 'file') return 'conflict';

  const { path } = ours.state;
  const isIndex = isGitIndex(ours.state);
  if (!isIndex && isInGit(path) && !path.endsWith('/config')) return 'conflict';
  const most = isIndex ? MAX_INDEX_BYTES : MAX_MERGED_BYTES;
  if ([base, ours, theirs].some((it) => it && it.state.size > most)) return 'conflict';
  const [was, left, right] = [base ? await readBase() : Buffer.alloc(0), await ours.content(), await theirs.content()];
  if (!was || !left || !right) return 'conflict';
  const merged = isIndex
    ? mergeIndexes(was, left, right)
    : (mergeText(was, left, right) ?? (path.endsWith('.json') ? mergeJson(was, left, right) : undefined));
  const { mode } = base && base.state.mode !== theirs.state.mode ? theirs.state : ours.state;
  return merged ? Version.holding({ ...ours.state, mode }, merged) : 'conflict';
}
