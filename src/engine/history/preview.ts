// Says what an undo would take back and what it would leave. It stages nothing and logs nothing.
import type { Principal } from '../../identity/principal.ts';
import { type FoldedFolder, fold, toolFolderOf } from '../../protocol/folded.ts';
import type { Change, Warning } from '../../protocol/result.ts';
import type { EngineDeps } from '../deps.ts';
import type { KeptChanges, Obstacle } from './kept-changes.ts';
import { asSeenBy, OUTPUT_LEFT, type RevertOptions, requireUndoData } from './revert.ts';
import type { Selected } from './selection.ts';

const LISTED = 1000;
/** Leaving one path can put another in the way, as when a folder is then needed. */
const MAX_TRIES = 4;

export interface UndoPreview {
  /** The first of what it would change, outside the folders of tools. */
  readonly changes: readonly Change[];
  readonly change_count: number;
  readonly folded: readonly FoldedFolder[];
  /** What has changed since. Each stays as it is, unless it can be merged and that was asked for. */
  readonly edited: readonly (Obstacle & { readonly can_merge: boolean })[];
  /** What the actions did in git, in sentences. */
  readonly git: readonly string[];
  readonly warnings: readonly Warning[];
  /** What to give `history.undo` for exactly this. It is absent if too much is in the way to undo around it. */
  readonly options?: RevertOptions | undefined;
}

export async function previewUndo(
  deps: EngineDeps,
  principal: Principal,
  selected: Selected,
  kept: KeptChanges,
  { except: chosen = [], paths, merge: wantsMerge }: RevertOptions,
): Promise<UndoPreview> {
  requireUndoData(kept, selected);
  let plan = await kept.plan({ except: chosen, paths });
  let except = chosen;
  const edited = new Map<string, UndoPreview['edited'][number]>();
  const note = (obstacles: readonly Obstacle[], can_merge: boolean): void => {
    for (const obstacle of obstacles) {
      const path = toolFolderOf(obstacle.path) ?? obstacle.path;
      // Git's index and refs are always merged, since half of them would be no use. The warnings say what then stays.
      if (!can_merge || !path.endsWith('.git')) edited.set(path, { ...obstacle, path, can_merge });
    }
  };
  const merge = plan.obstacles.length > 0;
  note(plan.obstacles, true);
  for (let tries = 0; merge && tries < MAX_TRIES; tries++) {
    plan = await kept.plan({ except, paths, merge });
    note(plan.obstacles, false);
    const left = [...edited.values()].filter(({ can_merge }) => !can_merge || !wantsMerge).map(({ path }) => path);
    if (chosen.length + left.length === except.length) break;
    except = [...chosen, ...left];
  }

  const { listed, folded } = fold(plan.changes);
  const isPossible = plan.obstacles.length === 0 && except.length <= LISTED;
  const touchedGit = selected.actions.some(({ result }) => result.changes.some(({ path }) => path.includes('.git/')));
  return {
    changes: listed.slice(0, LISTED),
    change_count: listed.length,
    folded,
    edited: (await asSeenBy(deps, principal, [...edited.values()])).slice(0, LISTED),
    git: touchedGit ? await kept.gitWork().catch(() => []) : [],
    warnings: kept.outputDropped ? [...plan.warnings, OUTPUT_LEFT] : plan.warnings,
    options: isPossible ? { except, paths, ...(merge && { merge }) } : undefined,
  };
}
