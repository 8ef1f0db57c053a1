import * as z from 'zod';
import { MAX_NOTE_LENGTH } from '../../protocol/note.ts';
import { type Method, method } from './method.ts';
import { performerIf, performerOfChanges } from './performer.ts';
import { relayed } from './relay.ts';

const id = z.string("expected an action's id").min(1).max(128);
const note = z
  .string()
  .max(MAX_NOTE_LENGTH, `a note can have ${MAX_NOTE_LENGTH} characters at most; shorten it`)
  .optional();
const review = z
  .object({
    id,
    note,
    reason: note,
    revision: id.optional(),
    scope: z.enum(['once', 'session', 'always']).optional(),
    merge: z.boolean().optional(),
  })
  .transform(({ reason, note = reason, ...rest }) => ({ ...rest, note }));
const wait = z.object({
  id,
  until: z.enum(['answered', 'reviewed', 'finished']).default('finished'),
  timeout_ms: z
    .int()
    .min(0)
    .max(2 ** 31 - 1)
    .optional(),
});

const LOCAL_METHODS = {
  wait: method('agent', wait, ({ bailiff, principal, signal }, params) =>
    within(params.timeout_ms, signal, (limited) => bailiff.engine.wait(principal, params.id, params.until, limited)),
  ),
  output: method('agent', z.object({ id, after: z.int().min(0).default(0) }), ({ bailiff, principal }, params) =>
    bailiff.engine.output(principal, params.id, params.after),
  ),
  cancel: method('agent', z.object({ id }), ({ bailiff, principal, signal }, params) =>
    bailiff.engine.cancel(principal, params.id, signal),
  ),
  undo: method('agent', z.object({ id }), ({ bailiff, principal }, params) =>
    bailiff.engine.undo(principal, params.id),
  ),
  show: method('agent', z.object({ id }), ({ bailiff, principal }, params) =>
    bailiff.engine.inspect(principal, params.id),
  ),
  holds: method('reviewer', z.object({}), async ({ bailiff, principal }) => {
    await bailiff.store.caughtUp();
    return { holds: bailiff.engine.holds(principal) };
  }),
  approve: method('reviewer', review, ({ bailiff, principal, signal }, params) =>
    bailiff.engine.approve(principal, params, signal),
  ),
  reject: method('reviewer', review, ({ bailiff, principal, signal }, params) =>
    bailiff.engine.reject(principal, params, signal),
  ),
} satisfies Record<string, Method>;

const whileRunning = performerIf(({ result }) => result.status === 'running');
const ifChanged = performerIf(({ result }) => result.status !== 'held' && result.changes.length > 0);

export const ACTION_METHODS = {
  ...LOCAL_METHODS,
  output: relayed('output', whileRunning, LOCAL_METHODS.output, { orHere: true }),
  cancel: relayed('cancel', whileRunning, LOCAL_METHODS.cancel),
  undo: relayed('undo', performerOfChanges, LOCAL_METHODS.undo),
  show: relayed('show', ifChanged, LOCAL_METHODS.show, { orHere: true }),
};

/** Runs `work` with a signal that is also aborted after a time. `AbortSignal.any` leaks on a long-lived signal. */
async function within<T>(
  timeoutMs: number | undefined,
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (timeoutMs === undefined || signal.aborted) return work(signal);
  const limit = new AbortController();
  const abort = (): void => limit.abort();
  const timer = setTimeout(abort, timeoutMs);
  signal.addEventListener('abort', abort);
  try {
    return await work(limit.signal);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  }
}
