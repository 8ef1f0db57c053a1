// The calls that make, remove, rename or link a name.
import { constants, fstatSync } from 'node:fs';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { encodeName, INSTALLED } from '../paths/names.ts';
import { type State, stateOf } from '../paths/state.ts';
import { O_PATH, RESOLVE } from '../system/confined-open.ts';
import { unlessGone } from '../system/file-users.ts';
import { systemError } from '../system/libc.ts';
import type { Caller } from './caller.ts';
import type { Files } from './files.ts';
import type { Guard, GuardDeps, Intended } from './guard.ts';
import { AT, ownPath, SET_ID } from './kernel.ts';
import type { PrivateFiles } from './private-files.ts';
import { namesIn, newEntry, type Place, spelling } from './tree.ts';

const [RENAME_NOREPLACE, RENAME_EXCHANGE] = [1, 2];

export class Entries {
  readonly #deps: GuardDeps;
  readonly #guard: Guard;
  readonly #privateFiles: PrivateFiles;
  readonly #files: Files;

  constructor(deps: GuardDeps, guard: Guard, privateFiles: PrivateFiles, files: Files) {
    this.#deps = deps;
    this.#guard = guard;
    this.#privateFiles = privateFiles;
    this.#files = files;
  }

  makeFolder(caller: Caller, place: Place, mode: number): void {
    const intended = this.#making(place, newEntry(place.path, 'dir', mode & 0o1777 & ~this.#useUmask(caller)));
    const make = () => this.#deps.kernel.call('mkdirat', place.folder, place.name, mode);
    const isStopped = () => this.#guard.rule(caller, [intended], true).verdict !== 'plain';
    if (!this.#deps.daemon.isPlain(place.path) && caller.program === 'bwrap' && isStopped())
      this.#files.makeMountPoint(place, make);
    else this.#guard.change(caller, [intended], make);
  }

  makeLink(caller: Caller, place: Place, target: string): void {
    const intended = this.#making(place, newEntry(place.path, 'symlink', 0o777, target));
    this.#guard.change(caller, [intended], () => this.#deps.kernel.call('symlinkat', target, place.folder, place.name));
    this.#noteNewNames([place.path]);
  }

  makeNode(caller: Caller, place: Place, mode: number, device: bigint): void {
    const make = () => this.#deps.kernel.call('mknodat', place.folder, place.name, mode & ~SET_ID, device);
    this.#makeSpecial(caller, place, make);
  }

  /** `given` is the path as the caller spelled it, which the socket later reports as its address. */
  bind(caller: Caller, place: Place, socket: number, given: string): void {
    const { kernel, tree } = this.#deps;
    if (tree.stateAt(place)) throw systemError('EADDRINUSE', 'bind a socket');
    const isFromRoot = given === place.path && !given.startsWith('.git/');
    const path = isFromRoot || (tree.isAtItsPath && given === tree.absolute(place.path)) ? given : place.name;
    const address = Buffer.concat([Buffer.of(1, 0), Buffer.from(encodeName(path))]);
    kernel.call('fchdir', (isFromRoot && tree.folderAt('.')) || place.folder);
    this.#makeSpecial(caller, place, () => kernel.call('bind', socket, address, address.length));
  }

  remove(caller: Caller, place: Place, flags: number): void {
    const { kernel, tree } = this.#deps;
    const { folder, path } = place;
    this.#privateFiles.settleAt(path);
    const before = tree.stateAt(place);
    const perform = () => void kernel.call('unlinkat', folder, spelling(place), flags);
    const isFolder = before?.type === 'dir';
    if (!before && this.#guard.waitingAt(path)) this.#guard.forget(path);
    else if (
      !before ||
      isFolder !== (flags === AT.REMOVEDIR) ||
      (place.hasSlash && !isFolder) ||
      this.#files.takeMountPoint(before)
    )
      perform();
    else if (isFolder && this.#hasOnlyWaitingRemovals(place)) this.#guard.wait({ path, before, after: null });
    else this.#guard.change(caller, [{ path, place, before, after: null, use: 'removes' }], perform);
    if (isFolder) this.#guard.followFolder(path, undefined);
    this.#privateFiles.follow(path, undefined);
  }

  rename(caller: Caller, from: Place, to: Place, flags: number): void {
    const { kernel, tree } = this.#deps;
    for (const { path } of [from, to]) this.#privateFiles.settleAt(path);
    const [real, replaced] = [tree.stateAt(from), tree.stateAt(to)];
    const source = this.#guard.waitingAt(from.path) ?? real;
    const perform = () => void kernel.call('renameat2', from.folder, spelling(from), to.folder, spelling(to), flags);
    if (flags & ~(RENAME_NOREPLACE | RENAME_EXCHANGE)) throw systemError('EINVAL', 'rename');
    if (!source || (flags & RENAME_EXCHANGE && !replaced)) throw systemError('ENOENT', 'rename');
    if (replaced && flags & RENAME_NOREPLACE)
      throw systemError(flags & RENAME_EXCHANGE ? 'EINVAL' : 'EEXIST', 'rename');
    const isFolder = source.type === 'dir';
    const isItself = from.path === to.path;
    if (!isItself && isWithin(from.path, to.path)) throw systemError('EINVAL', 'move a folder into itself');
    if (!isItself && isWithin(to.path, from.path)) throw systemError(flags ? 'EINVAL' : 'ENOTEMPTY', 'rename');
    if (!isFolder && (from.hasSlash || (to.hasSlash && !flags))) throw systemError('ENOTDIR', 'rename');
    if (isItself || (real && real.ino === replaced?.ino)) return;
    if (replaced && flags & RENAME_EXCHANGE)
      return void this.#exchange(caller, [from, source], [to, replaced], perform);
    if (replaced && isFolder !== (replaced.type === 'dir'))
      throw systemError(isFolder ? 'ENOTDIR' : 'EISDIR', 'rename');
    if (replaced && isFolder && this.#namesIn(to).length > 0) throw systemError('ENOTEMPTY', 'rename');

    const intended = this.#moving(from, source, to, real, replaced);
    this.#guard.change(caller, intended, perform);
    this.#privateFiles.follow(to.path, undefined);
    this.#privateFiles.follow(from.path, to.path);
    if (isFolder && !tree.stateAt(from)) this.#guard.followFolder(from.path, to.path);
    this.#noteNewNames(intended.flatMap(({ after }) => (after && after.type !== 'file' ? after.path : [])));
  }

  /** `source` is a place, or a handle on a file that has no name yet. */
  link(caller: Caller, source: Place | number, to: Place): void {
    const { kernel, tree } = this.#deps;
    const from = typeof source === 'number' ? undefined : source;
    if (from) this.#privateFiles.settleAt(from.path);
    const handle = from ? kernel.pin(from.folder, from.name) : (source as number);
    const state = (from && tree.stateAt(from)) ?? stateOf(fstatSync(handle), to.path);
    if (from?.hasSlash && state.type !== 'dir') throw systemError('ENOTDIR', 'link');
    const intended = { ...this.#making(to, { ...state, path: to.path }), content: () => handle };
    if (state.type === 'dir') throw systemError(to.hasSlash ? 'ENOENT' : 'EPERM', 'link a folder');
    // Through a second name, a guarded or hidden file could be written or read. Programs copy a file that they cannot link.
    const rewriting =
      from && ({ path: from.path, place: from, before: state, after: state, use: { intactAt: from.path } } as const);
    const hasLinks = fstatSync(handle).nlink > 1 && !INSTALLED.test(from?.path ?? '');
    if (
      rewriting &&
      state.type === 'file' &&
      this.#guard.rule(caller, [{ ...rewriting, hasLinks }], true).verdict !== 'plain'
    )
      throw systemError('EXDEV', 'link');
    this.#guard.change(caller, [intended], () =>
      kernel.call('linkat', AT.FDCWD, ownPath(handle), to.folder, to.name, AT.FOLLOW),
    );
    if (state.type === 'symlink') this.#noteNewNames([to.path]);
  }

  #making(place: Place, after: State): Intended {
    if (this.#deps.tree.stateAt(place) && this.#guard.waitingAt(place.path) !== null)
      throw systemError('EEXIST', 'make an entry');
    if (place.hasSlash && after.type !== 'dir') throw systemError('ENOENT', 'make an entry');
    return { path: place.path, place, before: this.#deps.tree.stateAt(place), after, use: 'removes' };
  }

  /** What a FIFO or a socket will carry cannot be judged, so it gets no guarded name. */
  #makeSpecial(caller: Caller, place: Place, make: () => void): void {
    this.#useUmask(caller);
    const intended = [this.#making(place, newEntry(place.path, 'other', 0o600))];
    if (this.#guard.rule(caller, intended).verdict !== 'plain') throw systemError('EACCES', 'pass the policy');
    this.#guard.journaled(intended, make);
  }

  /** A folder is judged by every name that it takes away and brings. */
  #moving(from: Place, source: State, to: Place, real: State | null, replaced: State | null): Intended[] {
    const { kernel, tree } = this.#deps;
    const seen = (path: string) => {
      const relative = from.name + path.slice(from.path.length);
      return kernel.libc.check(
        kernel.openAs(from.view ?? -1, relative, O_PATH | constants.O_NOFOLLOW, RESOLVE.noLinks | RESOLVE.beneath),
        'read',
      );
    };
    return [source, ...(real?.type === 'dir' ? tree.below(from) : [])].flatMap((state): Intended[] => {
      const [path, isTop] = [to.path + state.path.slice(from.path.length), state === source];
      tree.requireShort(path);
      const content = () => (isTop ? this.#guard.contentAt(from) : seen(state.path));
      return [
        {
          path: state.path,
          place: isTop ? from : undefined,
          before: isTop ? real : state,
          after: null,
          use: { intactAt: path },
        },
        {
          path,
          place: isTop ? to : undefined,
          before: isTop ? replaced : null,
          after: { ...state, path },
          use: 'removes',
          from: state.path,
          content,
        },
      ];
    });
  }

  /** Two names can trade places only at once, so none of what they bring may be guarded. */
  #exchange(caller: Caller, [first, one]: [Place, State], [second, other]: [Place, State], perform: () => void): void {
    const halves = [...this.#moving(first, one, second, one, null), ...this.#moving(second, other, first, other, null)];
    const leaving = new Map(halves.filter(({ after }) => !after).map((it) => [it.path, it]));
    const byPath = new Map(leaving);
    for (const it of halves.filter(({ after }) => after)) {
      const { before = null, use = it.use } = leaving.get(it.path) ?? {};
      byPath.set(it.path, { ...it, before, use });
    }
    const intended = [...byPath.values()];
    if (this.#guard.rule(caller, intended).verdict !== 'plain') throw systemError('EACCES', 'pass the policy');
    this.#guard.journaled(intended, perform);
    this.#noteNewNames([...byPath.keys()]);
  }

  /** The session takes such a folder for empty. */
  #hasOnlyWaitingRemovals(place: Place): boolean {
    const names = this.#guard.hasWaiting ? this.#namesIn(place) : [];
    return names.length > 0 && names.every((name) => this.#guard.waitingAt(`${place.path}/${name}`) === null);
  }

  #namesIn({ folder, name }: Place): string[] {
    return unlessGone(() => namesIn(this.#deps.kernel.pin(folder, name))) ?? [];
  }

  #useUmask(caller: Caller): number {
    const { umask } = caller;
    process.umask(umask);
    return umask;
  }

  /** A link or a moved folder at the start of a guarded path may give guarded names to other files. */
  #noteNewNames(paths: readonly string[]): void {
    const { daemon } = this.#deps;
    if (paths.some((path) => !INSTALLED.test(path) && !daemon.isPlain(path, true))) daemon.namesChanged();
  }
}
