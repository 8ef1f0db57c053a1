import { appendFileSync, mkdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { flushAll } from '../../paths/flush.ts';

const ID_BYTES = 20;

/** A set of hashes that only grows, kept as their first 20 bytes in a row. */
export class IdFile {
  readonly #file: string;
  #isLinked = false;
  #isUnsynced = false;

  constructor(file: string) {
    this.#file = file;
  }

  /** Makes these durable, along with all that has been appended. */
  async add(ids: readonly string[]): Promise<void> {
    this.append(ids);
    if (!this.#isUnsynced) return;
    this.#isUnsynced = false;
    const folder = dirname(this.#file);
    await flushAll([this.#file, ...(this.#isLinked ? [] : [folder, `${dirname(folder)}/.`])]);
    this.#isLinked = true;
  }

  append(ids: readonly string[]): void {
    if (ids.length === 0) return;
    const bytes = Buffer.alloc(ids.length * ID_BYTES);
    for (const [row, id] of ids.entries()) bytes.write(id, row * ID_BYTES, ID_BYTES, 'hex');
    if (!this.#isLinked) mkdirSync(dirname(this.#file), { recursive: true, mode: 0o700 });
    appendFileSync(this.#file, bytes, { mode: 0o600 });
    this.#isUnsynced = true;
  }

  /** Tells whether an id was in the set at this call. The bytes are searched whole, since a write that was cut short moves every later id off its row. */
  async load(): Promise<(id: string) => boolean> {
    const bytes = await readFile(this.#file).catch((error) => {
      if (errnoOf(error) !== 'ENOENT') throw error;
      return Buffer.alloc(0);
    });
    const answers = new Map<string, boolean>();
    return (id) => {
      if (!answers.has(id)) answers.set(id, bytes.includes(Buffer.from(id.slice(0, 2 * ID_BYTES), 'hex')));
      return answers.get(id) === true;
    };
  }
}
