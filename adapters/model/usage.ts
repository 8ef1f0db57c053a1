// Reads the counts of tokens from a reply as it passes. Nothing else of the reply is kept.
import type { Tokens } from '../../src/engine/sessions/usage.ts';
import { valueAt } from '../../src/hosts/settings-file.ts';

/** A model's own text is escaped within a string, so it cannot look like this. */
const USAGE = /"usage(?:Metadata)?"\s*:\s*(\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})/g;
const KEPT_CHARACTERS = 2048;

export class UsageReader {
  readonly #onMore: (tokens: Tokens) => void;
  readonly #seen = { input_tokens: 0, output_tokens: 0, cached_tokens: 0 };
  #tail = '';

  constructor(onMore: (tokens: Tokens) => void) {
    this.#onMore = onMore;
  }

  hear(piece: string): void {
    const text = this.#tail + piece;
    this.#tail = text.slice(-KEPT_CHARACTERS);
    for (const [, json = ''] of text.includes('"usage') ? text.matchAll(USAGE) : []) {
      // Streams repeat their running totals, so the largest of each counts.
      const [now, more] = [tokensIn(json), { ...this.#seen }];
      for (const key of Object.keys(more) as (keyof Tokens)[]) {
        more[key] = Math.max(0, now[key] - this.#seen[key]);
        this.#seen[key] += more[key];
      }
      if (Object.values(more).some(Boolean)) this.#onMore(more);
    }
  }
}

/** Anthropic counts what is cached apart from the rest of the input, and the others as a part of it. */
function tokensIn(json: string): Tokens {
  let usage: unknown;
  try {
    usage = JSON.parse(json);
  } catch {
    // It was some other text, and counts as nothing.
  }
  const sum = (...paths: string[]) =>
    paths
      .map((path) => valueAt(usage, ...path.split('.')))
      .reduce<number>((all, it) => all + (Number.isSafeInteger(it) ? Number(it) : 0), 0);
  const [cached, ofOpenAi] = [
    'cache_read_input_tokens',
    ['input', 'prompt'].map((it) => `${it}_tokens_details.cached_tokens`),
  ];
  return {
    input_tokens: sum('input_tokens', cached, 'cache_creation_input_tokens', 'prompt_tokens', 'promptTokenCount'),
    output_tokens: sum('output_tokens', 'completion_tokens', 'candidatesTokenCount', 'thoughtsTokenCount'),
    cached_tokens: sum(cached, ...ofOpenAi, 'cachedContentTokenCount'),
  };
}
