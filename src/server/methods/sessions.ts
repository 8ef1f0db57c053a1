import { isAbsolute, resolve } from 'node:path';
import * as z from 'zod';
import { explainFailures, share } from '../../engine/sessions/sharing.ts';
import {
  endSession,
  isReadable,
  keepNotes,
  nextOfWrapped,
  openWrapped,
  programOf,
} from '../../engine/sessions/wrap.ts';
import { hooksFor } from '../hooks/session-hooks.ts';
import { type Method, method } from './method.ts';
import { machineOperator } from './workspaces.ts';

const text = z.string().refine((value) => !value.includes('\0'), 'must not contain a NUL character');
const id = z.object({ id: z.string("expected a session's id").min(1).max(128) });
const path = text.refine(isAbsolute, 'expected an absolute path');
const limit = z.string().regex(/^(?:\d+|unlimited)$/);
const url = z.url({ protocol: /^https?$/ });
const swap = z.object({ secret: text, standIn: text.min(16) });
const provider = z.object({
  urls: z.array(url),
  keys: z.array(swap.extend({ secret: text.min(1) })),
  helper: swap.extend({ command: text, env: z.record(text, text) }).optional(),
  login: z
    .object({
      ...{ file: path, at: z.array(text), refreshUrls: z.array(url), isOutside: z.boolean() },
      members: z.object({
        access: text,
        refresh: text,
        id: text.optional(),
        expires: text.optional(),
        refreshed: text.optional(),
      }),
      standIns: z.object({ access: text, refresh: text, id: text }),
    })
    .optional(),
});
const content = z.base64().transform((encoded) => Buffer.from(encoded, 'base64'));
const notes = id.extend({
  notes: z.array(z.object({ path, folder: path, content: content.optional(), isGlobal: z.boolean() })),
});
const open = z.object({
  max_tokens: z.int().min(1).optional(),
  folder: path,
  argv: z.array(text).min(1),
  env: z.record(text, text),
  host: z.string().optional(),
  share: z.array(path).optional(),
  write: z.array(path).optional(),
  inherited: z
    .object({
      umask: z.string().regex(/^[0-7]{3,4}$/),
      open_files: limit,
      stack_kib: limit,
      shell_level: z.int().min(0),
      entered: z.object({ folder: path, link: path, target: path }).optional(),
      descriptors: z.array(z.object({ number: z.int().min(3).max(255), is_output: z.boolean() })),
    })
    .optional(),
  profile: z
    .object({
      env: z.record(text, text),
      mounts: z.array(z.object({ source: path, target: path, writable: z.boolean() })),
      open: z.array(text),
      quiet: z.array(text),
      heldPermissions: z.object({ savedIn: text, shownAt: path }).optional(),
      setup: z.object({ files: z.array(path), folders: z.array(path) }).optional(),
      // Earlier releases send this, and it has no effect.
      keptWhileHeld: z.array(text).optional(),
      providers: z.array(provider).optional(),
      attended: z.boolean(),
    })
    .optional(),
});
const start = id.extend({
  /** The caller shows each hold to a person, who can answer it. */
  attended: z.boolean().default(false),
  terminal: z
    .object({ device: z.string().regex(/^\/dev\/pts\/\d+$/), streams: z.array(z.enum(['stdin', 'stdout', 'stderr'])) })
    .optional(),
});

export const SESSION_METHODS = {
  'sessions.list': method('agent', z.object({}), async ({ bailiff, principal }) => ({
    sessions: await bailiff.sessions.list(principal),
  })),
  'sessions.end': method('agent', id, ({ bailiff, principal }, params) => endSession(bailiff, principal, params.id)),
  'sessions.share': method(
    'operator',
    z.strictObject({
      path,
      folder: path,
      session: id.shape.id.optional(),
      always: z.boolean().optional(),
      write: z.boolean().optional(),
    }),
    ({ bailiff, principal }, params) => {
      machineOperator(principal);
      return share(bailiff, principal, { ...params, path: resolve(params.path) });
    },
  ),
  // For `bailiff health`. A daemon may lack what the shell has, such as a program on its PATH or an AppArmor profile.
  'wrap.try': method('operator', z.object({}), async ({ bailiff, principal }) => {
    machineOperator(principal);
    return { checks: await bailiff.trySession?.() };
  }),

  // These are how `bailiff wrap` talks to its daemon. The session ends with the connection that opened it.
  'wrap.settings': method('operator', z.object({}), ({ bailiff }) => ({
    login: bailiff.sessions.runtime.canIntercept() ? bailiff.sessionSettings.login : undefined,
  })),
  'wrap.notes': method('operator', notes, async ({ bailiff, principal }, params) => {
    machineOperator(principal);
    return { results: await keepNotes(bailiff, principal, params.id, params.notes) };
  }),
  'wrap.open': method('operator', open, async ({ bailiff, principal, signal }, params) => {
    machineOperator(principal);
    const hooks = await hooksFor(bailiff, params.host, params.profile?.attended === true);
    const opened = await openWrapped(bailiff, principal, params, signal, hooks?.accept);
    hooks?.follow(programOf(bailiff, opened.id).session);
    return opened;
  }),
  'wrap.start': method('operator', start, ({ bailiff, principal }, params) => {
    machineOperator(principal);
    const { session, start } = programOf(bailiff, params.id);
    session.holds.isAttended = params.attended;
    start(params.terminal);
    return {};
  }),
  'wrap.watch': method('operator', id.extend({ seen: z.int() }), ({ bailiff, principal, signal }, params) => {
    machineOperator(principal);
    return programOf(bailiff, params.id).session.holds.attention(params.seen, signal);
  }),
  'wrap.review': method('operator', id.extend({ open: z.boolean() }), async ({ bailiff, principal }, params) => {
    machineOperator(principal);
    const { session } = programOf(bailiff, params.id);
    session.holds.isReviewing = params.open;
    if (params.open) await session.queueStopped();
    return { holds: session.holds.waiting.map(({ hold }) => hold.id) };
  }),
  'wrap.explain': method(
    'operator',
    id.extend({ text: z.string(), folder: path }),
    async ({ bailiff, principal }, params) => {
      machineOperator(principal);
      const { session } = programOf(bailiff, params.id);
      return { warnings: await explainFailures(bailiff, session, { texts: [params.text], folder: params.folder }) };
    },
  ),
  'wrap.readable': method('operator', z.object({ folder: path, path }), ({ bailiff, principal }, params) => {
    machineOperator(principal);
    return isReadable(bailiff, params.folder, params.path);
  }),
  'wrap.next': method(
    'operator',
    id.extend({ tells_model: z.boolean().optional() }),
    ({ bailiff, principal }, params) => {
      machineOperator(principal);
      return nextOfWrapped(bailiff, params.id, params.tells_model);
    },
  ),
  'wrap.signal': method(
    'operator',
    id.extend({ signal: z.string().regex(/^SIG[A-Z0-9]+$/) }),
    ({ bailiff, principal }, params) => {
      machineOperator(principal);
      programOf(bailiff, params.id).program.signal(params.signal);
      return {};
    },
  ),
} satisfies Record<string, Method>;
