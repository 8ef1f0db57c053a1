import * as z from 'zod';
import { archive } from '../../audit/archive.ts';
import { endOfLog, search } from '../../audit/feed.ts';
import { filterSchema } from '../../audit/filter.ts';
import { shortfalls } from '../../audit/shortfall.ts';
import { verifyStore } from '../../audit/verify-store.ts';
import { actionIdAt } from '../../engine/action.ts';
import { hasTenant, maySee } from '../../identity/principal.ts';
import { type Method, method } from './method.ts';
import { machineOperator } from './workspaces.ts';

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
    fault: (await shortfalls(store, paths))[0]?.message,
  })),
  'audit.verify': method('operator', z.object({}), ({ bailiff: { store, paths } }) => verifyStore(store, paths)),
  'audit.archive': method(
    'operator',
    z.object({ before: z.iso.datetime() }),
    ({ bailiff: { store, log, paths, holds }, principal }, { before }) => {
      // A retry must still find its action.
      const actions = {
        before: actionIdAt(Math.min(Date.parse(before), Date.now() - 86_400_000)),
        except: holds.all().map(({ id }) => id),
      };
      return archive(store, log, paths, { before, actions, by: machineOperator(principal) });
    },
  ),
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
