// What a session has used of its model, and how much it may.
import { shortId } from '../../protocol/short-id.ts';
import type { Requester, Submitted } from '../nested/request.ts';
import type { SessionHolds } from './holds.ts';

/** A host retries a refused call, and the person who has just said no is not asked for each. */
const AFTER_NO_MS = 60_000;

export interface Tokens {
  /** With those that were cached. */
  readonly input_tokens: number;
  readonly output_tokens: number;
  readonly cached_tokens: number;
}

export interface Usage extends Tokens {
  readonly calls: number;
}

export const NO_USAGE: Usage = { input_tokens: 0, output_tokens: 0, cached_tokens: 0, calls: 0 };

export interface Budget {
  add(more: Partial<Usage>): void;
  /** Why the next call may not be made, if it may not. It waits for a person who is there to be asked. */
  refusal(): Promise<string | undefined>;
}

export interface BudgetDeps {
  readonly maxTokens: number | undefined;
  readonly holds: SessionHolds;
  readonly requester: Requester;
  /** Resolves once the session knows of the holds that have been made. */
  caughtUp(): Promise<void>;
  onChange(usage: Usage): void;
}

export class SessionBudget implements Budget {
  usage = NO_USAGE;
  readonly #deps: BudgetDeps;
  #limit: number;
  #asking: Promise<Submitted> | undefined;

  constructor(deps: BudgetDeps) {
    this.#deps = deps;
    this.#limit = deps.maxTokens ?? Number.POSITIVE_INFINITY;
  }

  add(more: Partial<Usage>): void {
    const sums = Object.entries(this.usage).map(([key, count]) => [key, count + (more[key as keyof Usage] ?? 0)]);
    this.usage = Object.fromEntries(sums);
    this.#deps.onChange(this.usage);
  }

  async refusal(): Promise<string | undefined> {
    if (this.#used < this.#limit) return undefined;
    this.#asking ??= this.#ask();
    const { result, isHeld } = await this.#asking;
    await this.#deps.caughtUp();
    await this.#deps.holds.answered([result.id]);
    if (this.#used < this.#limit) return undefined;
    const remedy = isHeld()
      ? `\`bailiff approve ${shortId(result.id)}\` raises that while the session runs`
      : 'that was not raised';
    return `this session has used ${this.#used} tokens, and --max-tokens or sessions.max_tokens allows it ${this.#limit}; ${remedy}`;
  }

  async close(): Promise<void> {
    await (await this.#asking)?.withdraw();
  }

  get #used(): number {
    return this.usage.input_tokens + this.usage.output_tokens;
  }

  async #ask(): Promise<Submitted> {
    const { requester, maxTokens = 0 } = this.#deps;
    const submitted = await requester.submit({
      intent: { name: 'budget', payload: { resource: `${maxTokens} more tokens` } },
      effects: [],
      needsPerson: `The session has used ${this.#used} tokens of the ${this.#limit} that it may. An approval gives it ${maxTokens} more`,
      perform: async (_signal, scope) => {
        this.#limit = scope === 'once' ? this.#used + maxTokens : Number.POSITIVE_INFINITY;
        this.#asking = undefined;
        return {};
      },
    });
    void submitted.settled.then(({ ok }) => ok || setTimeout(() => (this.#asking = undefined), AFTER_NO_MS).unref());
    return submitted;
  }
}
