// A program that opens a guarded file for writing gets a private one. When it closes that, a copy is judged.
import { closeSync, constants, fstatSync, openSync, readdirSync, rmSync, statSync } from 'node:fs';
import { errnoOf } from '../../src/protocol/errors.ts';
import { stampOf } from '../../src/protocol/file-stamp.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { isSameFile, type State, stateOf } from '../paths/state.ts';
import { O_PATH } from '../system/confined-open.ts';
import { unlessGone } from '../system/file-users.ts';
import type { Inotify } from '../system/inotify.ts';
import type { Caller } from './caller.ts';
import { copyFile } from './copy.ts';
import type { Asker, Guard, GuardDeps } from './guard.ts';
import { AT, ownPath } from './kernel.ts';
import { PRIVATE_DESCRIPTORS } from './traps.ts';
import type { Place } from './tree.ts';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_RDONLY, O_TRUNC } = constants;

interface PrivateFile extends Asker {
  /** Undefined once the session has removed it. */
  path: string | undefined;
  readonly name: string;
  readonly handle: number;
  readonly watch: number | undefined;
  unclosed: number;
  /** Its stamps when it was handed over, and when it was last judged. */
  readonly handed: string;
  judged: string | undefined;
}

export class PrivateFiles {
  readonly #deps: GuardDeps;
  readonly #guard: Guard;
  readonly #inotify: Inotify;
  readonly #files = new Set<PrivateFile>();

  constructor(deps: GuardDeps, guard: Guard, inotify: Inotify) {
    this.#deps = deps;
    this.#guard = guard;
    this.#inotify = inotify;
  }

  /** Opens one that starts as what the session takes to be there, which is `now`. */
  open(caller: Caller, place: Place, now: State | null, flags: number, mode: number): number {
    const { kernel, journal, journalFolder } = this.#deps;
    const open = [...this.#files].find(({ path }) => path === place.path);
    const name = open?.name ?? `${journalFolder}/private-${journal.newSlot()}`;
    if (now && !open) copyFile(kernel, this.#guard.contentAt(place), name);
    const file = kernel.open(AT.FDCWD, name, (flags & ~(O_EXCL | O_NOFOLLOW)) | O_CREAT, mode);
    if (open) open.unclosed++;
    if (open) return file;
    const handle = unlessGone(() => openSync(name, O_RDONLY)) ?? openSync(name, O_PATH);
    const handed = stampOf(fstatSync(handle));
    const [watch, judged] = [this.#inotify.watchClosing(handle), now && !(flags & O_TRUNC) ? handed : undefined];
    this.#files.add({ path: place.path, name, handle, watch, unclosed: 1, git: caller.git, handed, judged });
    return file;
  }

  /** A descriptor of the caller's at which closing is trapped. */
  freeDescriptor({ proc }: Caller): number | undefined {
    const taken = unlessGone(() => readdirSync(`${proc}/fd`));
    for (let number = PRIVATE_DESCRIPTORS.first; taken && number <= PRIVATE_DESCRIPTORS.last; number++) {
      if (!taken.includes(String(number))) return number;
    }
    return undefined;
  }

  /**
   * The caller is about to close or examine one of those descriptors. A shell does so before it has written anything.
   * Gives the path that has been settled.
   */
  beforeClosing({ proc }: Caller, descriptor: number): string | undefined {
    const stats = unlessGone(() => statSync(`${proc}/fd/${descriptor}`));
    const file = [...this.#files].find(({ handle }) => isSameFile(fstatSync(handle), stats));
    if (!file || !stats || stampOf(stats) === file.handed) return undefined;
    return this.#settleQuietly(file) ? file.path : undefined;
  }

  onEvent(watch: number): void {
    const file = [...this.#files].find((each) => each.watch === watch);
    if (file && (--file.unclosed <= 0 || this.#deps.kernel.hasWriter(file.handle) === false)) this.#finish(file);
  }

  /** Before a call acts on a path or a folder, what is being written there is judged as it stands. */
  settleAt(top: string): void {
    for (const file of this.#files) if (file.path !== undefined && isWithin(top, file.path)) this.#settleQuietly(file);
  }

  /** The open files at or below a path have been moved, or removed. */
  follow(from: string, to: string | undefined): void {
    for (const file of this.#files) {
      if (file.path !== undefined && isWithin(from, file.path)) file.path = to && to + file.path.slice(from.length);
    }
  }

  endRound(isLast: boolean): void {
    for (const file of this.#files) {
      if (isLast || this.#deps.kernel.hasWriter(file.handle) === false) this.#finish(file);
      else if (stampOf(fstatSync(file.handle)) !== file.handed) this.#settleQuietly(file);
    }
  }

  #finish(file: PrivateFile): void {
    this.#settleQuietly(file);
    this.#files.delete(file);
    if (file.watch !== undefined) this.#inotify.unwatch(file.watch);
    closeSync(file.handle);
    rmSync(file.name, { force: true });
  }

  /** No call can fail for it, not even a `close`, which must close. The daemon logs a denial, and is told of anything else. */
  #settleQuietly(file: PrivateFile): boolean {
    try {
      this.#settle(file);
      return true;
    } catch (error) {
      if (errnoOf(error) !== 'EACCES')
        this.#deps.daemon.notice(errnoOf(error) === 'ENOSPC' ? 'no-room' : 'fault', file.path ?? '');
      return false;
    }
  }

  #settle(file: PrivateFile): void {
    const { tree, kernel } = this.#deps;
    const { path, handle } = file;
    const stats = fstatSync(handle);
    if (path === undefined || stampOf(stats) === file.judged) return;
    file.judged = stampOf(stats);
    kernel.scoped(() => {
      const place = tree.placeAt(path);
      const after = tree.asOutside(stateOf(stats, path));
      const content = () => kernel.open(AT.FDCWD, ownPath(handle), O_PATH);
      this.#guard.settle(file, [{ path, place, before: tree.stateAt(place), after, use: 'removes', content }], [path]);
    });
  }
}
