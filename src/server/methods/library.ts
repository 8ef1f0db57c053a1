import { isAbsolute } from 'node:path';
import * as z from 'zod';
import { evaluate } from '../../engine/evaluate.ts';
import { type Method, method } from './method.ts';

const gateQuestion = z.object({
  file: z.string().max(4096).refine(isAbsolute, 'expected an absolute path'),
  text: z.string().max(256 * 1024, 'expected a policy of at most 256 KiB'),
  action: z.string().min(1).max(256),
  resource: z.string().max(4096),
  params: z.record(z.string(), z.unknown()).default({}),
  objection: z
    .object({ decision: z.enum(['hold', 'deny']), code: z.string().max(64), reason: z.string().max(1000) })
    .optional(),
  queue: z.boolean().default(false),
});

/** What a client library in another language cannot work out for itself. */
export const LIBRARY_METHODS = {
  'tools.list': method('agent', z.object({}), async () => ({
    tools: (await import('../../client/tools/definitions.ts')).definitionsOf(),
  })),
  'policy.evaluate': method('agent', gateQuestion, ({ bailiff, principal }, params) =>
    evaluate(bailiff, principal, params),
  ),
} satisfies Record<string, Method>;
