// Only a program learns that a call has failed. So the errors that it prints are put to the daemon, which knows those that
// are the session's doing.
import { stripVTControlCharacters } from 'node:util';
import type { Warning } from '../../protocol/result.ts';
import type { Connection } from '../invocation.ts';

const KEPT_BYTES = 8192;
const QUIET_MS = 500;

export class PrintedErrors {
  readonly #ask: (text: string) => Promise<{ warnings: Warning[] }>;
  readonly #messages: string[] = [];
  #start = '';
  #end = '';
  #timer: NodeJS.Timeout | undefined;
  #asking: Promise<void> = Promise.resolve();

  constructor(connection: Connection, id: string, folder: string) {
    this.#ask = (text) => connection.call('wrap.explain', { id, folder, text });
  }

  /** Of a flood it keeps the start and the end. */
  hear(bytes: Buffer): void {
    if (this.#start.length < KEPT_BYTES) this.#start += bytes.toString();
    else this.#end = (this.#end + bytes.toString('utf8', Math.max(0, bytes.length - KEPT_BYTES))).slice(-KEPT_BYTES);
    this.#timer ??= setTimeout(() => this.#send(), QUIET_MS).unref();
  }

  /** Gives what the person should be told. */
  async finish(): Promise<string[]> {
    this.#send();
    await this.#asking;
    return this.#messages;
  }

  #send(): void {
    const text = stripVTControlCharacters(this.#start + this.#end)
      .replaceAll('\r', '')
      .toWellFormed();
    clearTimeout(this.#timer);
    [this.#start, this.#end, this.#timer] = ['', '', undefined];
    if (!text.includes(' ')) return;
    this.#asking = this.#asking.then(async () => {
      const { warnings } = await this.#ask(text).catch(() => ({ warnings: [] }));
      this.#messages.push(...warnings.map(({ message }) => message));
    });
  }
}
