import type { FoldedFolder } from '../../protocol/folded.ts';
import type { Change, FileDiff, Warning } from '../../protocol/result.ts';
import type { Changeset, MayRead } from '../changeset.ts';

export interface DiffRequest {
  readonly mayRead: MayRead;
  /** Only these paths or globs, and what is below them. A folder that is named is not folded. */
  readonly paths?: readonly string[] | undefined;
  /** True leaves out installed packages and ignored build output, and false lists them. Otherwise packages are folded. */
  readonly sources_only?: boolean | undefined;
  /** A deleted file that lives on under another name is one change, which has `from`. A patch ignores this. */
  readonly renames?: boolean | undefined;
}

export interface NetDiff {
  readonly files: readonly FileDiff[];
  readonly folded: readonly FoldedFolder[];
  /** What `sources_only` has left out. */
  readonly left_out?: readonly FoldedFolder[];
}

export interface PatchPage extends Pick<NetDiff, 'left_out'> {
  /** Whole sections of a patch in git's format. */
  readonly patch: string;
  /** Files that belong in the patch, and why they are not there. */
  readonly omitted: readonly { readonly path: string; readonly reason: string }[];
  /** The path at which the next page begins. */
  readonly next?: string;
}

/** A path that an undo cannot put back without losing later work. */
export interface Obstacle {
  readonly path: string;
  readonly change: 'edited' | 'created' | 'deleted';
  /** The action that did it, if it was one. */
  readonly by?: string;
  readonly at?: string;
}

export interface RevertRequest {
  /** The action that reverts. */
  readonly id: string;
  /** Paths to leave as they are, with what is below them. */
  readonly except: readonly string[];
  /** Only these paths or globs, and what is below them. */
  readonly paths?: readonly string[] | undefined;
  /** Later edits to a file are kept, where a three-way merge is clean. */
  readonly merge?: boolean | undefined;
}

/** What a revert would come to, if its obstacles were not there. */
export interface RevertPlan {
  readonly changes: readonly Change[];
  readonly obstacles: readonly Obstacle[];
  readonly warnings: readonly Warning[];
}

export interface StagedUndo {
  readonly changeset: Changeset;
  /** They say what stays. */
  readonly warnings: readonly Warning[];
}

/** What is kept of the changes of several actions in one workspace. Changes that others made are no part of it. */
export interface KeptChanges {
  /** The actions of which nothing is kept. */
  readonly missing: readonly string[];
  /** Some of their build output was dropped to make room, so all of it is left out. */
  readonly outputDropped: boolean;
  diff(request: DiffRequest): Promise<NetDiff>;
  patch(request: DiffRequest & { readonly from?: string }): Promise<PatchPage>;
  /** What they did in git, in sentences. */
  gitWork(): Promise<string[]>;
  plan(request: Omit<RevertRequest, 'id'>): Promise<RevertPlan>;
  /** One changeset that reverts them all. It is empty if everything is back already. */
  revert(request: RevertRequest): Promise<StagedUndo | { readonly obstacles: readonly Obstacle[] }>;
}
