import type { Entry, EntryFilter } from '../protocol/entry.ts';
import { BailiffError } from '../protocol/errors.ts';
import type { Channel } from './channel.ts';
import type { Link } from './link.ts';

export interface FeedOptions {
  /** Start after this entry of the daemon's own chain. By default, at the end of the log. */
  readonly afterSeq?: number;
  readonly filter?: EntryFilter;
  readonly signal?: AbortSignal;
}

// Past this many unread entries the connection is dropped, and taken up again where the reader has got to.
const MAX_UNREAD = 10_000;

/** Follows the audit log across lost connections, with no gap and no repeat. It closes `link` when it ends. */
export async function* followFeed(link: Link, { afterSeq, filter, signal }: FeedOptions): AsyncGenerator<Entry> {
  let cursor: Record<string, number> | undefined;
  let unread: Entry[] = [];
  let failure: Error | undefined;
  let wake = (): void => {};
  const stop = (): void => link.close();
  signal?.addEventListener('abort', stop);

  async function subscribe(): Promise<Channel> {
    const channel = await link.loggedIn();
    channel.listen((method, params: Entry) => {
      if (method === 'audit.ended') failure = new BailiffError('UNAUTHENTICATED', String(params.reason));
      else if (channel.isOpen && unread.push(params) > MAX_UNREAD) channel.close();
      wake();
    });
    void channel.closed.then(() => wake());
    const from = cursor ? { after: cursor } : { after_seq: afterSeq };
    const { after } = await channel.call<{ after: Record<string, number> }>('audit.subscribe', { ...from, filter });
    cursor ??= after;
    return channel;
  }

  try {
    while (!signal?.aborted) {
      unread = [];
      const channel = await link.retrying(subscribe);
      while (!signal?.aborted && (channel.isOpen || unread.length > 0)) {
        const entry = unread.shift();
        if (entry) {
          cursor = { ...cursor, [entry.chain]: entry.seq };
          yield entry;
        } else if (failure) throw failure;
        else await new Promise<void>((resolve) => (wake = resolve));
      }
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  } finally {
    signal?.removeEventListener('abort', stop);
    link.close();
  }
}
