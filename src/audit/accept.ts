import type { Home } from '../home/paths.ts';
import type { Store } from '../store/store.ts';
import { readAnchor, writeAnchor } from './anchor.ts';
import { checkpointSigner, link, refOf } from './chain.ts';
import { headOf } from './log.ts';
import { anchorFault } from './verify-store.ts';
import { readWriter } from './writer.ts';

/**
 * Goes on from a store that falls short of the anchor, as after restoring a backup. The loss is written into the
 * chain before the anchor moves, so it stays on record. Gives what was wrong, if anything. The caller holds the lock.
 */
export async function acceptStore(store: Store, home: Home, by: string): Promise<string | undefined> {
  const { chain, key } = readWriter(home);
  const anchor = readAnchor(home, key);
  const fault = await anchorFault(store, anchor, home);
  if (!fault) return undefined;
  const event = { type: 'log.accepted', by, lost: anchor ?? null };
  const { entry, json } = link(await headOf(store, chain), event, new Date().toISOString());
  await store.commit([{ entry: refOf(entry), json }]);
  writeAnchor(home, checkpointSigner(key)(entry));
  return fault;
}
