import * as z from 'zod';
import type { Effect } from './effect.ts';

const name = z.string().min(1).max(256);
const nonce = z.string().min(1).max(128);
// Not z.record, which copies the object: the payload that is judged is the very one that was signed.
const jsonObject = z.custom<Record<string, unknown>>(
  (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
  'expected an object',
);

/** What is asked for, by a signed proposal or by a bearer. */
export const requestSchema = z.object({
  request_id: name,
  intent: z.object({ type: z.string().optional(), name, payload: jsonObject }),
  context: z.object({
    workspace: z.string().min(1).max(4096),
    env: jsonObject.optional(),
    history: z.array(z.unknown()).optional(),
    acting_for: z.string().max(256).optional(),
    session: z.string().max(256).optional(),
    confidence: z.number().min(0).max(1).optional(),
    confidence_signal: jsonObject.optional(),
  }),
  constraints: z.object({ policy_mode: z.string().optional(), timeout_ms: z.int().positive().optional() }).optional(),
});

export const proposalSchema = z.object({
  version: z.literal('1.0'),
  timestamp: z.number('expected Unix seconds, as a number'),
  actor: z.object({ id: name, role: z.string().optional() }),
  ...requestSchema.shape,
  auth: z
    .object(
      {
        nonce: nonce.optional(),
        token: nonce.optional(),
        key_id: name.optional(),
        signature: z.string('expected a base64 signature; `bailiff sign` makes one').max(1024),
      },
      'expected an object with a nonce and a signature; `bailiff sign` makes one',
    )
    .refine((auth) => auth.nonce ?? auth.token, { path: ['nonce'], error: 'expected a nonce of 1 to 128 characters' }),
});

/** What a request is about, where that is not the actor's own action. Only a route sets it, never a proposal. */
export type Topic =
  | { readonly kind: 'human'; readonly user_id: string }
  | {
      readonly kind: 'delegation';
      readonly delegator: string;
      readonly delegatee: string;
      readonly scoped_to: readonly string[];
    };

/** How a tool call that an agent host's hook reports differs from any other request. No caller can send these. */
export interface HookTerms {
  /** The host makes the call inside a session, where its changes are staged. */
  readonly inSession?: boolean;
  /** The host puts a hold to its own user, so the hold stays out of the queue. */
  readonly asks?: boolean;
  readonly relayed?: Relayed;
}

/** A host's command, which runs in a subshell of a lasting shell: it keeps no other waiting, and the host keeps its time. */
export interface Relayed {
  /** The host does not wait for it. */
  readonly background: boolean;
  readonly veto?: Veto | undefined;
}

/** Why the host's own sandbox would have stopped an effect, if it would. */
export type Veto = (effect: Effect) => string | undefined;

export type Request = z.infer<typeof requestSchema> & {
  /** For callers whose tool names only happen to be Bailiff's: a payload that does not fit is judged as unknown. */
  readonly loose?: boolean;
  readonly hook?: HookTerms;
  readonly topic?: Topic;
};
export type Proposal = z.infer<typeof proposalSchema>;
