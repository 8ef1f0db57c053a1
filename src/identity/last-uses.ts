import { setTimeout as sleep } from 'node:timers/promises';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';

const KIND = 'credential-use';
const SAVE_MS = 60_000;
/** A store that is away must not keep the daemon from stopping. */
const CLOSING_MS = 1000;

/** When each key was last used. It is saved once a minute, so that no call waits for it, and a crash can lose that much. */
export class LastUses {
  readonly #store: Store;
  readonly #stored: ReadonlyMap<string, { at: number }>;
  readonly #seen = new Map<string, number>();
  #saving: NodeJS.Timeout | undefined;

  static async open(store: Store): Promise<LastUses> {
    return new LastUses(store, await mirror(store, KIND));
  }

  private constructor(store: Store, stored: ReadonlyMap<string, { at: number }>) {
    this.#store = store;
    this.#stored = stored;
  }

  note(credential: string): void {
    this.#seen.set(credential, Date.now());
    this.#saving ??= setTimeout(() => void this.#save(), SAVE_MS).unref();
  }

  /** In RFC 3339. */
  of(credential: string): string | undefined {
    const at = Math.max(this.#seen.get(credential) ?? 0, this.#stored.get(credential)?.at ?? 0);
    return at > 0 ? new Date(at).toISOString() : undefined;
  }

  close(): Promise<void> {
    return Promise.race([this.#save(), sleep(CLOSING_MS, undefined, { ref: false })]);
  }

  /** What cannot be saved now goes with the next save. */
  async #save(): Promise<void> {
    clearTimeout(this.#saving);
    this.#saving = undefined;
    const unsaved = [...this.#seen].filter(([id, at]) => at > (this.#stored.get(id)?.at ?? 0));
    const writes = unsaved.map(([id, at]) => ({ kind: KIND, id, body: { at } }));
    if (writes.length > 0) await this.#store.commit(writes).catch(() => {});
  }
}
