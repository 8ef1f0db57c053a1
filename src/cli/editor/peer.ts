// One side of a JSON-RPC conversation in lines. The SDK's own stream ends at a message that is too long, and this goes on.
import type { Readable, Writable } from 'node:stream';
import { RequestError } from '@agentclientprotocol/sdk/unstable';
import { isTable } from '../../hosts/settings-file.ts';
import { messageOf } from '../../protocol/errors.ts';
import { envelopeOf, type Id, type Unreadable } from '../../server/framing.ts';
import { Lines } from '../../server/lines.ts';

const KEPT_IDS = 1000;

export type Params = Record<string, unknown>;

/** A request, or without an id a notification. */
export interface Call {
  readonly id?: Id | undefined;
  readonly method: string;
  readonly params?: Params | undefined;
}

export interface Reply {
  readonly result?: unknown;
  readonly error?: { readonly code: number; readonly message: string; readonly data?: unknown } | undefined;
}

export function failure(error: unknown): Reply {
  const { code, message } =
    error instanceof RequestError ? error : RequestError.internalError(undefined, messageOf(error));
  return { error: { code, message } };
}

export class Peer {
  onCall = (_call: Call): void => {};
  /** The id under which each of its latest requests was passed on. A notification may name one. */
  readonly passedOn = new Map<unknown, { readonly to: Peer; readonly id: number }>();
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #envelope: object;
  readonly #waiting = new Map<unknown, (reply: Reply) => void>();
  #count = 0;
  #closedBecause: string | undefined;

  /** `envelope` has the members that each message begins with. */
  constructor(input: Readable, output: Writable, envelope: object) {
    [this.#input, this.#output, this.#envelope] = [input, output, envelope];
    const lines = new Lines({ left: Number.POSITIVE_INFINITY }, (line) => this.#hear(line));
    input.on('data', (chunk) => lines.take(chunk)).on('end', () => lines.finish());
  }

  get isIdle(): boolean {
    return this.#waiting.size === 0;
  }

  /** Every request has an id of this side's, so no other side can answer it. The reply is given in the order of messages. */
  request(method: string, params: unknown, onReply: (reply: Reply) => void): number {
    const id = ++this.#count;
    if (this.#closedBecause === undefined) this.#waiting.set(id, onReply);
    else onReply(failure(this.#closedBecause));
    this.#send({ id, method, params });
    return id;
  }

  ask(method: string, params: unknown): Promise<Reply> {
    return new Promise((resolve) => this.request(method, params, resolve));
  }

  notify(method: string, params: unknown): void {
    this.#send({ method, params });
  }

  reply(id: Id | undefined, { result = null, error }: Reply): void {
    if (id !== undefined) this.#send(error ? { id, error } : { id, result });
  }

  /** Sends one of this side's calls to another, and its reply back as `edit` leaves it. */
  passOn({ id, method, params }: Call, to: Peer, edit = (reply: Reply) => reply): void {
    const named = this.passedOn.get(params?.requestId);
    if (id === undefined) {
      // It must not name a request that is another's, such as one of Bailiff's own.
      if (named || params?.requestId === undefined)
        to.notify(method, named ? { ...params, requestId: named.id } : params);
    } else this.passedOn.set(id, { to, id: to.request(method, params, (reply) => this.reply(id, edit(reply))) });
    if (this.passedOn.size > KEPT_IDS) this.passedOn.delete(this.passedOn.keys().next().value);
    if (!to.#output.writableNeedDrain || this.#input.isPaused() || this.#input === process.stdin) return;
    this.#input.pause();
    const resume = () => void this.#input.resume();
    to.#output.once('drain', resume);
  }

  /** Fails the requests that it has not answered, and every later one. */
  close(because: string): void {
    this.#closedBecause = because;
    for (const id of this.#waiting.keys()) this.#settle(id, failure(because));
  }

  #send(message: object): void {
    if (this.#output.writable) this.#output.write(`${JSON.stringify({ ...this.#envelope, ...message })}\n`);
  }

  #settle(id: unknown, reply: Reply): void {
    const onReply = this.#waiting.get(id);
    this.#waiting.delete(id);
    onReply?.(reply);
  }

  #hear(line: Buffer | Unreadable): void {
    if (!Buffer.isBuffer(line)) return void this.#refuse(line, RequestError.invalidRequest(undefined, line.reason));
    let message: unknown;
    try {
      message = JSON.parse(line.toString());
    } catch (error) {
      return void this.#refuse(envelopeOf(line, line), RequestError.parseError(undefined, messageOf(error)));
    }
    const { id, method, params, result, error } = isTable(message) ? message : ({} as Params);
    const hasId = id === null || typeof id === 'string' || typeof id === 'number';
    if (typeof method === 'string' && (hasId || id === undefined) && isTable(params ?? {}))
      this.onCall({ id, method, params: (params ?? undefined) as Params | undefined });
    else if (hasId && method === undefined) this.#settle(id, { result, error } as Reply);
    else {
      const cause = 'expected one object, with a method and with params that are an object';
      this.reply(hasId ? id : null, failure(RequestError.invalidRequest(undefined, cause)));
    }
  }

  /** Whoever waits for a reply that cannot be read hears of that too. */
  #refuse({ id, method }: Pick<Unreadable, 'id' | 'method'>, error: RequestError): void {
    if (method === undefined) this.#settle(id, failure(error));
    this.reply(method === undefined ? null : (id ?? null), failure(error));
  }
}
