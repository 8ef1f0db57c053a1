interface Closable {
  close?(): unknown;
}

/** Closes what was opened, last first. One failure does not keep the rest open. */
export class Teardown {
  readonly #open: Closable[] = [];

  add<T extends Closable>(closable: T): T {
    this.#open.push(closable);
    return closable;
  }

  async close(): Promise<void> {
    const failures: unknown[] = [];
    for (const closable of this.#open.splice(0).reverse()) {
      try {
        await closable.close?.();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}
