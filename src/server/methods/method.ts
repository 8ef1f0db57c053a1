import type * as z from 'zod';
import type { Bailiff } from '../../engine/bailiff.ts';
import { type Principal, type Role, requireRole } from '../../identity/principal.ts';
import { BailiffError, isRefusal } from '../../protocol/errors.ts';
import { conform } from '../../protocol/shape.ts';

/** One call by someone who has logged in. */
export interface Call {
  readonly bailiff: Bailiff;
  readonly principal: Principal;
  /** Aborted when the caller has gone. */
  readonly signal: AbortSignal;
  /** Another daemon passed it on, so it is not passed on again. */
  readonly isRelayed?: boolean;
}

export interface Method<Answer = unknown> {
  /** The least role that may call it. */
  readonly role: Role;
  /** Checks the role and the parameters, whichever transport asks. */
  call(call: Call, params: unknown): Promise<Answer>;
}

export function method<Params, Answer>(
  role: Role,
  schema: z.ZodType<Params>,
  run: (call: Call, params: Params) => Answer,
): Method<Awaited<Answer>> {
  return {
    role,
    async call(call, params): Promise<Awaited<Answer>> {
      requireRole(call.principal, role, 'this call');
      return await run(call, paramsOf(schema, params));
    },
  };
}

export function paramsOf<Params>(schema: z.ZodType<Params>, params: unknown, label = 'params'): Params {
  const checked = conform(schema, params ?? {}, label);
  if (isRefusal(checked)) throw new BailiffError('BAD_REQUEST', checked.reason);
  return checked.value;
}
