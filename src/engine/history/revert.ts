import { maySee, type Principal } from '../../identity/principal.ts';
import { ActionError, errnoOf } from '../../protocol/errors.ts';
import { toolFolderOf } from '../../protocol/folded.ts';
import { shortId } from '../../protocol/short-id.ts';
import type { Scope } from '../../workspaces/scope.ts';
import type { EngineDeps } from '../deps.ts';
import type { Revert } from '../sources/undo.ts';
import type { KeptChanges, Obstacle, RevertRequest, StagedUndo } from './kept-changes.ts';
import { type Selected, wasCommitted } from './selection.ts';

const NAMED_OBSTACLES = 5;
const LISTED_OBSTACLES = 1000;
export const OUTPUT_LEFT = {
  code: 'OUTPUT_NOT_UNDONE',
  message: 'build output and installed packages were not put back, since their undo data was dropped; build them again',
};

export interface RevertOptions extends Pick<RevertRequest, 'paths' | 'merge'> {
  /** Paths to leave as they are, with what is below them. */
  readonly except?: readonly string[] | undefined;
  readonly dry_run?: boolean | undefined;
}

/** Later work is in the way of an undo. */
export class UndoBlocked extends ActionError {
  readonly output: { readonly obstacles: readonly Obstacle[]; readonly obstacle_count: number };

  constructor(obstacles: readonly Obstacle[]) {
    const named = obstacles.slice(0, NAMED_OBSTACLES).map(({ path, change, by }) => {
      return `${path} has changed since (${change} ${by ? `by action ${shortId(by)}` : 'by someone else'})`;
    });
    const more = obstacles.length > named.length ? `, as have ${obstacles.length - named.length} more` : '';
    const remedy = 'undo the later change first, or put the file back by hand';
    super('CONFLICT', `${named.join(', ')}${more}, so nothing was undone; ${remedy}`);
    this.output = { obstacles: obstacles.slice(0, LISTED_OBSTACLES), obstacle_count: obstacles.length };
  }
}

export function revertOf(deps: EngineDeps, principal: Principal, selected: Selected, options: RevertOptions): Revert {
  const { selection, workspace, actions } = selected;
  const { except = [], paths, merge, dry_run: dryRun = false } = options;

  async function stageAll(kept: KeptChanges, id: string): Promise<StagedUndo> {
    requireUndoData(kept, selected);
    const staged = await unlessBlocked(kept, id);
    if (staged.changeset.changes.length > 0) return staged;
    await staged.changeset.discard();
    const which = paths ? `no file that matches ${paths.join(' or ')} differs from what it was before` : undefined;
    const left = except.length > NAMED_OBSTACLES ? `the ${except.length} paths` : except.join(', ');
    const why =
      except.length > 0
        ? `apart from ${left}, which you chose to leave, ${which ?? 'no file differs from what it was before'}`
        : (which ?? 'every file is as it was before');
    throw new ActionError(
      'NOT_FOUND',
      [`there is nothing to undo: ${why}`, ...staged.warnings.map(({ message }) => message)].join('; '),
    );
  }

  async function stageOne(kept: KeptChanges, scope: Scope, id: string, of: string): Promise<StagedUndo> {
    // Git's objects can be needed by later work that has no path in common with them.
    const inGit = actions[0]?.result.changes.some(({ path }) => toolFolderOf(path)?.endsWith('.git'));
    if (kept.missing.length === 0 && (inGit || except.length > 0 || paths || merge)) return stageAll(kept, id);
    try {
      return { changeset: await deps.changesets.inverse(scope, of, id), warnings: [] };
    } catch (error) {
      if (errnoOf(error) !== 'CONFLICT') throw error;
      // This finds all that is in the way, and who put it there. It passes over files that are back already.
      const rest = await unlessBlocked(kept, id);
      if (rest.changeset.changes.length > 0) return rest;
      await rest.changeset.discard();
      throw error;
    }
  }

  async function unlessBlocked(kept: KeptChanges, id: string): Promise<StagedUndo> {
    const staged = await kept.revert({ id, except, paths, merge });
    if ('obstacles' in staged) throw new UndoBlocked(await asSeenBy(deps, principal, staged.obstacles));
    return staged;
  }

  const given = Object.entries({ ...selection, except: except.length > 0 ? except : undefined, paths, merge });
  return {
    payload: Object.fromEntries(given.filter(([, value]) => value !== undefined)),
    workspace,
    isElsewhere: actions.some(({ chain }) => chain !== deps.log.chain),
    dryRun,
    async stage(scope, id) {
      const ids = actions.map((action) => action.id);
      const kept = await deps.changesets.kept(scope, ids, 'committed');
      const { changeset, warnings } = await (selection.id
        ? stageOne(kept, scope, id, selection.id)
        : stageAll(kept, id));
      return { changeset, warnings: kept.outputDropped ? [...warnings, OUTPUT_LEFT] : warnings };
    },
  };
}

export function requireUndoData(kept: KeptChanges, { actions, archived }: Selected): void {
  const missing = new Set(kept.missing);
  const lost = actions.findLast((action) => missing.has(action.id) && wasCommitted(action))?.id ?? archived.at(-1);
  if (lost === undefined) return;
  const cause = 'has been archived, or its undo data passed the limits under `undo:` in config.yaml';
  throw new ActionError('NOT_FOUND', `nothing was undone, since action ${shortId(lost)} ${cause}`);
}

/** A person's own files come first. An action is named only to someone who may see it. */
export async function asSeenBy<Item extends Obstacle>(
  { actions }: EngineDeps,
  principal: Principal,
  all: readonly Item[],
): Promise<Item[]> {
  const hidden = new Set<string | undefined>();
  for (const id of new Set(all.flatMap(({ by }) => by ?? []))) {
    const action = await actions.find(id);
    if (action && !maySee(principal, action)) hidden.add(id);
  }
  const isToolOwned = ({ path }: Obstacle): number => Number(toolFolderOf(path) !== undefined);
  return all
    .map((obstacle) => (hidden.has(obstacle.by) ? { ...obstacle, by: undefined } : obstacle))
    .sort((a, b) => isToolOwned(a) - isToolOwned(b));
}
