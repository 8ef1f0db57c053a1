// On a shared store, a running action, its undo data and its diff are with the daemon that performed it. Any other
// daemon passes a call about them to that one, through the store, which is all that daemons share.
import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { Bailiff } from '../../engine/bailiff.ts';
import { type Principal, requireRole } from '../../identity/principal.ts';
import { BailiffError } from '../../protocol/errors.ts';
import type { Store } from '../../store/store.ts';
import type { Call, Method } from './method.ts';

interface Relayed {
  readonly method: string;
  readonly params: unknown;
  /** As the first daemon checked it. Whoever can write to the store is every daemon's operator anyway. */
  readonly principal: Principal;
  /** A call whose sender died before it could withdraw it must not be taken up much later. */
  readonly until: number;
}

/** With neither member, the work is still going on. */
interface Answer {
  readonly result?: unknown;
  readonly error?: { readonly code: string; readonly message: string };
}

const PICK_UP_MS = 8000;
const HEARTBEAT_MS = 3000;
const SILENCE_MS = 30_000;
const UNREAD_MS = 60_000;
const RELAYED = new Set([
  'cancel',
  'undo',
  'show',
  'output',
  'history.diff',
  'history.patch',
  'history.undo',
  'console.preview',
]);

const callsTo = (chain: string): string => `relayed-call:${chain}`;
const answersOf = (chain: string): string => `relayed-answer:${chain}`;

/** The chain of the daemon that can answer, or nothing if any can. Bad parameters are left to the method. */
export type Locate = (call: Call, params: Record<string, unknown>) => Promise<string | undefined>;

/** With `orHere`, this daemon gives what it knows if the other is away. */
export function relayed<T>(name: string, locate: Locate, local: Method<T>, { orHere = false } = {}): Method<T> {
  return {
    role: local.role,
    async call(call, params) {
      const { bailiff, principal } = call;
      if (!bailiff.store.isShared || call.isRelayed) return local.call(call, params);
      requireRole(principal, local.role, 'this call');
      const chain = await locate(call, { ...(params as object) });
      if (chain === undefined || chain === bailiff.log.chain) return local.call(call, params);
      const answer = await ask(call, chain, { method: name, params, principal, until: Date.now() + UNREAD_MS });
      if (answer.error?.code === 'DAEMON_AWAY' && orHere) return local.call(call, params);
      if (answer.error) throw new BailiffError(answer.error.code, answer.error.message);
      return answer.result as T;
    },
  };
}

async function ask({ bailiff: { store }, signal }: Call, chain: string, body: Relayed): Promise<Answer> {
  const away = (message: string): Answer => ({ error: { code: 'DAEMON_AWAY', message } });
  const id = randomUUID();
  await store.swap(callsTo(chain), id, 0, body);
  let heard = { revision: 0, at: performance.now() };
  for (let pauseMs = 5; ; pauseMs = Math.min(2 * pauseMs, 200)) {
    await setTimeout(pauseMs);
    const record = await store.record<Answer>(answersOf(chain), id);
    if (record && ('result' in record.body || record.body.error)) {
      await store.swap(answersOf(chain), id, record.revision, undefined).catch(() => {});
      return record.body;
    }
    if (record && record.revision !== heard.revision) heard = { revision: record.revision, at: performance.now() };
    const silentMs = performance.now() - heard.at;
    // Taking a call up and withdrawing it both remove its record, so exactly one of the two happens.
    if (!record && (silentMs > PICK_UP_MS || signal.aborted) && (await store.swap(callsTo(chain), id, 1, undefined)))
      return away('the daemon that performed this does not answer, so nothing was done; try again once it is back');
    if (silentMs > SILENCE_MS || signal.aborted)
      return away('the daemon that performed this fell silent while it was at work; see `bailiff log` for what it did');
  }
}

/** Answers the calls that other daemons pass to this one. */
export function serveRelayedCalls(
  bailiff: Bailiff,
  methods: ReadonlyMap<string, Method>,
  report: (error: unknown) => void,
): { close(): void } {
  const { store, log } = bailiff;
  if (!store.isShared) return { close() {} };
  const closing = new AbortController();

  async function run({ method: name, params, principal }: Relayed): Promise<Answer> {
    try {
      const method = RELAYED.has(name) ? methods.get(name) : undefined;
      if (!method) throw new BailiffError('UNKNOWN_METHOD', 'the daemon that performed this is too old; ask there');
      return { result: await method.call({ bailiff, principal, signal: closing.signal, isRelayed: true }, params) };
    } catch (error) {
      if (error instanceof BailiffError) return { error: { code: error.code, message: error.message } };
      report(error);
      return { error: { code: 'INTERNAL_ERROR', message: 'the call failed in the daemon that performed this' } };
    }
  }

  async function takeUp(id: string, call: Relayed): Promise<void> {
    if (!(await store.swap(callsTo(log.chain), id, 1, undefined)) || Date.now() > call.until) return;
    const kind = answersOf(log.chain);
    const running = run(call);
    for (let answer: Answer | undefined; !answer; ) {
      answer = await Promise.race([running, setTimeout(HEARTBEAT_MS, undefined, { ref: false })]);
      await store.commit([{ kind, id, body: answer ?? {} }]);
    }
    // An answer can hold files' text, and its reader may be gone.
    await setTimeout(UNREAD_MS, undefined, { ref: false });
    if (!closing.signal.aborted) await store.commit([{ kind, id }]);
  }

  // A store that is away shows in the caller's own answer.
  const hear = (id: string, call?: Relayed): void => void (call && takeUp(id, call).catch(() => {}));
  const unwatch = store.watch<Relayed>(callsTo(log.chain), hear);
  leftOver(store, log.chain, hear).catch(() => {});
  return {
    close() {
      unwatch();
      closing.abort();
    },
  };
}

/** Drops the answers of an earlier run, and takes up the calls that came while the daemon was down. */
async function leftOver(store: Store, chain: string, hear: (id: string, call: Relayed) => void): Promise<void> {
  for (const { id, revision } of await store.records(answersOf(chain)))
    await store.swap(answersOf(chain), id, revision, undefined);
  for (const { id, body } of await store.records<Relayed>(callsTo(chain))) hear(id, body);
}
