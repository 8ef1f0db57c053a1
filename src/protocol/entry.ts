import type { ReasonCode } from './codes.ts';
import type { AuditRef, Decision, Status } from './result.ts';

/** What happened, before the log gives it a place in a chain. */
export interface Event {
  /** `decision`, `outcome` and `review` belong to an action; any other type is about Bailiff itself. */
  readonly type: string;
  readonly id?: string;
  readonly actor?: string;
  /** Absent for the default tenant. */
  readonly tenant?: string;
  readonly workspace?: string;
  readonly intent?: string;
  readonly decision?: Decision;
  readonly status?: Status;
  readonly reason_code?: ReasonCode;
  readonly reason?: string;
  readonly [detail: string]: unknown;
}

export interface Entry extends Event, AuditRef {
  readonly prev: string;
  /** RFC 3339, in UTC. */
  readonly ts: string;
}

/** A proposal that was refused at a gate has a decision too, but it became no action, and so has no payload. */
export function isOfAction({ type, payload }: Event): boolean {
  return type === 'outcome' || type === 'review' || (type === 'decision' && payload !== undefined);
}

/** For an entry of no action: whether it records that a caller was refused. */
export function turnsAway({ type, decision }: Event): boolean {
  return decision === 'deny' || type === 'refusals' || type.endsWith('.refused');
}

/** A writer's signed statement of how far its chain goes. */
export interface Checkpoint extends AuditRef {
  readonly type: 'checkpoint';
  readonly ts: string;
  /** The entries up to here are in archives, and the chain may be taken up from here. */
  readonly archived?: true;
  readonly key_id: string;
  readonly signature: string;
}

/** Every member that is given must match. */
export interface EntryFilter {
  readonly id?: string;
  readonly type?: string | readonly string[];
  readonly actor?: string | readonly string[];
  readonly decision?: string | readonly string[];
  readonly reason_code?: string | readonly string[];
  readonly intent?: string | readonly string[];
  readonly workspace?: string | readonly string[];
  /** Found anywhere in the entry, in any letter case. */
  readonly text?: string;
}
