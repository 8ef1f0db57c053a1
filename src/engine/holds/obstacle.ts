import { shortId } from '../../protocol/short-id.ts';
import type { Hold } from '../../review/holds.ts';
import { realFolder } from '../../workspaces/registry.ts';
import type { EngineDeps } from '../deps.ts';
import { parkedBy } from '../sources/reviewed-hold.ts';
import type { HeldWork } from './queue.ts';

const NAMED_CONFLICTS = 5;

/** A fault that would spend an approval for nothing, and that can pass. Only the daemon with the workspace can tell. */
export async function obstacleToApproval(deps: EngineDeps, hold: Hold, merge = false): Promise<string | undefined> {
  if (hold.chain !== deps.log.chain || !deps.workspaces.get(hold.workspace)) return undefined;
  if (realFolder(hold.workspace) !== hold.workspace) {
    return `the workspace ${hold.workspace} is gone or has been replaced; put its folder back`;
  }
  const work = await deps.holds.workOf<HeldWork>(hold);
  const parked = work && (await parkedBy(deps, hold, work));
  if (!parked || !merge || (await parked.stalePath()) === undefined) return parked?.obstacle?.();
  const merged = await parked.merged();
  if ('changeset' in merged) return merged.changeset.obstacle?.().finally(merged.changeset.discard);
  const { conflicts } = merged;
  const more = conflicts.length > NAMED_CONFLICTS ? ` and ${conflicts.length - NAMED_CONFLICTS} more` : '';
  const remedy = `\`bailiff diff ${shortId(hold.id)}\` prints the held change, so make it by hand or take the later one out`;
  return `nothing was changed, since the held and the later changes to ${conflicts.slice(0, NAMED_CONFLICTS).join(', ')}${more} cannot be merged; ${remedy}`;
}
