// One command in a session leaves several actions: its permission, and a round for each stretch of its work.

import { isSourcePath } from '../../protocol/folded.ts';
import type { ActionSummary } from './summary.ts';

/**
 * Gives a command one row. The actions come newest first. Whatever was stopped keeps its own row, and so does each round
 * that changed a source, since `show` and `undo` take its id.
 */
export function byCommand<Row extends ActionSummary>(actions: readonly Row[]): Row[] {
  const rows: Row[] = [];
  /** The commands that have a round among the rows, and whose permission has not been met yet. */
  const begun = new Set<string>();
  for (const action of actions) {
    const [later, command] = [rows.at(-1), JSON.stringify([action.session, action.subject])];
    if (isPermission(action) && begun.delete(command)) continue;
    const isUntitled = later?.subject === undefined && later?.session === action.session;
    const isSame = later && JSON.stringify([later.session, later.subject]) === command && begun.has(command);
    if (
      later &&
      isRound(action) &&
      isRound(later) &&
      (isByproduct(later) ? isSame || isUntitled : isSame && isByproduct(action))
    ) {
      const [main, other] = isByproduct(later) ? [action, later] : [later, action];
      rows[rows.length - 1] = {
        ...main,
        changes: [...main.changes, ...other.changes],
        change_count: main.change_count + other.change_count,
      };
    } else rows.push(action);
    if (action.intent === 'round') begun.add(command);
  }
  return rows;
}

function isPermission({ method, intent, reason_code, observed }: ActionSummary): boolean {
  return method === 'authorize' && intent === 'run_shell' && reason_code === 'POLICY_ALLOW' && observed === undefined;
}

function isRound({ intent, status, reason_code, observed }: ActionSummary): boolean {
  return (
    intent === 'round' &&
    status === 'completed' &&
    reason_code === 'POLICY_ALLOW' &&
    (observed?.decision ?? 'allow') === 'allow'
  );
}

/** It changed only what tools keep. A summary lists any source first. */
function isByproduct(action: ActionSummary): boolean {
  return isRound(action) && !action.changes.some(({ path }) => isSourcePath(path));
}
