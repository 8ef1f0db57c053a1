import type { Quota, RateLimit } from '../store.ts';
import { batcher } from './batcher.ts';
import type { Database } from './database.ts';

interface Share {
  left: number;
  /** Taken since it was last filled. */
  used: number;
  until: number;
  ask(item: null): Promise<number>;
}

const SLOTS = 100;
const SHARE_MS = 500;

/**
 * A sliding window that all daemons share. A busy key draws up to a hundredth of its limit ahead, so that most
 * proposals need no round trip. What is drawn and not used counts as used, so the limit is never passed.
 */
export function sharedQuota(database: Database, name: string, { count, windowMs }: RateLimit): Quota {
  const shares = new Map<string, Share>();
  const draw = async (key: string, wanted: number): Promise<{ granted: number; waitMs: number }> => {
    const query = 'SELECT granted::float8, wait_ms::float8 AS "waitMs" FROM bailiff_take($1, $2, $3, $4, $5)';
    const [row] = await database.rows<{ granted: number; waitMs: number }>(
      query,
      name + key,
      wanted,
      count,
      windowMs,
      Math.ceil(windowMs / SLOTS),
    );
    return row ?? { granted: 0, waitMs: windowMs };
  };
  const isLive = (share: Share | undefined): boolean =>
    share !== undefined && share.left > 0 && performance.now() < share.until;

  function shareOf(key: string): Share {
    const share: Share = shares.get(key) ?? {
      ...{ left: 0, used: 0, until: 0 },
      ask: batcher(async (waiting) => {
        const spare = isLive(share) ? share.left : 0;
        if (spare >= waiting.length) {
          share.left -= waiting.length;
          share.used += waiting.length;
          return waiting.map(() => 0);
        }
        const ahead = performance.now() < share.until ? Math.min(2 * share.used, Math.floor(count / SLOTS), 10_000) : 0;
        share.left = 0;
        const { granted, waitMs } = await draw(key, waiting.length - spare + ahead);
        Object.assign(share, {
          left: Math.max(0, spare + granted - waiting.length),
          used: waiting.length,
          until: performance.now() + SHARE_MS,
        });
        return waiting.map((_item, index) => (index < spare + granted ? 0 : Math.max(1, waitMs)));
      }),
    };
    shares.set(key, share);
    return share;
  }

  return {
    peek: async (key) => (isLive(shares.get(key)) ? 0 : (await draw(key, 0)).waitMs),
    async take(key) {
      const share = shareOf(key);
      if (!isLive(share)) return share.ask(null);
      share.left--;
      share.used++;
      return 0;
    },
    refund(key) {
      const newest = 'slot = (SELECT max(slot) FROM bailiff_quotas WHERE key = $1 AND used > 0)';
      database
        .rows(`UPDATE bailiff_quotas SET used = used - 1 WHERE key = $1 AND used > 0 AND ${newest}`, name + key)
        .catch(() => {});
    },
  };
}
