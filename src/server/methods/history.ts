import { posix } from 'node:path';
import * as z from 'zod';
import { type Method, method } from './method.ts';
import { performerOfChanges } from './performer.ts';
import { relayed } from './relay.ts';

const id = z.string('expected an id').min(1).max(256).optional();
const since = z.iso.datetime({ offset: true, error: 'expected an RFC 3339 time' }).optional();
const workspace = z.string().max(4096).optional();
const paths = z
  .array(
    z
      .string()
      .min(1)
      .max(4096)
      .transform((path) => posix.normalize(`${path}/.`)),
  )
  .max(1000)
  .optional();

const selection = z.strictObject({ id, session: id, since, from: id, workspace });
type Selection = z.infer<typeof selection>;

const isNarrowed = ({ session, since, from }: Selection): boolean => (session ?? since ?? from) !== undefined;
const isOneKind = (given: Selection): boolean => given.id === undefined || !isNarrowed(given);
const ONE_KIND = 'give `id` by itself, without `session`, `since` or `from`';
const flag = z.boolean().optional();
const diff = selection.extend({ paths, sources_only: flag, renames: flag, until: z.int().min(0).optional() });
const undo = selection
  .extend({ except: paths, paths, merge: flag, dry_run: flag })
  .refine(isOneKind, ONE_KIND)
  .refine((given) => given.id !== undefined || isNarrowed(given), 'give `id`, `session`, `since` or `from`');

const LOCAL_METHODS = {
  'history.log': method(
    'agent',
    z.strictObject({ session: id, since, workspace, before: id, limit: z.int().min(1).max(1000).default(100) }),
    ({ bailiff, principal }, query) => bailiff.engine.history.log(principal, query),
  ),
  'history.diff': method('agent', diff.refine(isOneKind, ONE_KIND), ({ bailiff, principal }, query) =>
    bailiff.engine.history.diff(principal, query),
  ),
  'history.patch': method(
    'agent',
    diff.extend({ cursor: z.base64url().optional() }).refine(isOneKind, ONE_KIND),
    async ({ bailiff, principal }, { cursor, ...query }) => {
      // A file's name need not be well-formed text.
      const from = cursor && Buffer.from(cursor, 'base64url').toString('utf16le');
      const { next, ...page } = await bailiff.engine.history.patch(principal, query, from);
      return { ...page, next: next && Buffer.from(next, 'utf16le').toString('base64url') };
    },
  ),
  'history.undo': method('agent', undo, ({ bailiff, principal }, { except, paths, merge, dry_run, ...asked }) =>
    bailiff.engine.history.undo(principal, asked, { except, paths, merge, dry_run }),
  ),
  'console.preview': method('reviewer', undo, ({ bailiff, principal }, { except, paths, merge, ...asked }) =>
    bailiff.engine.history.preview(principal, asked, { except, paths, merge }),
  ),
  'policy.allow': method(
    'operator',
    z.strictObject({ id: id.unwrap(), dry_run: z.boolean().optional(), patch: z.string().optional() }),
    ({ bailiff, principal }, request) => bailiff.engine.history.allow(principal, request),
  ),
} satisfies Record<string, Method>;

export const HISTORY_METHODS = {
  ...LOCAL_METHODS,
  'history.diff': relayed('history.diff', performerOfChanges, LOCAL_METHODS['history.diff']),
  'history.patch': relayed('history.patch', performerOfChanges, LOCAL_METHODS['history.patch']),
  'history.undo': relayed('history.undo', performerOfChanges, LOCAL_METHODS['history.undo']),
  'console.preview': relayed('console.preview', performerOfChanges, LOCAL_METHODS['console.preview']),
};
