import { hash } from 'node:crypto';
import type { AuditLog } from '../../audit/log.ts';
import type { Entry } from '../../protocol/entry.ts';
import { compareText } from '../../protocol/text/compare.ts';
import { mirror } from '../../store/mirror.ts';
import type { Store, Write } from '../../store/store.ts';
import { holdIn } from '../holds.ts';
import { type Notice, noticeOf } from './notice.ts';
import type { Channel } from './settings.ts';

export interface QueuedNotice {
  /** Sorts in the order in which they were written. */
  readonly id: string;
  readonly channel: string;
  readonly notice: Notice;
}

const MAX_WAITING = 5000;
// An agent can repeat an injection at will, and a person needs to hear of it once.
const INJECTION_QUIET_MS = 60_000;

/** A channel's name in the store, which gives away neither its address nor its key. */
export function nameOf(channel: Channel): string {
  const address = [channel.url, 'routing_key' in channel && channel.routing_key];
  return `${channel.type}-${hash('sha256', JSON.stringify(address)).slice(0, 12)}`;
}

/** Notices that have not been delivered. Each is stored in the commit of the entry that it tells of. */
export class Outbox {
  channels: readonly Channel[];
  readonly #store: Store;
  readonly #kind: string;
  readonly #letters: ReadonlyMap<string, QueuedNotice>;
  readonly #toldAt = new Map<string | undefined, number>();

  static async open(store: Store, log: AuditLog, channels: readonly Channel[]): Promise<Outbox> {
    const kind = `outbox:${log.chain}`;
    const outbox = new Outbox(store, kind, channels, await mirror<QueuedNotice>(store, kind));
    log.accompany((entry, writes) => (outbox.channels.length > 0 ? outbox.#lettersFor(entry, writes) : []));
    return outbox;
  }

  private constructor(
    store: Store,
    kind: string,
    channels: readonly Channel[],
    letters: ReadonlyMap<string, QueuedNotice>,
  ) {
    this.#store = store;
    this.#kind = kind;
    this.channels = channels;
    this.#letters = letters;
  }

  /** Oldest first. */
  waiting(): QueuedNotice[] {
    return [...this.#letters.values()].sort((a, b) => compareText(a.id, b.id));
  }

  watch(listener: () => void): () => void {
    return this.#store.watch(this.#kind, (_id, queued) => queued && listener());
  }

  removal({ id }: QueuedNotice): Write {
    return { kind: this.#kind, id };
  }

  #lettersFor(entry: Entry, writes: readonly Write[]): Write[] {
    const notice = noticeOf(entry, holdIn(writes));
    if (!notice || (notice.state === 'raised' && this.#letters.size >= MAX_WAITING)) return [];
    if (notice.topic === 'injection') {
      if (performance.now() - (this.#toldAt.get(entry.actor) ?? Number.NEGATIVE_INFINITY) < INJECTION_QUIET_MS)
        return [];
      this.#toldAt.set(entry.actor, performance.now());
    }
    // A chat would only get a second message; these two can close the first.
    const hearsEnds = ({ type }: Channel): boolean => type === 'pagerduty' || type === 'webhook';
    return this.channels
      .filter((channel) => channel.on.includes(notice.topic) && (notice.state === 'raised' || hearsEnds(channel)))
      .map(nameOf)
      .map((channel) => {
        const id = `${String(entry.seq).padStart(15, '0')}-${entry.hash.slice(0, 12)}-${channel}`;
        return { kind: this.#kind, id, body: { id, channel, notice } };
      });
  }
}
