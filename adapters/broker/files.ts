// The calls that open a file for writing, or change one that stays where it is.
import { chmodSync, constants, ftruncateSync } from 'node:fs';
import { errnoOf } from '../../src/protocol/errors.ts';
import { INSTALLED, isInGit, parentOf } from '../paths/names.ts';
import type { State } from '../paths/state.ts';
import { systemError } from '../system/libc.ts';
import type { Caller } from './caller.ts';
import type { Guard, GuardDeps, Intended } from './guard.ts';
import { AT, O_TMPFILE, ownPath, SET_ID } from './kernel.ts';
import type { PrivateFiles } from './private-files.ts';
import { newEntry, type Place } from './tree.ts';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY, R_OK, W_OK, X_OK } = constants;
const MAX_TRIES = 5;

/** A descriptor for the caller, and the number that it is to have there. */
export interface Opened {
  readonly file: number;
  readonly number?: number | undefined;
}

export class Files {
  readonly #deps: GuardDeps;
  readonly #guard: Guard;
  readonly #privateFiles: PrivateFiles;
  /** The empty files and folders at guarded names that a host's own sandbox has made to mount over, by inode. */
  readonly #mountPoints = new Map<number, string>();

  constructor(deps: GuardDeps, guard: Guard, privateFiles: PrivateFiles) {
    this.#deps = deps;
    this.#guard = guard;
    this.#privateFiles = privateFiles;
  }

