import * as z from 'zod';
import { searchEvents } from '../../audit/events.ts';
import { signInLink } from '../../identity/console-sign-in.ts';
import { maySee } from '../../identity/principal.ts';
import { type Method, method } from './method.ts';

const id = z.string().min(1).max(256);
const text = z.string().max(256).optional();
const limit = z.int().min(1).max(1000).default(100);
const rows = z.strictObject({
  session: id.optional(),
  outcome: z.enum(['changed', 'stopped', 'failed', 'reviewed', 'held']).optional(),
  text,
  ids: z.array(id).max(1000).optional(),
  before: id.optional(),
  limit,
});
const events = z.strictObject({ text, refusals: z.boolean().optional(), since: z.iso.datetime().optional(), limit });

// These are how the page talks to its daemon, which serves it. They can change with the page.
export const CONSOLE_METHODS = {
  'console.actions': method('reviewer', rows, ({ bailiff, principal }, query) =>
    bailiff.engine.history.rows(principal, query),
  ),
  'console.totals': method(
    'reviewer',
    z.strictObject({ sessions: z.array(id).max(1000) }),
    ({ bailiff, principal }, { sessions }) => bailiff.engine.history.totals(principal, sessions),
  ),
  'console.events': method('reviewer', events, ({ bailiff, principal }, query) =>
    searchEvents(bailiff.store, query, (entry) => maySee(principal, entry)),
  ),
  'console.link': method('reviewer', z.object({}), ({ bailiff, principal }) => signInLink(bailiff, principal)),
  'console.leave': method('reviewer', z.object({}), async ({ bailiff: { credentials }, principal }) => {
    const lease = credentials.leases.get(principal.credential.replace(/^lease:/, ''));
    if (lease) await credentials.leases.revoke(lease, principal.actor);
    return {};
  }),
} satisfies Record<string, Method>;
