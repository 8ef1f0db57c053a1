import { connect } from './connect.ts';
import { type GuardOptions, guardWith } from './guard.ts';

export type { Entry } from '../protocol/entry.ts';
export { BailiffError } from '../protocol/errors.ts';
export type { Intent, Result } from '../protocol/result.ts';
export type { Client, ProposeOptions } from './client.ts';
export { type ConnectOptions, connect } from './connect.ts';
export { execute } from './execute.ts';
export { BlockedError, type GuardOptions } from './guard.ts';

/** Wraps a function so that it runs only once Bailiff allows the call. A hold is waited for; a denial is thrown. */
export function guard<Args extends unknown[], Value>(
  fn: (...args: Args) => Value,
  options: GuardOptions<Args, Awaited<Value>> = {},
): (...args: Args) => Promise<Awaited<Value>> {
  return guardWith(connect, fn, options);
}