  /** Undefined where the caller can open it by itself, or is to get the kernel's own refusal. */
  open(caller: Caller, place: Place, flags: number, mode: number): Opened | undefined {
    if (flags & (O_CREAT | O_TMPFILE)) process.umask(caller.umask);
    // Such a file has no name until it is linked, which is judged then.
    if (flags & O_TMPFILE)
      return { file: this.#deps.kernel.open(place.folder, place.name, flags | O_NOFOLLOW, mode & ~SET_ID) };
    for (let tries = 1; ; tries++) {
      try {
        return place.hasSlash ? undefined : this.#open(caller, place, flags, mode & 0o7777 & ~SET_ID);
      } catch (error) {
        // The person has made, replaced or removed the file since it was looked at.
        if (!/^(?:EEXIST|ENOENT|ESTALE)$/.test(errnoOf(error) ?? '') || flags & O_EXCL || tries === MAX_TRIES)
          throw error;
      }
    }
  }

  truncate(caller: Caller, place: Place, length: bigint): boolean {
    const opened = length < 0n ? undefined : this.open(caller, place, O_WRONLY, 0);
    if (opened) ftruncateSync(opened.file, Number(length));
    return opened !== undefined;
  }

  setMode(caller: Caller, place: Place, given: number): void {
    const before = this.#existing(place);
    if (before?.type === 'symlink') throw systemError('ENOTSUP', 'change the mode of a link');
    const seen = this.#guard.waitingAt(place.path) ?? (before as State);
    const mode = given & 0o7777 & ~(seen.type === 'dir' ? 0 : SET_ID);
    const change = () => chmodSync(ownPath(this.#deps.kernel.pin(place.folder, place.name)), mode);
    if (mode === seen.mode && before?.mode === mode) change();
    if (mode === seen.mode) return;
    if (place.path === '.') throw systemError('EPERM', "change the mode of the workspace's own folder");
    const intended = this.#retouching(place, before, { ...seen, mode });
    // A file that its owner can no longer read cannot serve as its own copy.
    this.#guard.change(caller, [mode & constants.S_IRUSR ? intended : { ...intended, use: 'rewrites' }], change);
  }

  /** For an owner, a time or an attribute. None is worth a hold, so a guarded file that is not allowed stays as it is. */
  retouch(caller: Caller, place: Place, what: 'owner' | 'times' | 'attributes', change: () => void): void {
    const before = this.#existing(place);
    if (!before) return;
    // An access list is an attribute that sets the mode too, which the workspace's own folder must keep.
    if (before.type === 'dir' && what === 'attributes') {
      if (place.path !== '.') return void this.#guard.change(caller, [this.#retouching(place, before, before)], change);
      change();
      return void chmodSync(ownPath(place.folder), before.mode);
    }
    // Git sets the time of each object and pack that it would have written again.
    if (before.type !== 'file' || (what === 'times' && isInGit(place.path))) return void change();
    // A file that has no copy is known again by its size and time, so a new time needs one.
    const isCopied = what === 'times' ? !this.#deps.journal.isTooLarge(before, 'rewrites') : what === 'attributes';
    const intended = {
      ...this.#retouching(place, before, before),
      ...(isCopied && { use: 'rewrites' as const }),
    };
    const ruling = this.#guard.rule(caller, [intended]);
    if (ruling.verdict === 'guarded' && what === 'attributes') throw systemError('EACCES', 'pass the policy');
    if (ruling.verdict !== 'plain') return;
    for (const step of this.#guard.journaled([intended], change, ruling.links)) {
      if (what === 'attributes' && step.before)
        this.#deps.journal.note(step, { before: { ...step.before, hasOwnAttributes: true } });
    }
  }

  makeMountPoint(place: Place, make: () => void): void {
    make();
    this.#mountPoints.set(this.#deps.tree.stateAt(place)?.ino ?? 0, place.path);
  }

  /** Whether this is an empty entry that was made to mount over. It is then the session's to remove. */
  takeMountPoint({ ino, size }: State): boolean {
    return this.#mountPoints.delete(ino) && size === 0;
  }

  removeMountPoints(): void {
    const { tree, kernel } = this.#deps;
    for (const path of this.#mountPoints.values()) {
      const place = tree.folderAt(parentOf(path)) === undefined ? undefined : tree.placeAt(path);
      const now = place && tree.stateAt(place);
      if (place && now && this.takeMountPoint(now))
        kernel.attempt('unlinkat', place.folder, place.name, now.type === 'dir' ? AT.REMOVEDIR : 0);
    }
  }

  #open(caller: Caller, place: Place, flags: number, mode: number): Opened | undefined {
    const { kernel, tree, openFiles } = this.#deps;
    const { folder, name, path } = place;
    const [before, waiting] = [tree.stateAt(place), this.#guard.waitingAt(path)];
    const now = waiting === undefined || (!waiting && !(flags & O_CREAT)) ? before : waiting;
    if (now && flags & O_CREAT && flags & O_EXCL) throw systemError('EEXIST', 'make a file');
    // Left to the kernel, each of these would meet the read-only mount if the entry came or went meanwhile.
    if (!now && !(flags & O_CREAT)) throw systemError('ENOENT', 'open a file');
    if (now?.type === 'dir' && !(flags & constants.O_DIRECTORY)) throw systemError('EISDIR', 'open a file');
    if (now && (now.type !== 'file' || flags & constants.O_DIRECTORY)) return undefined;
    if (now && before && !(flags & (O_WRONLY | O_RDWR | O_TRUNC))) return this.#openForReading(place, flags);
    if (before) kernel.call('faccessat', folder, now ? name : '.', W_OK | (now && flags & O_RDWR ? R_OK : 0), 0);

    const pinned = before?.type === 'file' ? kernel.pin(folder, name) : undefined;
    const stats = pinned === undefined ? undefined : kernel.status(pinned);
    if (stats && stats.ino !== before?.ino) throw systemError('ESTALE', 'open a file');
    // A package manager links its files to a store that other projects share, so a write gets a file of its own.
    const isUnlinked = pinned !== undefined && (stats?.nlink ?? 1) > 1 && INSTALLED.test(path);
    const after = now ?? newEntry(path, 'file', mode);
    const intended: Intended = {
      path,
      place,
      before,
      after,
      use: 'rewrites',
      hasLinks: (stats?.nlink ?? 1) > 1 && !isUnlinked,
    };
    const isMountPoint = !now && !(mode & 0o222) && caller.program === 'bwrap';
    const ruling = this.#guard.rule(caller, [intended], isMountPoint);

    if (ruling.verdict === 'plain') {
      let file = -1;
      const perform = () => {
        if (isUnlinked) this.#guard.placeCopy(place, pinned, after.mode);
        const existing = isUnlinked ? kernel.pin(folder, name) : pinned;
        if (existing === undefined) file = kernel.open(folder, name, flags | O_EXCL, mode);
        else file = kernel.open(AT.FDCWD, ownPath(existing), flags & ~(O_NOFOLLOW | O_CREAT | O_EXCL));
      };
      const steps = this.#guard.journaled([intended], perform, ruling.links, true);
      openFiles.opened(file, steps[0]?.after?.ino ?? kernel.status(file).ino, steps);
      return { file };
    }
    if (isMountPoint) {
      this.makeMountPoint(place, () => kernel.open(folder, name, O_RDONLY | O_CREAT | O_EXCL, mode & 0o444));
      return { file: kernel.open(place.view ?? -1, name, O_RDONLY | O_NOFOLLOW) };
    }
    if (ruling.verdict === 'ignore') return { file: kernel.open(AT.FDCWD, '/dev/null', O_RDWR) };
    if (!now) kernel.call('faccessat', folder, '.', W_OK | X_OK, 0);
    // A private copy of a database would have none of its locks, and one this large would take as long as keeping it.
    if (now && !(flags & O_TRUNC) && this.#deps.journal.isTooLarge(before, 'rewrites')) {
      this.#deps.daemon.notice('too-large', path);
      throw systemError('EACCES', 'keep the file');
    }
    return {
      file: this.#privateFiles.open(caller, place, now, flags, mode),
      number: this.#privateFiles.freeDescriptor(caller),
    };
  }

  /** It is opened in the caller's own view, so a hidden file gives its stand-in. */
  #openForReading({ view, name }: Place, flags: number): Opened | undefined {
    const { kernel } = this.#deps;
    const seen = kernel.pin(view ?? -1, name);
    // Opening a FIFO would make the broker wait.
    if ((kernel.status(seen).mode & constants.S_IFMT) !== constants.S_IFREG) return undefined;
    return { file: kernel.open(AT.FDCWD, ownPath(seen), flags & ~(O_NOFOLLOW | O_CREAT)) };
  }

  /** The real entry. It is null only if one waits in its place. */
  #existing(place: Place): State | null {
    this.#privateFiles.settleAt(place.path === '.' ? '/' : place.path);
    const before = this.#deps.tree.stateAt(place);
    if (!before && !this.#guard.waitingAt(place.path)) throw systemError('ENOENT', 'find the file');
    if (place.hasSlash && before?.type !== 'dir') throw systemError('ENOTDIR', 'find the folder');
    return before;
  }

  #retouching(place: Place, before: State | null, after: State): Intended {
    const { path } = place;
    const hasLinks =
      before?.type === 'file' &&
      !INSTALLED.test(path) &&
      (this.#deps.kernel.statusAt(place.folder, place.name)?.nlink ?? 0) > 1;
    return {
      path,
      place,
      before,
      after,
      hasLinks,
      use: { intactAt: path },
      content: () => this.#guard.contentAt(place),
    };
  }
}
