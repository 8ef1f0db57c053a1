import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import * as z from 'zod';
import { endOfLog, follow } from '../audit/feed.ts';
import { filterSchema } from '../audit/filter.ts';
import type { Bailiff } from '../engine/bailiff.ts';
import type { ProgressListener } from '../engine/runs.ts';
import { maySee, type Principal } from '../identity/principal.ts';
import type { Entry } from '../protocol/entry.ts';
import { BailiffError, isRefusal, type Refusal } from '../protocol/errors.ts';
import { loginText } from '../protocol/json/canonical.ts';
import { isMethod } from '../protocol/method.ts';
import { VERSION } from '../protocol/version.ts';
import { FRESH_MS } from '../store/store.ts';
import { identifyBearer } from './identify-bearer.ts';
import { cursorSchema } from './methods/audit.ts';
import { paramsOf } from './methods/method.ts';
import { METHOD_TABLE } from './methods/table.ts';

/** The other end of a session. */
export interface Peer {
  notify(method: string, params: object): void;
  /** Whether it has more waiting to be read than it should. */
  isBehind(): boolean;
  caughtUp(): Promise<void>;
}

const loginParams = z.union(
  [
    z.object({ token: z.string() }),
    z.object({ actor: z.string().max(256), signature: z.string(), key_id: z.string().max(256).optional() }),
  ],
  'expected {actor, signature} or {token}',
);
const subscribeParams = z.object({
  after_seq: z.int().min(0).optional(),
  after: cursorSchema.optional(),
  filter: filterSchema.optional(),
});

/** One caller's conversation with the engine, whatever carries it: who they are, and what they follow. */
export class Caller {
  readonly #bailiff: Bailiff;
  readonly #peer: Peer;
  readonly #ended = new AbortController();
  readonly #backlog = (): Promise<void> | undefined =>
    this.#peer.isBehind() && !this.#ended.signal.aborted ? this.#peer.caughtUp() : undefined;
  #challenge: string | undefined;
  #identify: (() => Principal | Refusal) | undefined;
  /** A call that was pipelined behind a login waits for it. */
  #loggingIn: Promise<unknown> | undefined;
  #subscription: AbortController | undefined;
  #streaming = false;

  /** `identify` is for a caller who is known by other means than `login`. It is asked again on every call. */
  constructor(bailiff: Bailiff, peer: Peer, identify?: () => Principal | Refusal) {
    this.#bailiff = bailiff;
    this.#peer = peer;
    this.#identify = identify;
    setMaxListeners(0, this.#ended.signal);
  }

  /** Throws a `BailiffError` for a call that cannot be made. A refused proposal is a result. */
  async call(name: string, params: unknown): Promise<unknown> {
    if (isMethod(name)) {
      const progress = this.#streaming ? progressFor(this.#peer, params) : undefined;
      return this.#bailiff.engine.propose(name, params, { ...progress, backlog: this.#backlog });
    }
    if (name === 'hello') {
      this.#challenge = randomBytes(24).toString('base64url');
      return { version: VERSION, challenge: this.#challenge };
    }
    if (name === 'login') {
      const login = this.#login(paramsOf(loginParams, params));
      this.#loggingIn = login.catch(() => {});
      return login;
    }
    if (name === 'output.subscribe') {
      this.#streaming = true;
      return {};
    }
    const method = METHOD_TABLE.get(name);
    if (!method && name !== 'audit.subscribe') {
      throw new BailiffError(
        'UNKNOWN_METHOD',
        `there is no method ${JSON.stringify(name.slice(0, 80))}; see docs/protocol.md`,
      );
    }
    await this.#loggingIn;
    // With the store away, what the call needs of it fails by itself.
    await this.#bailiff.store.caughtUp(FRESH_MS).catch(() => {});
    const principal = this.#principal();
    if (!method) return this.#subscribe(paramsOf(subscribeParams, params));
    return method.call({ bailiff: this.#bailiff, principal, signal: this.#ended.signal }, params);
  }

  /** Ends waits and the feed. Actions go on, and a retry gets their results. */
  end(): void {
    this.#ended.abort();
    this.#subscription?.abort();
  }

  async #login(params: z.infer<typeof loginParams>): Promise<Omit<Principal, 'credential'>> {
    const { credentials, gates } = this.#bailiff;
    const challenge = this.#challenge;
    this.#challenge = undefined;
    this.#identify = undefined;
    if (!('token' in params) && !challenge)
      throw new BailiffError('UNAUTHENTICATED', 'call hello first; each challenge is good for one login');
    const who =
      'token' in params
        ? await identifyBearer(this.#bailiff, params.token, 'login')
        : await gates.signatures.signerOf({
            ...params,
            keyId: params.key_id,
            message: Buffer.from(loginText(challenge ?? '')),
          });
    if (isRefusal(who)) {
      const claimed = 'token' in params ? { offered: params.token } : { actor: params.actor, offered: params.key_id };
      if (who.refused === 'KEY_NOT_TRUSTED') credentials.shadows.see({ ...claimed, via: 'login' });
      const unsigned = 'the signature is not over "bailiff-login:" and the challenge, by a key of this actor';
      throw new BailiffError(
        'UNAUTHENTICATED',
        `${who.refused}: ${who.refused === 'SIGNATURE_INVALID' ? unsigned : who.reason}`,
      );
    }
    const { credential, ...shown } = who;
    this.#identify = () => credentials.use(credential);
    return shown;
  }

  #principal(): Principal {
    const who = this.#identify?.();
    if (who && !isRefusal(who)) return who;
    throw new BailiffError(
      'UNAUTHENTICATED',
      who ? `${who.refused}: ${who.reason}` : 'this method needs a login: call hello, then login',
    );
  }

  async #subscribe({ after_seq, after, filter }: z.infer<typeof subscribeParams>): Promise<object> {
    const { store, log } = this.#bailiff;
    const heads = await endOfLog(store);
    const cursor = { ...(after ?? heads), ...(after_seq !== undefined && { [log.chain]: after_seq }) };
    this.#subscription?.abort();
    this.#subscription = new AbortController();
    if (this.#ended.signal.aborted) this.#subscription.abort();
    const selection = { filter, maySee: (entry: Entry) => maySee(this.#principal(), entry) };
    const feed = follow(store, cursor, selection, this.#subscription.signal);
    void this.#relay(feed, this.#subscription.signal);
    return { chain: log.chain, seq: heads[log.chain] ?? 0, after: cursor };
  }

  async #relay(feed: AsyncIterable<Entry>, signal: AbortSignal): Promise<void> {
    try {
      for await (const entry of feed) {
        if (signal.aborted) return;
        this.#peer.notify('audit.entry', entry);
        if (this.#peer.isBehind()) await this.#peer.caughtUp();
      }
    } catch (error) {
      this.#peer.notify('audit.ended', { reason: error instanceof BailiffError ? error.message : 'the feed failed' });
    }
  }
}

/** Tells the peer of a proposal's start and output. */
export function progressFor(peer: Peer, proposal: unknown): ProgressListener {
  const { request_id } = (proposal ?? {}) as { request_id?: unknown };
  // Once a slow reader has missed some output it gets no more, so what it has is always a true beginning.
  let whole = true;
  return {
    started: (id) => peer.notify('action.started', { id, request_id }),
    output: (id, stream, text) => {
      whole &&= !peer.isBehind();
      if (whole) peer.notify('action.output', { id, request_id, stream, text });
    },
  };
}
