import type { z } from 'zod';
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
}

export interface Method {
  /** The least role that may call it. */
  readonly role: Role;
  readonly params: z.ZodType;
  run(call: Call, name: string, params: unknown): Promise<unknown>;
}

export function method<Params>(
  role: Role,
  schema: z.ZodType<Params>,
  run: (call: Call, params: Params) => unknown,
): Method {
  return {
    role,
    params: schema,
    async run(call, name, params) {
      requireRole(call.principal, role, name);
      return run(call, paramsOf(schema, params));
    },
  };
}

export function paramsOf<Params>(schema: z.ZodType<Params>, params: unknown): Params {
  const checked = conform(schema, params ?? {}, 'params');
  if (isRefusal(checked)) throw new BailiffError('BAD_REQUEST', checked.reason);
  return checked.value;
}
