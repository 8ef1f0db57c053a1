import * as z from 'zod';
import { isRefusal, type Refusal, refuse } from '../protocol/errors.ts';
import type { Request } from '../protocol/proposal.ts';
import { conform } from '../protocol/shape.ts';

const LABEL = 'context.confidence_signal';

const signalSchema = z.object({
  provider: z
    .string()
    .toLowerCase()
    .pipe(z.enum(['openai', 'anthropic', 'bedrock', 'local'])),
  token_logprobs: z.array(z.number()).nullish(),
  token_probabilities: z.array(z.number().min(0).max(1)).nullish(),
  entropy: z.number().min(0).nullish(),
  entropy_max: z.number().min(0).nullish(),
});

/** From 0 to 1, or undefined if the caller gave none. A signal counts before a bare number. */
export function confidenceOf({
  confidence,
  confidence_signal,
}: Partial<Request['context']>): number | undefined | Refusal {
  if (!confidence_signal) return confidence;
  const checked = conform(signalSchema, confidence_signal, LABEL);
  if (isRefusal(checked)) return checked;
  const { provider, token_logprobs: logs, token_probabilities: shares, entropy, entropy_max } = checked.value;
  if (logs?.length && provider !== 'local') return meanOf(logs.map((log) => Math.min(1, Math.exp(log))));
  if (shares?.length && (provider === 'local' || provider === 'bedrock')) return meanOf(shares);
  if (typeof entropy === 'number' && provider === 'local') return Math.max(0, 1 - entropy / (entropy_max || 1));
  const wanted = provider === 'local' ? 'token_probabilities or entropy' : 'token_logprobs';
  return refuse('SCHEMA_INVALID', `${LABEL}: provider ${provider} needs ${wanted}; or leave the signal out`);
}

function meanOf(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}
