import type { SessionRecord } from '../../../../engine/sessions/records.ts';

interface Usage {
  readonly input_tokens: number;
  readonly output_tokens: number;
  readonly cached_tokens: number;
  readonly calls: number;
}

export type ListedSession = SessionRecord & { readonly usage?: Usage };

const SHORT = new Intl.NumberFormat([], { notation: 'compact', maximumFractionDigits: 1 });

export function nameOf({ host, shell, program }: ListedSession): string {
  return host ?? (shell === undefined ? (program ?? '') : `shell ${shell}`);
}

/** What it has used of its model, if anything. `inFull` has the exact figures. */
export function usageOf({ usage }: ListedSession, inFull = false): string | undefined {
  if (!usage?.calls) return undefined;
  const { calls, input_tokens: input, output_tokens: output, cached_tokens: cached } = usage;
  const lead = `${calls.toLocaleString()} model call${calls === 1 ? '' : 's'}`;
  if (!inFull) return `${lead}, ${SHORT.format(input + output)} tokens`;
  return `${lead}: ${input.toLocaleString()} tokens in, ${output.toLocaleString()} out and ${cached.toLocaleString()} cached`;
}
