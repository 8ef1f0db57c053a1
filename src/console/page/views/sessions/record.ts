import type { SessionRecord } from '../../../../engine/sessions/records.ts';

const SHORT = new Intl.NumberFormat([], { notation: 'compact', maximumFractionDigits: 1 });

export function nameOf({ host, shell, program }: SessionRecord): string {
  return host ?? (shell === undefined ? (program ?? '') : `shell ${shell}`);
}

/** What it has used of its model, if anything. `inFull` has the exact figures. */
export function usageOf({ usage }: SessionRecord, inFull = false): string | undefined {
  if (!usage?.calls) return undefined;
  const { calls, input_tokens: input, output_tokens: output, cached_tokens: cached } = usage;
  const lead = `${calls.toLocaleString()} model call${calls === 1 ? '' : 's'}`;
  if (!inFull) return `${lead}, ${SHORT.format(input + output)} tokens`;
  const ofThem = cached > 0 ? ` (${cached.toLocaleString()} cached)` : '';
  return `${lead}, ${input.toLocaleString()} tokens in${ofThem} and ${output.toLocaleString()} out`;
}
