import { z } from 'zod';
import { endOfLog, search } from '../../audit/feed.ts';
import { filterSchema } from '../../audit/filter.ts';
import { shortfallOf, verifyStore } from '../../audit/verify-store.ts';
import { hasTenant, maySee } from '../../identity/principal.ts';
import { type Method, method } from './method.ts';

export const cursorSchema = z.record(z.string(), z.int().min(0));

const searchParams = z.object({
  filter: filterSchema.optional(),
  limit: z.int().min(1).max(1000).default(100),
  cursor: cursorSchema.optional(),
});

export const AUDIT_METHODS = {
  'audit.search': method('agent', searchParams, async ({ bailiff: { store }, principal }, { filter, limit, cursor }) =>
    search(store, cursor ?? (await endOfLog(store)), { filter, maySee: (entry) => maySee(principal, entry) }, limit),
  ),
  'audit.status': method('reviewer', z.object({}), async ({ bailiff: { store, paths } }) => ({
    chains: await store.heads(),
    fault: await shortfallOf(store, paths),
  })),
  'audit.verify': method('operator', z.object({}), ({ bailiff: { store, paths } }) => verifyStore(store, paths)),
  'audit.tallies': method(
    'reviewer',
    z.object({ minutes: z.int().min(1).max(44_640) }),
    async ({ bailiff, principal }, { minutes }) => {
      const from = Math.floor(Date.now() / 60_000) - minutes + 1;
      return {
        from,
        tallies: (await bailiff.store.tallies(from)).filter(({ tenant }) => hasTenant(principal, tenant)),
      };
    },
  ),
} satisfies Record<string, Method>;
