import type { Workspace } from '../../../src/workspaces/scope.ts';
import type { Pace } from '../../paths/pace.ts';
import type { OtherNames } from '../names/other-names.ts';
import type { Entry } from './entries.ts';
import type { PhaseFolders } from './folder.ts';
import type { Views } from './views.ts';

/** A changeset under examination. */
export interface Examined {
  readonly workspace: Workspace;
  readonly entries: readonly Entry[];
  readonly views: Views;
  readonly names: OtherNames;
  readonly phases: PhaseFolders;
  /** The folder in which its new entries are staged. */
  readonly stagedIn: string;
  /** Every workspace, its own too. */
  readonly workspaceRoots: readonly string[];
  readonly pace: Pace;
}
