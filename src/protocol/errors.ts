import type { ErrorCode } from './codes.ts';

/** A proposal that goes no further. It is returned, never thrown. */
export interface Refusal {
  readonly refused: ErrorCode;
  /** The cause and the remedy. */
  readonly reason: string;
}

export function refuse(code: ErrorCode, reason: string): Refusal {
  return { refused: code, reason };
}

export function isRefusal(value: unknown): value is Refusal {
  return typeof value === 'object' && value !== null && 'refused' in value;
}

/** Work that could not be done. The message names the cause and the remedy, and is safe to show to an agent. */
export class BailiffError<Code extends string = string> extends Error {
  readonly code: Code;

  constructor(code: Code, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = 'BailiffError';
    this.code = code;
  }
}

/** For a call that has no result to put a refusal in. */
export function errorOf({ refused, reason }: Refusal): BailiffError {
  return new BailiffError(refused, reason);
}

/** A failure while performing an action. The engine turns it into the action's `error`. */
export class ActionError extends BailiffError<ErrorCode> {}

/** Something else has changed `path` since an action looked at it. */
export class PathConflict extends ActionError {
  readonly path: string;

  constructor(path: string) {
    super(
      'CONFLICT',
      `${path} was changed by something else meanwhile, so nothing was applied; look at it and try again`,
    );
    this.path = path;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | null | undefined)?.code;
}
