import * as z from 'zod';
import { durationMs } from '../../protocol/text/duration.ts';

/** Ctrl with H, I, J, M or [ cannot be told from Backspace, Tab, Enter or Escape. */
const CONTROL_KEY = /^(?:(?:ctrl|control|c)\s*[-+]\s*|\^)([a-gkln-z\\\]^_])$/i;

/** The `sessions:` key of config.yaml. */
export const sessionSettings = z
  .strictObject({
    /** A lasting shell that has run no command for this long is ended. */
    idle_after: durationMs.pipe(z.number().max(2 ** 31 - 1, 'expected at most 24 days')).prefault('1h'),
    /** Variables that `wrap` passes on although they look like secrets. */
    env: z.array(z.string().min(1)).default([]),
    /** Where a host's subscription login is kept. An API key is always kept outside. */
    login: z.enum(['copy', 'outside']).default('copy'),
    /** The tokens, input and output together, after which a session's model is refused. */
    max_tokens: z.int('expected a whole number, such as 2000000').min(1).optional(),
    /** Opens the review under `wrap`. It is kept as the character that goes with Ctrl. */
    review_key: z
      .string()
      .trim()
      .regex(
        CONTROL_KEY,
        'expected a key such as ctrl-] or ctrl-g; Ctrl with H, I, J, M or [ is another key to a terminal',
      )
      .transform((key) => key.slice(-1).toUpperCase())
      .prefault('ctrl-]'),
  })
  .prefault({});

export type SessionSettings = z.infer<typeof sessionSettings>;
