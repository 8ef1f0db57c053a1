import { z } from 'zod';
import { endOfLog, search } from '../../audit/feed.ts';
import { filterSchema } from '../../audit/filter.ts';
import { maySee } from '../../identity/principal.ts';
import { type Method, method } from './method.ts';

export const cursorSchema = z.record(z.string(), z.int().min(0));

const searchParams = z.object({
  filter: filterSchema.optional(),
  limit: z.int().min(1).max(1000).default(100),
  cursor: cursorSchema.optional(),
});

export const AUDIT_METHODS: Readonly<Record<string, Method>> = {
  'audit.search': method('agent', searchParams, async ({ bailiff: { store }, principal }, { filter, limit, cursor }) =>
    search(store, cursor ?? (await endOfLog(store)), { filter, maySee: (entry) => maySee(principal, entry) }, limit),
  ),
};
