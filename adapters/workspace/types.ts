import type { Changeset, Changesets } from '../../src/engine/changeset.ts';
import type { Refusal } from '../../src/protocol/errors.ts';
import type { Warning } from '../../src/protocol/result.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import type { EntryType, Listed, ResolvedPath, ResolveOptions } from '../paths/types.ts';
import type { Fill } from './changeset/staged.ts';
import type { PinnedIndex } from './git/index-refresh.ts';
import type { KeptStep } from './journal/read.ts';
import type { StepChanges } from './journal/step-changes.ts';
import type { KnownWorkspaces } from './known-workspaces.ts';
import type { Namer } from './names/other-names.ts';

export type { EntryType, Listed, ResolvedPath, ResolveOptions };

/**
 * A view of the workspace that includes its own earlier steps, and changes nothing on disk. It holds only memory, so
 * one that is not wanted is simply dropped. Call one method at a time.
 *
 * Every `path` is one that `resolve` gave, and no link in it is followed: what is read is what was judged. The caller
 * judges; an edit buffer only confines. A step that cannot be done throws an `ActionError`.
 */
export interface EditBuffer {
  resolve(given: string, options?: ResolveOptions): ResolvedPath | Refusal;
  /** `path` and everything below it, parents first: what deleting or moving it touches. Empty if nothing is there. */
  tree(path: string): Promise<{ readonly path: string; readonly type: EntryType }[]>;
  typeOf(path: string): EntryType | undefined;
  read(path: string): Promise<Buffer>;
  list(path: string): Promise<Listed[]>;
  /** Makes missing folders. An existing file keeps its mode, unless `executable` is given. */
  write(path: string, content: Buffer, options?: { readonly executable?: boolean }): Promise<void>;
  makeDir(path: string): Promise<void>;
  delete(path: string, options?: { readonly recursive?: boolean }): Promise<void>;
  /** Makes missing folders, and never replaces what is at `target`. */
  move(source: string, target: string): Promise<void>;
  /**
   * Stages the steps so far. If another writer gets in before the commit, `redo` is asked for the same steps on the
   * files as they then are, and those are committed if they have no effect that these lack.
   */
  changeset(redo?: () => Promise<EditBuffer>): Promise<Changeset>;
}

/** A file whose time alone a command has changed. */
export interface Touched {
  readonly path: string;
  readonly was: { readonly ino: number; readonly ctimeMs: number };
  readonly mtimeMs: number;
}

export interface Overlay {
  readonly scope: Scope;
  readonly id: string;
  /** From `stagingFolder`. Nothing may still be running over it. */
  readonly folder: string;
  /** Each upper folder (absolute), and where it was mounted: `.` for the root, `.git` for `Workspace.gitFolder`. */
  readonly layers: readonly { readonly upper: string; readonly at: string }[];
  /** `Date.now()` just before the command could first see the workspace. */
  readonly startedAt: number;
  /** Git's index at that moment, so that a refresh from outside is told from an edit. */
  readonly index?: PinnedIndex | undefined;
  /** More staged bytes than this is `LIMIT_EXCEEDED`. */
  readonly maxBytes: number;
  /** The changeset will be dropped, so nothing of it needs to reach the disk. */
  readonly dryRun?: boolean;
  onTouched?(file: Touched): void;
}

/** Where changesets are made, and kept until they are committed, undone or too old. */
export interface ChangesetStore extends Changesets {
  buffer(scope: Scope, id: string): EditBuffer;
  /** A changeset of whatever `fill` puts into its folder. */
  stage(scope: Scope, id: string, fill: Fill): Promise<Changeset>;
  /** A session's steps, whose copies are in `folder`. */
  ofSteps(scope: Scope, id: string, folder: string, steps: readonly KeptStep[]): Promise<StepChanges>;
  /** The other names of a workspace's files, and who made what in it. */
  knowledgeOf(scope: Scope): ReturnType<KnownWorkspaces['of']>;
  /** For effects that are not staged. Those of a changeset have their files' other names already. */
  namer(scope: Scope, purpose: 'read' | 'change'): Promise<Namer>;
  /** A new, empty, private folder for an overlay's upper and work folders. */
  stagingFolder(scope: Scope): Promise<string>;
  /** Removes it, whatever the modes inside. Does nothing if it is gone, and never throws. */
  dropStagingFolder(folder: string): Promise<void>;
  /**
   * What a command changed. It moves what it needs out of `folder`, which the caller then drops, whether or not this
   * throws (an `ActionError`: `CONFLICT`, `PATH_PROTECTED`, `LIMIT_EXCEEDED`, `IO_ERROR`). `warnings` name what was
   * left out, such as a FIFO or a setuid bit, and belong in the outcome.
   */
  fromOverlay(overlay: Overlay): Promise<Changeset & { readonly warnings: readonly Warning[] }>;
}
