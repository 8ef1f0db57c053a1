import type { Effect } from '../protocol/effect.ts';
import type { Change, FileDiff, Warning } from '../protocol/result.ts';
import type { Scope } from '../workspaces/scope.ts';
import type { KeptChanges } from './history/kept-changes.ts';

/** Says whether the one who asks for a diff may see a file's content. */
export type MayRead = (path: string) => boolean;

/** Whose work a change is. */
export interface Author {
  readonly actor: string;
  readonly session?: string | undefined;
}

export interface TraceRequest extends Author {
  /** A reviewer has approved these changes. */
  readonly approved: boolean;
  /** Which facts a rule wants of this effect. No others are worked out. */
  asks(effect: Effect): { readonly origin: boolean; readonly loss: boolean };
  /** Whether a rule would stop this effect by itself, whatever has been approved. */
  stops(effect: Effect): boolean;
  /** The subcommand of the git that is making the change just now, as far as it says. */
  readonly git?: string | undefined;
  /** Those of the traced effects that later actions are to count as destroyed. */
  counted(effects: readonly Effect[]): Effect[];
}

export interface Trace {
  readonly effects: readonly Effect[];
  /** See `Facts.destroyedEarlier`. */
  readonly destroyedEarlier?: readonly string[];
}

/** File changes that are not real yet. Each one ends in `commit`, `park` or `discard`. */
export interface Changeset {
  /** Sorted by path. A folder is listed only when no listed path implies it. */
  readonly changes: readonly Change[];
  readonly effects: readonly Effect[];
  /** The bytes that it writes or removes. */
  readonly bytes: number;
  diff(mayRead: MayRead): Promise<FileDiff[]>;
  /** Its effects again, with their origins and what they destroy. A commit remembers what the latest call found. */
  trace?(request: TraceRequest): Promise<Trace>;
  /**
   * Makes every change real and durable, or none, and keeps the undo data under the action's id. Throws an
   * `ActionError` with `CONFLICT` if a path is no longer what it was when the change was staged.
   */
  commit(): Promise<void>;
  /** Why a commit would fail now, if the cause can pass: a program has a file open, or the disk is full. */
  obstacle?(): Promise<string | undefined>;
  /** Keeps it durably under the action's id, for `Changesets.parked`. */
  park(): Promise<void>;
  /** Frees what it holds, parked or not. Does nothing after a commit, and never throws. */
  discard(): Promise<void>;
}

export interface ParkedChangeset extends Changeset {
  /** The first path that has changed since it was staged. */
  stalePath(): Promise<string | undefined>;
  /** The same changes, merged with what has happened since, as a changeset of its own. Or else the paths that collide. */
  merged(): Promise<{ changeset: Changeset; warnings: readonly Warning[] } | { conflicts: readonly string[] }>;
}

/** The changesets that outlive the action that made them. */
export interface Changesets {
  parked(scope: Scope, id: string): Promise<ParkedChangeset | undefined>;
  /** The changeset, for action `id`, that reverts what action `of` committed. `CONFLICT` if later work is in the way. */
  inverse(scope: Scope, of: string, id: string): Promise<Changeset>;
  /** The changes of these actions taken together. They are given in the order of their commits. */
  kept(scope: Scope, ids: readonly string[], state: 'committed' | 'parked'): Promise<KeptChanges>;
  /** The actions, less those `known`, that were committed at or after a time and still have their undo data. */
  committedSince(sinceMs: number, known: ReadonlySet<string>): Promise<{ id: string; root: string }[]>;
  /** What action `id` committed, while its undo data lasts. */
  committedDiff(id: string, mayRead: MayRead): Promise<FileDiff[] | undefined>;
  /** A value that changes whenever the content, type, mode or resolution of one of these paths does. Keyed by path. */
  witness(scope: Scope, paths: readonly string[]): Promise<Record<string, string>>;
  /** At start-up: finishes or reverts each commit that a crash cut short, and drops all staged data but that of `parked`. */
  recover(parked: ReadonlySet<string>): Promise<void>;
  /** After `recover`: the changes of action `id` if its commit is known to have gone through. */
  committedChanges(id: string): Promise<readonly Change[] | undefined>;
  /** Drops the oldest undo data until it is within its size and age limits. */
  prune(): Promise<void>;
  close(): Promise<void>;
}

/** The same changeset, with some of its steps replaced. */
export function withSteps(
  changeset: Changeset,
  steps: Partial<Pick<Changeset, 'commit' | 'park' | 'discard'>>,
): Changeset {
  const { changes, effects, bytes, diff, trace, obstacle, commit, park, discard } = changeset;
  return { changes, effects, bytes, diff, trace, obstacle, commit, park, discard, ...steps };
}
