import { BailiffError } from '../protocol/errors.ts';
import type { Intent, Payload, Result } from '../protocol/result.ts';
import type { Client, ProposeOptions } from './client.ts';

export interface GuardOptions<Args extends unknown[], Value>
  extends Pick<ProposeOptions, 'context' | 'onHold' | 'wait' | 'signal'> {
  /** What rules call it. By default the function's name. */
  readonly action?: string;
  /** What the policy sees of a call. By default its one object, or else `{ args }`. */
  readonly payload?: (...args: Args) => Payload;
  /** By default `connect()`, at the first call. */
  readonly client?: Client;
  /** Performs a redirect's target. Without it, a redirect is thrown. */
  readonly onRedirect?: (target: Intent) => Value | Promise<Value>;
}

/** A guarded function was not called. `code` is the result's `reason_code`. */
export class BlockedError extends BailiffError {
  readonly result: Result;

  constructor(result: Result) {
    super(result.reason_code, result.reason);
    this.name = 'BlockedError';
    this.result = result;
  }
}

/** `connect` gives the client where the options have none. */
export function guardWith<Args extends unknown[], Value>(
  connect: () => Promise<Client>,
  fn: (...args: Args) => Value,
  options: GuardOptions<Args, Awaited<Value>>,
): (...args: Args) => Promise<Awaited<Value>> {
  const { action: name = fn.name, payload = payloadOf, client, onRedirect, wait = true, ...proposing } = options;
  if (!name) throw new BailiffError('BAD_REQUEST', 'the function has no name; give guard() an `action`');
  let connected = client;
  return async function guarded(this: unknown, ...args: Args): Promise<Awaited<Value>> {
    const judged = JSON.stringify(payload(...args));
    connected ??= await connect();
    const result = await connected.authorize({ name, payload: JSON.parse(judged) }, { ...proposing, wait });
    if (result.ok && result.redirect && onRedirect) return await onRedirect(result.redirect);
    if (!result.ok || result.redirect) throw new BlockedError(result);
    if (JSON.stringify(payload(...args)) !== judged) {
      throw new BailiffError(
        'HOLD_STALE',
        `the arguments of ${name} were changed while they were judged; call it again`,
      );
    }
    return await fn.apply(this, args);
  };
}

function payloadOf(...args: unknown[]): Payload {
  const [first] = args;
  const isPlain = typeof first === 'object' && first !== null && Object.getPrototypeOf(first) === Object.prototype;
  return isPlain && args.length === 1 ? (first as Payload) : { args };
}
