import { Mutex } from '../../../src/protocol/mutex.ts';
import type { MessagePipe } from '../launch/pipes.ts';
import type { FromMonitor, ToMonitor } from './messages.ts';

type Done = Extract<FromMonitor, { type: 'done' }>;

/** The daemon's side of a session's monitor. */
export class Monitor {
  /** By the number of the folder that each hears of. */
  readonly onReplaced = new Map<number, (path: string, wasOpened: boolean) => void>();
  readonly #pipe: MessagePipe<FromMonitor, ToMonitor>;
  readonly #turns = new Mutex();
  #settle = (_done: Done): void => {};
  #isGone = false;

  constructor(pipe: MessagePipe<FromMonitor, ToMonitor>, gone: Promise<unknown>) {
    this.#pipe = pipe;
    pipe.onMessage = (message) =>
      message.type === 'done'
        ? this.#settle(message)
        : this.onReplaced.get(message.folder)?.(message.path, message.wasOpened);
    void gone.then(() => {
      this.#isGone = true;
      this.#settle({ type: 'done', failure: 'the session has ended' });
    });
  }

  /** Never rejects. */
  request(request: ToMonitor): Promise<Done> {
    return this.#turns.run(async () => {
      if (this.#isGone) return { type: 'done', failure: 'the session has ended' };
      this.#pipe.send(request);
      return new Promise<Done>((resolve) => (this.#settle = resolve));
    });
  }
}
