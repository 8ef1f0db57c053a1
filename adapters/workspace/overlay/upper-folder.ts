import { mkdirSync, renameSync, unlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { childOf, encodeName, parentOf } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { namesIn, type State, statAt, stateAt } from '../../paths/state.ts';
import { isNarrow, keepOwner, loosen } from '../../paths/trees.ts';
import { type Address, setMode } from '../../paths/walker.ts';
import { isWhiteout, OverlayMarks } from './marks.ts';

/** What a command left at a path: nothing of its own, an entry, or a gap where the one below no longer shows. */
export type Left = 'untouched' | 'removed' | State;

/** An overlay's upper folder after its last process has gone, so that what is looked at stays as it is. */
export class UpperFolder {
  readonly #folder: string;
  readonly #marks = new OverlayMarks();
  /** The entries that a command closed to their owner, and that are open until `close`. */
  readonly #opened = new Map<string, number>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Good only for a path at which `at` has just found an entry, since no link is then on the way. */
  addressOf(path: string): Address {
    return join(this.#folder, path);
  }

  at(path: string): Left {
    let [here, isOpaque] = ['.', false];
    for (const name of path.split('/')) {
      here = childOf(here, name);
      const state = this.#open(here);
      if (!state) return isOpaque ? 'removed' : 'untouched';
      if (here === path) return isWhiteout(this.addressOf(here)) ? 'removed' : state;
      if (state.type !== 'dir') break;
      isOpaque ||= this.#marks.isOpaque(this.addressOf(here));
    }
    return 'removed';
  }

  async *files(pace: Pace, folder = '.'): AsyncGenerator<State> {
    for (const name of await namesIn(this.addressOf(folder))) {
      const state = this.#open(childOf(folder, name));
      if (state?.type === 'dir') yield* this.files(pace, state.path);
      else if (state?.type === 'file') yield state;
      await pace();
    }
  }

  /** Puts a new file in the place of one. It is never written in place, since the command may have given it other names. */
  async replace(file: State, make: (address: Address) => Promise<void> | void): Promise<void> {
    const temporary = `${this.#folder}-replacement`;
    await make(temporary);
    keepOwner(temporary, file);
    setMode(temporary, file.mode);
    utimesSync(temporary, new Date(), Math.max(file.mtimeMs, 0) / 1000);
    renameSync(temporary, encodeName(this.addressOf(file.path)));
  }

  /** Brings back the removed folders above `path`, empty, and clears its place. False if something else is in the way. */
  makeRoomFor(path: string, real: (folder: string) => State | undefined): boolean {
    const folder = parentOf(path);
    const above = folder === '.' ? undefined : this.at(folder);
    if (above === 'removed') {
      const was = real(folder);
      if (!was || !this.makeRoomFor(folder, real)) return false;
      mkdirSync(encodeName(this.addressOf(folder)), 0o700);
      this.#marks.setOpaque(this.addressOf(folder));
      keepOwner(this.addressOf(folder), was);
      this.#opened.set(folder, was.mode);
    } else if (typeof above === 'object' && above.type !== 'dir') return false;
    const stats = statAt(this.addressOf(path));
    if (stats && !stats.isDirectory()) unlinkSync(encodeName(this.addressOf(path)));
    return !stats?.isDirectory();
  }

  close(): void {
    for (const [path, mode] of [...this.#opened].sort(([a], [b]) => b.length - a.length)) {
      if (statAt(this.addressOf(path))) setMode(this.addressOf(path), mode);
    }
  }

  #open(path: string): State | undefined {
    const state = stateAt(this.addressOf(path), path);
    if (state && isNarrow(state)) {
      this.#opened.set(path, state.mode);
      loosen(this.addressOf(path), state);
    }
    return state;
  }
}
