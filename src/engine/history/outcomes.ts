import type { Action } from '../action.ts';
import { wasCommitted } from './selection.ts';

/** The kinds of ending that a person looks for. A session's counts and its filters both go by these. */
export const OUTCOMES = {
  changed: wasCommitted,
  stopped: ({ result }) => result.decision === 'deny' && result.status !== 'cancelled',
  failed: ({ result }) => result.decision !== 'deny' && ['failed', 'timed_out', 'interrupted'].includes(result.status),
  reviewed: ({ result }) => result.reason_code === 'APPROVED' || result.reason_code === 'REJECTED',
} satisfies Record<string, (action: Action) => boolean>;
