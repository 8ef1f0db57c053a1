import { ActionError } from '../../../src/protocol/errors.ts';
import { toolFolderOf } from '../../../src/protocol/folded.ts';
import { hashAt, readAt, sha256 } from '../../paths/content.ts';
import type { Pace } from '../../paths/pace.ts';
import { eachOwnChild, type State, scanTree } from '../../paths/state.ts';
import { loosen } from '../../paths/trees.ts';
import type { Address } from '../../paths/walker.ts';

/** Larger files are summarised in a diff. */
export const MAX_DIFF_FILE_BYTES = 1024 * 1024;

/**
 * Records what a changeset brings. A hash lets undo tell later work from a mere `touch`, and a copy lets the
 * diff be shown after the file has moved on. Both have a budget, so a huge changeset costs little more than its walk.
 */
export class ContentRecorder {
  readonly #pace: Pace;
  readonly #maxBytes: number;
  #bytes = 0;
  #hashes = { files: 2000, bytes: 64 << 20 };
  #copies = { files: 1000, bytes: 8 << 20 };
  // Apart, so that installing packages leaves room for the files that a person will want to see.
  #toolHashes = { ...this.#hashes };
  #toolCopies = { files: 200, bytes: 4 << 20 };

  constructor(pace: Pace, maxBytes = Number.POSITIVE_INFINITY) {
    this.#pace = pace;
    this.#maxBytes = maxBytes;
  }

  /** Scans the staged tree for `path`, and leaves each entry at its working mode. `vet` may amend or drop an entry. */
  take(address: Address, path: string, vet?: (address: Address, state: State) => State | undefined): Promise<State[]> {
    const record = async (at: Address, found: State) => {
      loosen(at, found);
      const state = vet ? vet(at, found) : found;
      return state?.type === 'file' ? this.file(at, state) : state;
    };
    return scanTree(address, path, this.#pace, record, eachOwnChild);
  }

  /** Whether the budget for hashes still reaches this file. */
  wants({ path, size }: State): boolean {
    const { files, bytes } = toolFolderOf(path) === undefined ? this.#hashes : this.#toolHashes;
    return (files > 0 && bytes >= size) || path.endsWith('/index');
  }

  /** Records one file, and leaves it as it is. */
  async file(address: Address, state: State): Promise<State> {
    this.#bytes += state.size;
    if (this.#bytes > this.#maxBytes) {
      const remedy = 'write less at a time, or ask the operator to raise `staged_bytes`';
      throw new ActionError('LIMIT_EXCEEDED', `the changes come to more than ${this.#maxBytes} bytes; ${remedy}`);
    }
    const isOwn = toolFolderOf(state.path) === undefined;
    if (!spend(isOwn ? this.#hashes : this.#toolHashes, state.size)) return state;
    if (state.size > MAX_DIFF_FILE_BYTES) return { ...state, sha256: await hashAt(address) };
    const content = await readAt(address, state.size);
    // An undo needs this version of git's index to merge with a later one.
    const isWanted = !isBinary(content) || state.path.endsWith('.git/index');
    const copied = isOwn ? spend(this.#copies, state.size) : isWanted && spend(this.#toolCopies, state.size);
    return { ...state, sha256: sha256(content), ...(copied && { base64: content.toString('base64') }) };
  }
}

/** As git tells it, except that UTF-16 with a byte-order mark is text. */
export function isBinary(content: Buffer): boolean {
  return content.subarray(0, 8000).includes(0) && utf16Of(content) === undefined;
}

export function utf16Of([first, second]: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  if (first === 0xff && second === 0xfe) return 'utf-16le';
  return first === 0xfe && second === 0xff ? 'utf-16be' : undefined;
}

export function spend(budget: { files: number; bytes: number }, bytes: number): boolean {
  if (budget.files === 0 || budget.bytes < bytes) return false;
  budget.files -= 1;
  budget.bytes -= bytes;
  return true;
}
