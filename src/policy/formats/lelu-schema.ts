import * as z from 'zod';
import { label, patterns, payload } from '../load/schema.ts';
import { REMARKS } from './translation.ts';

const text = z.string().min(1).max(4096);
const list = <T>(item: z.ZodType<T>) =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
const patternList = patterns.nullish().transform((items) => items ?? []);
const share = z.number().min(0).max(1, 'Write a number from 0 to 1').optional();

const rule = z
  .strictObject({
    ...REMARKS,
    id: label.nullish(),
    match: text,
    actor: z.string().max(4096).nullish(),
    decision: z.enum(['allow', 'deny', 'human_review', 'compute']),
    reason: z.string().nullish(),
    safe_tool: text.optional(),
    safe_args: payload.nullish(),
  })
  .refine(({ decision, safe_tool }) => decision !== 'compute' || safe_tool !== undefined, {
    message: 'a compute rule needs "safe_tool"',
    params: { suggestion: 'Name the action to perform in its place.' },
  });

const scope = z.strictObject({
  ...REMARKS,
  inherits: z.string().nullish(),
  deny: patternList,
  constraints: list(
    z.strictObject({
      require_human_approval_if_confidence_below: share,
      downgrade_to_read_only_if_confidence_below: share,
      hard_deny_if_confidence_below: share,
      max_refund_amount: z.number().optional(),
    }),
  ),
  compute: list(
    z.strictObject({
      ...REMARKS,
      action: text,
      safe_tool: text,
      safe_args: payload.nullish(),
      reason: text.optional(),
    }),
  ),
  can_delegate: list(
    z.strictObject({
      to: text,
      scoped_to: patternList,
      max_ttl_seconds: z.number().min(0).optional(),
      require_confidence_above: share,
    }),
  ),
});

export const leluSchema = z.strictObject({
  ...REMARKS,
  version: label.nullish(),
  rules: list(rule),
  roles: z
    .record(z.string(), z.strictObject({ ...REMARKS, allow: patternList, deny: patternList }).nullable())
    .nullish(),
  agent_scopes: z.record(z.string(), scope.nullable()).nullish(),
});

export type LeluPolicy = z.output<typeof leluSchema>;
export type LeluScope = z.output<typeof scope>;
