import type { Format } from '../policy.ts';
import type { Place, Problem } from '../problem.ts';
import type { PolicySpec } from '../schema.ts';
import type { KeyPath } from '../source.ts';

/** One policy file, of any format, in Bailiff's own terms. */
export interface Translation {
  readonly format: Format;
  readonly spec: PolicySpec;
  readonly notes?: readonly Problem[];
  /** Where a part of `spec` came from. */
  placeOf(path: KeyPath): Place;
}
