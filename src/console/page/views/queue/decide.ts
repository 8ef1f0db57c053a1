import type { Inspection } from '../../../../engine/inspect.ts';
import { endingOf, withoutAdvice } from '../../../../protocol/ending.ts';
import type { Result } from '../../../../protocol/result.ts';
import type { ApprovalScope } from '../../../../review/holds.ts';
import type { Daemon } from '../../model/daemon.ts';

export interface Decision {
  readonly method: 'approve' | 'reject';
  readonly scope?: ApprovalScope;
  readonly merge?: boolean;
}

export interface Decided {
  /** It went as the person meant, so there is nothing more to see. */
  readonly isDone: boolean;
  readonly sentence: string;
}

/** The revision makes sure that only the hold that was shown is decided. A stale one has none, and its id matches no later one. */
export async function decide(
  daemon: Daemon,
  { id, hold }: Inspection,
  { method, ...terms }: Decision,
  note: string,
): Promise<Decided> {
  const result = await daemon.call<Result>(method, {
    id,
    revision: hold?.revision ?? id,
    note: note.trim() || undefined,
    ...terms,
  });
  const late = result.warnings?.find(({ code }) => code === 'ALREADY_DECIDED' || code === 'DAEMON_AWAY');
  if (late) return { isDone: false, sentence: `${late.message}.` };
  if (result.reason_code === 'REJECTED') return { isDone: true, sentence: 'Rejected.' };
  const aside = result.warnings?.find(({ code }) => code === 'COMMITS_SET_ASIDE');
  if (result.ok) return { isDone: !aside, sentence: aside ? `Approved, but ${aside.message}.` : 'Approved.' };
  return {
    isDone: false,
    sentence: `Approved, but then ${endingOf(result)}: ${withoutAdvice(result.error?.message ?? result.reason)}`,
  };
}

/** An approval that found its files changed keeps the held changes for a while, and says so. */
export function canStillMerge({ reason_code, reason }: Result): boolean {
  return reason_code === 'HOLD_STALE' && reason.includes('--merge');
}
