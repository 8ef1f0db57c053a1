import type { Store } from './store.ts';

/** Every record of one kind, by id, in a map that follows the store. For kinds that are few and read on each proposal. */
export async function mirror<Body>(store: Store, kind: string): Promise<ReadonlyMap<string, Body>> {
  const bodies = new Map<string, Body>();
  // A change heard while the records load is newer than what was loaded.
  let heard: Set<string> | undefined = new Set();
  store.watch<Body>(kind, (id, body) => {
    heard?.add(id);
    if (body === undefined) bodies.delete(id);
    else bodies.set(id, body);
  });
  for (const { id, body } of await store.records<Body>(kind)) if (!heard.has(id)) bodies.set(id, body);
  heard = undefined;
  return bodies;
}
