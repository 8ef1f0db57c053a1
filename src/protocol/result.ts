import type { ReasonCode, Stage } from './codes.ts';

export type Decision = 'allow' | 'deny' | 'hold' | 'redirect';

export type Status =
  'completed' | 'failed' | 'timed_out' | 'cancelled' | 'interrupted' | 'running' | 'denied' | 'held' | 'not_run';

export type Payload = Readonly<Record<string, unknown>>;

export interface Intent {
  readonly name: string;
  readonly payload: Payload;
}

export interface Change {
  /** Relative to the workspace. */
  readonly path: string;
  readonly op: 'create' | 'modify' | 'delete';
}

/** A change as a person reads it. */
export interface FileDiff extends Change {
  /** Unified diff hunks, without file headers. */
  readonly patch?: string;
  /** What the patch does not show, and why: a mode, a link's target, binary or huge content, a withheld file. */
  readonly note?: string;
  /** Where renames were asked for: the name that the file had. */
  readonly from?: string;
}

export interface Warning {
  readonly code: string;
  readonly message: string;
}

export interface ResultError {
  readonly stage: Stage;
  readonly code: ReasonCode;
  readonly message: string;
}

/** Names one entry of the audit log. */
export interface AuditRef {
  readonly chain: string;
  readonly seq: number;
  readonly hash: string;
}

/** The answer to a proposal. */
export interface Result<Output = Payload> {
  readonly ok: boolean;
  /** Names the action in `wait`, `cancel`, `undo`, reviews and the audit log. */
  readonly id: string;
  readonly request_id: string | null;
  readonly decision: Decision;
  readonly status: Status;
  readonly reason_code: ReasonCode;
  readonly reason: string;
  readonly rules: readonly string[];
  /** Empty when nothing was performed. */
  readonly output: Partial<Output>;
  readonly changes: readonly Change[];
  readonly error: ResultError | null;
  /** The action's latest entry; null when nothing was recorded. */
  readonly audit: AuditRef | null;
  /** What was performed in place of the original intent. */
  readonly redirect?: Intent;
  /** In observe mode, what enforcement would have answered. */
  readonly observed?: { readonly decision: Decision; readonly reason_code: ReasonCode };
  readonly warnings?: readonly Warning[];
}
