import type * as z from 'zod';
import { type Refusal, refuse } from './errors.ts';

/** Checks `value` against a schema, and names the first field that is wrong. `label` is where the value sits. */
export function conform<T>(schema: z.ZodType<T>, value: unknown, label: string): { readonly value: T } | Refusal {
  const parsed = schema.safeParse(value);
  if (parsed.success) return { value: parsed.data };
  const [issue] = parsed.error.issues;
  const field = [label, ...(issue?.path ?? []).map(String)].filter(Boolean).join('.');
  return refuse('SCHEMA_INVALID', `${field || 'the value'}: ${issue?.message.slice(0, 300)}`);
}
