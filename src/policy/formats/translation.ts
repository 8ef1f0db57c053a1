import * as z from 'zod';
import type { Place, Problem } from '../load/problem.ts';
import type { PolicySpec, RuleSpec } from '../load/schema.ts';
import type { KeyPath, Source } from '../load/source.ts';
import type { Format, Mode, Policy } from '../policy.ts';

/** One policy file, of any format, in Bailiff's own terms. */
export interface Translation {
  readonly format: Format;
  readonly spec: PolicySpec;
  readonly notes?: readonly Problem[];
  readonly delegations?: Policy['delegations'];
  /** Where a part of `spec` came from. */
  placeOf(path: KeyPath): Place;
}

/** Keys that the other formats' users write for the reader alone. Any other unknown key might be a slip, and is refused. */
export const REMARKS = {
  name: z.unknown().optional(),
  description: z.unknown().optional(),
  comment: z.unknown().optional(),
  note: z.unknown().optional(),
};

/** A translated rule, with the path of what it was made from. */
export type Placed = RuleSpec & { readonly id: string; readonly at: KeyPath };

export function translation(format: Format, source: Source, placed: readonly Placed[], mode?: Mode): Translation {
  const uses = new Map<string, number>();
  const rules = placed.map(({ at: _at, ...rule }) => {
    const count = (uses.get(rule.id) ?? 0) + 1;
    uses.set(rule.id, count);
    return { ...rule, id: count === 1 ? rule.id : `${rule.id}#${count}` };
  });
  return {
    format,
    spec: { version: 1, mode, rules },
    placeOf: ([key, index]) => source.placeOf((key === 'rules' && placed[Number(index)]?.at) || []),
  };
}
