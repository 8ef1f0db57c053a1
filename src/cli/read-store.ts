import { readWriter } from '../audit/writer.ts';
import { loadSettings } from '../daemon/load-config.ts';
import { findAddress } from '../home/address.ts';
import { openStore } from '../store/open.ts';
import type { Store } from '../store/store.ts';
import type { Invocation } from './invocation.ts';

/** Reads the store directly, with or without a daemon: what checks the daemon must not depend on it. */
export async function readingStore<T>(
  { home, options }: Pick<Invocation, 'home' | 'options'>,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  readWriter(home);
  const chosen = options.store ?? (process.env.BAILIFF_STORE || findAddress(home).store);
  const store = await openStore(loadSettings(home, { store: chosen }).store);
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}
