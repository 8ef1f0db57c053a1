import { lutimesSync } from 'node:fs';
import type { Mandate } from '../../../src/engine/adapter.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import type { Workspace } from '../../../src/workspaces/scope.ts';
import { encodeName, shown } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import { withWalker } from '../../paths/walker.ts';
import type { Touched } from '../../workspace/types.ts';

/**
 * A file whose time alone has changed is in no changeset: it is not worth a hold, and has nothing to undo. Its new time
 * is kept where the policy allows writing it, since `make` and watchers go by that.
 */
export async function judgeTimes(
  touched: readonly Touched[],
  workspace: Workspace,
  { judge }: Pick<Mandate, 'judge'>,
): Promise<{ apply(): Promise<void>; warnings: Warning[] }> {
  const { stopped } = await judge(
    touched.map(({ path }) => ({ action: 'write_file', resource: shown(path), entry: 'file' })),
  );
  const refused = new Set(stopped.map(({ resource }) => resource));
  const apply = () =>
    withWalker(workspace, async (walker) => {
      for (const { path, was, mtimeMs } of touched.filter((each) => !refused.has(shown(each.path)))) {
        const address = walker.find(path);
        const stats = statAt(address);
        const isAsSeen = stats?.ino === was.ino && stats.ctimeMs === was.ctimeMs;
        if (address !== undefined && isAsSeen)
          lutimesSync(encodeName(address), stats.atime, Math.max(mtimeMs, 0) / 1000);
      }
    });
  const [first] = refused;
  const more = refused.size > 1 ? ` and ${refused.size - 1} more` : '';
  const message = `only the time of ${first}${more} was changed, and is not kept, since no rule allows writing there`;
  return { apply, warnings: first === undefined ? [] : [{ code: 'STAGING_LIMIT', message }] };
}
