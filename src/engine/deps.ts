import type { RefusalCounter } from '../audit/refusal-counter.ts';
import type { Gates } from '../gates/admission.ts';
import type { Verdict } from '../policy/verdict.ts';
import type { Event } from '../protocol/entry.ts';
import type { Change, Intent } from '../protocol/result.ts';
import type { Holds } from '../review/holds.ts';
import type { Signals } from '../signals/signals.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { WorkspaceDeps } from '../workspaces/deps.ts';
import type { WorkspaceLocation } from '../workspaces/registry.ts';
import type { Scope } from '../workspaces/scope.ts';
import type { Actions } from './actions.ts';
import type { Adapter, Plan } from './adapter.ts';
import type { Changesets } from './changeset.ts';
import type { Judge } from './judge.ts';
import type { NestedRequest, Requester } from './nested/request.ts';
import type { Origin } from './nested/source.ts';
import type { ActionRecorder } from './recorder.ts';
import type { Run, Runs } from './runs.ts';
import type { Sessions } from './sessions/sessions.ts';

export interface Timeouts {
  readonly defaultMs: number;
  readonly maxMs: number;
  readonly backgroundMs: number;
  /** How long a call in a session waits for a person. */
  readonly holdWaitMs: number;
}

/** What the engine is made of. */
export interface EngineDeps extends WorkspaceDeps {
  readonly refusals: RefusalCounter;
  readonly gates: Gates;
  readonly adapters: ReadonlyMap<string, Adapter>;
  readonly changesets: Changesets;
  readonly signals: Signals;
  readonly holds: Holds;
  readonly sessions: Sessions;
  readonly runs: Runs;
  readonly actions: Actions;
  readonly metrics: Metrics;
  readonly timeouts: Timeouts;
  /** The workspaces of another home. They are as closed to an action as this home's other workspaces are. */
  readonly foreignRoots: readonly string[];
  readonly nested: {
    /** The requests of running programs that are not settled, by action. They end with the daemon, as the programs do. */
    readonly pending: Map<string, NestedRequest>;
    requesterFor(origin: Origin): Requester;
  };
}

/** An action that has been planned and decided. */
export interface DecidedAction {
  readonly run: Run;
  readonly recorder: ActionRecorder;
  readonly scope: Scope;
  readonly judge: Judge;
  /** In full, and after any redirect. */
  readonly intent: Intent;
  readonly plan: Plan;
  readonly verdict: Verdict;
  /** If it is allowed, Bailiff performs it. Otherwise the verdict is the whole answer. */
  readonly performs: boolean;
  /** For an approved hold: who approved it, which the log records in place of a second decision. */
  readonly review?: Partial<Event>;
  /** Changes that were staged before the decision, to show with a denial. */
  readonly knownChanges?: readonly Change[];
  /** The verdict on its changes, where those were all that there was to decide. They are not judged again. */
  readonly changesVerdict?: Verdict;
  /** As the caller asked; the configured ceiling still applies. */
  readonly timeoutMs?: number;
  /** For an approved action, the state of the files that the reviewer relied on. */
  readonly witnessed?: Readonly<Record<string, string>>;
  /** A hold is for the agent's host to put to its user, and is only recorded. */
  readonly unqueued?: boolean;
  /** Its changeset was made before it was held. */
  readonly parked?: boolean;
  /** A running program asked for it, and its plan is in `nested.pending`. */
  readonly nested?: boolean;
}

export function scopeOf(
  { home, workspaces, policies, foreignRoots }: EngineDeps,
  { workspace, base }: WorkspaceLocation,
): Scope {
  const all = workspaces.all();
  const otherRoots = [...all.map(({ root }) => root), ...foreignRoots].filter((root) => root !== workspace.root);
  return { workspace, base, home, policyFiles: policies.filesOf(all), otherRoots };
}
