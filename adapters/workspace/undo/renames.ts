// Finds the deleted files that live on under another name. The changes record no rename, so this goes by content, as git does.
import type { MayRead } from '../../../src/engine/changeset.ts';
import { shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { isBinary } from '../changeset/content-recorder.ts';
import { credentialsGovernedBy } from '../secrets/credentials.ts';
import { contentLeftBy, type NetChange, type Records } from './net-changes.ts';
import { hasSameContent } from './version.ts';

/** Each deleted file is compared with each new one, so there are limits. Past them a rename stays two changes. */
const MOST = { ofOneSize: 200, edited: 100, editedBytes: 256 << 10 };

/** Gives, for each change that creates a renamed file, the change that deletes its old name. */
export async function findRenames(
  records: Records,
  changes: readonly NetChange[],
  mayRead: MayRead,
  pace: Pace,
): Promise<Map<NetChange, NetChange>> {
  // What a diff hides of a file goes by the file's name, so such a file is never shown under another.
  const isPlain = ({ path, before, after }: NetChange): boolean => {
    const state = (before ?? after)?.state;
    return state?.type === 'file' && state.size > 0 && mayRead(shown(path)) && !credentialsGovernedBy(path);
  };
  const deleted = new Set(changes.filter((change) => !change.after && isPlain(change)));
  const created = deleted.size > 0 ? changes.filter((change) => !change.before && isPlain(change)) : [];
  const renames = new Map<NetChange, NetChange>();

  const bySize = new Map<number | undefined, NetChange[]>();
  for (const old of deleted) {
    const alike = bySize.get(old.before?.state.size) ?? [];
    if (alike.length < MOST.ofOneSize) bySize.set(old.before?.state.size, [...alike, old]);
  }
  for (const change of created) {
    for (const old of bySize.get(change.after?.state.size) ?? []) {
      if (!deleted.has(old) || old.path === change.path || !old.before || !change.after) continue;
      if (!(await hasSameContent(old.before, change.after))) continue;
      renames.set(change, old);
      deleted.delete(old);
      break;
    }
    await pace();
  }

  const rest = created.filter((change) => !renames.has(change));
  if (rest.length === 0 || Math.max(rest.length, deleted.size) > MOST.edited) return renames;
  const isSmall = ({ before, after }: NetChange): boolean => ((before ?? after)?.state.size ?? 0) <= MOST.editedBytes;
  const oldLines = new Map<NetChange, Set<string>>();
  for (const old of [...deleted].filter(isSmall)) oldLines.set(old, linesOf(await old.before?.content()));
  for (const change of oldLines.size > 0 ? rest.filter(isSmall) : []) {
    const lines = linesOf(await contentLeftBy(records, change));
    let best: { old?: NetChange; share: number } = { share: 0.5 };
    for (const [old, before] of oldLines) {
      const share = [...lines].filter((line) => before.has(line)).length / Math.max(lines.size, before.size);
      if (share > best.share && old.path !== change.path) best = { old, share };
      await pace();
    }
    if (best.old && oldLines.delete(best.old)) renames.set(change, best.old);
  }
  return renames;
}

function linesOf(content: Buffer | undefined): Set<string> {
  return new Set(content && !isBinary(content) ? content.toString('latin1').match(/[^\n]+/g) : []);
}
