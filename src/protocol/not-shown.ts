import { BailiffError } from './errors.ts';
import type { Warning } from './result.ts';
import { shellLine } from './text/shell-line.ts';

/** For a path that exists, and that a session lacks. */
export function notShown(path: string): Warning {
  const message = `${path} is outside the workspace, so the session does not show it; \`${shellLine(['bailiff', 'share', path])}\` lets it be read`;
  return { code: 'OUTSIDE_SANDBOX', message };
}

export function notShared(path: string, why: string): BailiffError {
  return new BailiffError('BAD_REQUEST', `${path} was not shared, since ${why}`);
}
