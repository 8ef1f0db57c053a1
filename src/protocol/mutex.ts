/** Lets asynchronous work take turns, in the order in which it asked. */
export class Mutex {
  #last: Promise<void> = Promise.resolve();

  /** Resolves when it is the caller's turn, with the function that ends that turn. */
  acquire(): Promise<() => void> {
    const earlier = this.#last;
    let release = (): void => {};
    this.#last = new Promise((resolve) => (release = resolve));
    return earlier.then(() => release);
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    const release = await this.acquire();
    try {
      return await work();
    } finally {
      release();
    }
  }
}
