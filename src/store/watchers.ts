import type { Store, Write } from './store.ts';

type RecordListener = (id: string, body: never) => void;

/** The listeners of one store, and the telling of them. */
export class Watchers implements Pick<Store, 'watch' | 'watchEntries'> {
  readonly #ofEntries = new Set<() => void>();
  readonly #ofKind = new Map<string, Set<RecordListener>>();

  watchEntries(listener: () => void): () => void {
    this.#ofEntries.add(listener);
    return () => this.#ofEntries.delete(listener);
  }

  watch<Body>(kind: string, listener: (id: string, body: Body | undefined) => void): () => void {
    const listeners = this.#ofKind.get(kind) ?? new Set();
    this.#ofKind.set(kind, listeners.add(listener));
    return () => listeners.delete(listener);
  }

  committed(writes: readonly Write[]): void {
    for (const write of writes) if ('kind' in write) this.recordChanged(write.kind, write.id, write.body);
    if (writes.some((write) => 'entry' in write)) this.entriesAdded();
  }

  recordChanged(kind: string, id: string, body: object | undefined): void {
    for (const listener of this.#ofKind.get(kind) ?? []) listener(id, body as never);
  }

  entriesAdded(): void {
    for (const listener of this.#ofEntries) listener();
  }
}
