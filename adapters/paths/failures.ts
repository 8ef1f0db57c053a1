import type { ErrorCode } from '../../src/protocol/codes.ts';
import { ActionError, errnoOf, isRefusal, PathConflict, type Refusal } from '../../src/protocol/errors.ts';
import { shown } from './names.ts';

const FULL = "the disk of the workspace or of Bailiff's home is full; free some space and try again";
const DENIED = "permission is denied; give the daemon's user access to it and its folder, in a step of its own";

const CAUSES: Readonly<Record<string, readonly [ErrorCode, string]>> = {
  ENOENT: ['NOT_FOUND', 'it does not exist; check the path'],
  ENOTDIR: ['WRONG_TYPE', 'part of the path is not a folder; check the path'],
  EISDIR: ['WRONG_TYPE', 'it is a folder; name a file'],
  ELOOP: ['CONFLICT', 'it became a link meanwhile; try again'],
  EINVAL: ['CONFLICT', 'it stopped being a link meanwhile, or its filesystem refuses the name; try again'],
  EEXIST: ['CONFLICT', 'something else was put there meanwhile; try again'],
  ENOTEMPTY: ['CONFLICT', 'something else was put there meanwhile; try again'],
  ENOSPC: ['IO_ERROR', FULL],
  EDQUOT: ['IO_ERROR', FULL],
  EROFS: ['IO_ERROR', 'the filesystem is read-only; mount it writable and try again'],
  EACCES: ['IO_ERROR', DENIED],
  EPERM: ['IO_ERROR', DENIED],
  EBUSY: ['IO_ERROR', 'it is a mount point; unmount it first'],
};

/** Turns a system error into one for the agent, which names no descriptor and no path of the home. */
export function explain(error: unknown, doing: string): unknown {
  const errno = errnoOf(error);
  if (error instanceof ActionError || !/^E[A-Z]+$/.test(errno ?? '')) return error;
  const [code, cause] = CAUSES[errno ?? ''] ?? [
    'IO_ERROR',
    `the system answered ${errno}; check the disk and try again`,
  ];
  return new ActionError(code, `cannot ${shown(doing)}: ${cause}`, { cause: error });
}

export async function explained<T>(doing: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw explain(error, doing);
  }
}

export function conflict(path: string): ActionError {
  return new PathConflict(shown(path));
}

export function isConflict(error: unknown): boolean {
  return error instanceof ActionError && error.code === 'CONFLICT';
}

export function orThrow<T>(value: T | Refusal): T {
  if (isRefusal(value)) throw new ActionError(value.refused, value.reason);
  return value;
}

/** Whether a path led nowhere: a name on it is absent, or is no folder. */
export function isMissing(error: unknown): boolean {
  return errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR';
}
