import type { Usage } from '../../engine/sessions/usage.ts';
import { plural } from './plural.ts';

/** Undefined for a session that has not called a model. */
export function describeUsage(usage: Usage | undefined): string | undefined {
  if (!usage?.calls) return undefined;
  const [input, output, cached] = [usage.input_tokens, usage.output_tokens, usage.cached_tokens].map((it) =>
    it.toLocaleString('en'),
  );
  return `${plural(usage.calls, 'call')}, ${input} tokens in${usage.cached_tokens > 0 ? ` (${cached} cached)` : ''} and ${output} out`;
}
