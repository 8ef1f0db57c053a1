// Reads each trapped call's arguments, and hands it on. Whatever gives `undefined` here goes on to the kernel, which is safe
// however the caller races: all that it can reach by itself in the workspace is read-only.

import { chmodSync, constants, fstatSync, statSync } from 'node:fs';
import { errnoOf } from '../../src/protocol/errors.ts';
import { isMissing } from '../paths/failures.ts';
import { decodeName } from '../paths/names.ts';
import { O_PATH, RESOLVE } from '../system/confined-open.ts';
import { O_CLOEXEC, systemError } from '../system/libc.ts';
import type { Listener } from '../system/seccomp/listener.ts';
import type { Caller } from './caller.ts';
import type { Entries } from './entries.ts';
import type { Files, Opened } from './files.ts';
import type { Guard, GuardDeps } from './guard.ts';
import { AT, O_TMPFILE, ownPath, SET_ID } from './kernel.ts';
import type { BrokerSettings } from './messages.ts';
import type { NestedSandboxes } from './nested.ts';
import type { PrivateFiles } from './private-files.ts';
import type { Found, Lookup, Resolver } from './resolve.ts';
import { CHANGING_FLAGS } from './traps.ts';
import { type Place, spelling } from './tree.ts';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_RDONLY, O_TRUNC, O_WRONLY } = constants;
const MS = { RDONLY: 0x1, BIND: 0x1000, MOVE: 0x2000, UNBINDABLE: 0x20000, PRIVATE: 0x40000 };
const AF_UNIX = 1;
/** Nearly every program opens one of these devices for writing, and a lasting shell five pipes for each command. */
const IN_NO_WORKSPACE = /^\/(?:dev\/(?:null|tty)|run\/bailiff\/io\/\w[\w.]*)$/;

/** The broker has made the call, or has opened a file for it. Undefined lets the kernel make it. */
export type Answer = 'done' | (Opened & { readonly closesOnExec: boolean }) | undefined;

export interface CallDeps extends GuardDeps {
  readonly account: BrokerSettings['account'];
  readonly listener: Listener;
  readonly resolver: Resolver;
  readonly nested: NestedSandboxes;
  readonly guard: Guard;
  readonly files: Files;
  readonly entries: Entries;
  readonly privateFiles: PrivateFiles;
}

/** Which arguments name a file: the descriptor that a relative path starts from, and the path. One may be absent. */
interface Target {
  readonly from?: number;
  readonly path?: number;
  readonly lookup: Lookup;
  readonly mayBeEmpty?: boolean;
}

const entry = (path: number, from?: number): Target => ({ from, path, lookup: 'entry' });
const [FOLLOWED, UNFOLLOWED]: [Target, Target] = [
  { path: 0, lookup: 'follow' },
  { path: 0, lookup: 'no-follow' },
];
const DESCRIPTOR: Target = { from: 0, lookup: 'follow' };
const at = (flags: number): Target => ({
  from: 0,
  path: 1,
  lookup: flags & AT.NOFOLLOW ? 'no-follow' : 'follow',
  mayBeEmpty: (flags & AT.EMPTY_PATH) !== 0,
});

/** Unless the folder `isLast`, a call that is about none of its files is left for the next. */
export function answerTo(deps: CallDeps, caller: Caller, isLast: boolean): Answer {
  const { kernel, tree, entries, files, resolver, listener, daemon } = deps;
  const int = (argument: number) => caller.int(argument);

  /** Undefined for a path that cannot be read or followed, for which the kernel has its own error. */
  function find({ from, path, lookup, mayBeEmpty }: Target, text?: string, root?: number): Found | undefined {
    const start = from === undefined ? AT.FDCWD : int(from);
    try {
      const given = text ?? (path === undefined ? '' : caller.text(path));
      if (IN_NO_WORKSPACE.test(given)) return undefined;
      if (given !== '') return resolver.find(caller, start, given, lookup, root);
      return path === undefined || mayBeEmpty ? { descriptor: start } : undefined;
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
      return undefined;
    }
  }

  function placeOf(found: Found | undefined, lookup: Lookup): Place | undefined {
    // Such a descriptor came from the broker, and the kernel lets it change its own file.
    if (!found || ('descriptor' in found && caller.hasOpenForWriting(found.descriptor))) return undefined;
    try {
      const place = resolver.placeOf(caller, found, lookup);
      return place && listener.isWaiting(caller.notification.id) ? place : undefined;
    } catch (error) {
      const isFinal = errnoOf(error) === 'ENAMETOOLONG' || ('view' in found && isMissing(error));
      if (isFinal || errnoOf(error) === undefined) throw error;
      return undefined;
    }
  }

  function on(target: Target, act: (place: Place) => void): Answer {
    const place = placeOf(find(target), target.lookup);
    if (place) act(place);
    return place && 'done';
  }

  /** For a call that is never left to the kernel, since a race could aim it at a real file that the caller has open. */
  function always(target: Target, inWorkspace: (place: Place) => void, elsewhere: (handle: string) => void): Answer {
    const start = target.from === undefined ? AT.FDCWD : int(target.from);
    const text = target.path === undefined ? '' : caller.text(target.path);
    if (text === '' && target.path !== undefined && !target.mayBeEmpty) throw systemError('ENOENT', 'find the file');
    const found = text === '' ? { descriptor: start } : resolver.find(caller, start, text, target.lookup);
    const place = placeOf(found, target.lookup);
    if (place) inWorkspace(place);
    else if (isLast) elsewhere(ownPath(resolver.handleOf(caller, found)));
    return place || isLast ? 'done' : undefined;
  }

  function open(
    { from, path }: Omit<Target, 'lookup'>,
    flags: number,
    mode: number,
    text?: string,
    root?: number,
  ): Answer {
    if (flags & O_PATH || !(flags & CHANGING_FLAGS)) return undefined;
    const isExact = flags & O_NOFOLLOW || (flags & O_CREAT && flags & O_EXCL);
    const lookup = flags & O_TMPFILE || !isExact ? 'follow' : 'entry';
    const found = find({ from, path, lookup }, text, root);
    // No file can be made under a name that ends in a slash, and the kernel says so before it follows a link.
    if (found && 'view' in found && found.hasSlash && flags & O_CREAT) return undefined;
    const place = placeOf(found, lookup);
    const opened = place && files.open(caller, place, flags, mode);
    return opened && { file: opened.file, number: opened.number, closesOnExec: (flags & O_CLOEXEC) !== 0 };
  }

  /** `openat2`. The kernel itself applies the caller's limits on the way to the file. */
  function openHow(): Answer {
    const how = caller.long(3) >= 24n ? caller.bytes(2, 24) : Buffer.alloc(24);
    const [flags, mode, resolve] = [how.readUInt32LE(0), how.readUInt32LE(8), how.readUInt32LE(16)];
    if (!(flags & CHANGING_FLAGS)) return undefined;
    const [text, start] = [caller.text(1), resolve ? caller.handle(int(0)) : undefined];
    const isRefused = start !== undefined && kernel.openAs(start, text, O_PATH | (flags & O_NOFOLLOW), resolve) < 0;
    if (isRefused && kernel.libc.errno() !== 'ENOENT') return undefined;
    return open({ from: 0, path: 1 }, flags, mode, text, resolve & RESOLVE.inRoot ? start : undefined);
  }

  function rename(from: Target, to: Target, flags: number): Answer {
    const source = placeOf(find(from), 'entry');
    return source && on(to, (target) => entries.rename(caller, source, target, flags));
  }

  function link(from: Target, to: Target): Answer {
    const found = find(from);
    if (!found) return undefined;
    let target: Place | undefined;
    try {
      target = placeOf(find(to), 'entry');
    } catch (error) {
      // The kernel looks for the file before it looks at the new name.
      resolver.handleOf(caller, found);
      throw error;
    }
    if (!target) return undefined;
    const handle = 'descriptor' in found ? caller.handle(found.descriptor) : undefined;
    const isUnnamed = handle !== undefined && fstatSync(handle).nlink === 0;
    const source = isUnnamed ? handle : resolver.placeOf(caller, found, from.lookup);
    if (source === undefined) resolver.handleOf(caller, found);
    if (source === undefined) throw systemError('EXDEV', 'link');
    entries.link(caller, source, target);
    return 'done';
  }

  /** No file gets a set-id bit, which would let others run it as this user. */
  function setMode(target: Target, mode: number): Answer {
    const inWorkspace = (place: Place) => files.setMode(caller, place, mode);
    if (!(mode & SET_ID)) return on(target, inWorkspace);
    return always(target, inWorkspace, (handle) =>
      chmodSync(handle, mode & 0o7777 & ~(statSync(handle).isDirectory() ? 0 : SET_ID)),
    );
  }

  /** A session has one user and one group. In a sandbox of its own it may know them as root. */
  function setOwner(target: Target, uid: number, gid: number): Answer {
    return on(target, (place) => {
      const { account } = deps;
      const now = tree.stateAt(place);
      if (now && !([-1, account.uid].includes(uid) && [-1, account.gid].includes(gid)))
        throw systemError('EPERM', 'give a file away');
      const change = () =>
        kernel.call(
          'fchownat',
          place.folder,
          place.name,
          uid < 0 ? -1 : process.geteuid?.(),
          gid < 0 ? -1 : process.getegid?.(),
          AT.NOFOLLOW,
        );
      if (now && (gid < 0 || now.gid === gid) && (!place.hasSlash || now.type === 'dir')) change();
      else files.retouch(caller, place, 'owner', change);
    });
  }

  /** `unit` is that of each time's second field, in nanoseconds; `utime` has none. */
  function setTimes(target: Target, argument: number, unit: bigint | undefined): Answer {
    return on(target, (place) => {
      const given = caller.long(argument) === 0n ? undefined : caller.bytes(argument, unit ? 32 : 16);
      const field = (index: number) => given?.readBigInt64LE(8 * index) ?? 0n;
      const times = unit ? [field(0), field(1) * unit, field(2), field(3) * unit] : [field(0), 0n, field(1), 0n];
      const change = () =>
        kernel.call('utimensat', place.folder, place.name, given ? BigInt64Array.from(times) : null, AT.NOFOLLOW);
      files.retouch(caller, place, 'times', change);
    });
  }

  /** Made without any capability, so a file gets none. */
  function setAttribute(target: Target, removes = false): Answer {
    const [name, value] = [caller.text(1), removes ? undefined : caller.bytes(2, int(3))];
    const change = (handle: string) =>
      void (value
        ? kernel.call('setxattr', handle, name, value, value.length, int(4))
        : kernel.call('removexattr', handle, name));
    const inWorkspace = (place: Place) =>
      files.retouch(caller, place, 'attributes', () => change(ownPath(kernel.pin(place.folder, place.name))));
    return always(target, inWorkspace, change);
  }

  function access(target: Target, mode: number): Answer {
    return on(target, (place) => {
      const isLink = target.lookup === 'no-follow' && tree.stateAt(place)?.type === 'symlink';
      if (!isLink) kernel.call('faccessat', place.folder, spelling(place), mode, 0);
    });
  }

  function bind(): Answer {
    const address = int(2) > 2 && int(2) <= 110 ? caller.bytes(1, int(2)) : undefined;
    if (address?.readUInt16LE(0) !== AF_UNIX || address[2] === 0) return undefined;
    const path = decodeName(address.subarray(2, address.includes(0, 2) ? address.indexOf(0, 2) : undefined));
    const place = placeOf(find(entry(1), path), 'entry');
    if (place) entries.bind(caller, place, caller.copyOf(int(0)), path);
    return place && 'done';
  }

  function mount(): Answer {
    // Old programs put a fixed number in the upper half.
    const flags = int(3) >>> 16 === 0xc0ed ? int(3) & 0xffff : int(3);
    const isUnknownBind = (flags & (MS.BIND | MS.MOVE | MS.RDONLY)) !== 0 && caller.program !== 'bwrap';
    deps.nested.noteMount(isUnknownBind);
    if (isUnknownBind) daemon.notice('own-mounts', '.');
    // A private mount would not get the stand-in of a secret that comes later. It sends nothing outwards either way.
    return flags & (MS.PRIVATE | MS.UNBINDABLE) && !(flags & MS.BIND) ? 'done' : undefined;
  }

  /** Git notes a file's inode just before it closes it, and would take the copy that is placed for someone's edit. */
  function examine(): Answer {
    const path = caller.git === undefined ? undefined : deps.privateFiles.beforeClosing(caller, int(0));
    const placed =
      path === undefined || deps.guard.waitingAt(path)
        ? -1
        : kernel.openAs(
            caller.root,
            tree.absolute(path),
            O_RDONLY | constants.O_NONBLOCK,
            RESOLVE.inRoot | RESOLVE.noLinks,
          );
    if (placed >= 0) listener.replaceFile(caller.notification.id, placed, int(0));
    return undefined;
  }

  switch (caller.notification.call) {
    case 'openat':
      return open({ from: 0, path: 1 }, int(2), int(3));
    case 'open':
      return open({ path: 0 }, int(1), int(2));
    case 'creat':
      return open({ path: 0 }, O_WRONLY | O_CREAT | O_TRUNC, int(1));
    case 'openat2':
      return openHow();
    case 'truncate': {
      const place = placeOf(find(FOLLOWED), 'follow');
      return place && files.truncate(caller, place, caller.long(1)) ? 'done' : undefined;
    }
    case 'mkdir':
      return on(entry(0), (place) => entries.makeFolder(caller, place, int(1)));
    case 'mkdirat':
      return on(entry(1, 0), (place) => entries.makeFolder(caller, place, int(2)));
    case 'mknod':
      return on(entry(0), (place) => entries.makeNode(caller, place, int(1), caller.long(2)));
    case 'mknodat':
      return on(entry(1, 0), (place) => entries.makeNode(caller, place, int(2), caller.long(3)));
    case 'symlink':
      return on(entry(1), (place) => entries.makeLink(caller, place, caller.text(0)));
    case 'symlinkat':
      return on(entry(2, 1), (place) => entries.makeLink(caller, place, caller.text(0)));
    case 'unlink':
      return on(entry(0), (place) => entries.remove(caller, place, 0));
    case 'rmdir':
      return on(entry(0), (place) => entries.remove(caller, place, AT.REMOVEDIR));
    case 'unlinkat':
      return int(2) & ~AT.REMOVEDIR ? undefined : on(entry(1, 0), (place) => entries.remove(caller, place, int(2)));
    case 'rename':
      return rename(entry(0), entry(1), 0);
    case 'renameat':
      return rename(entry(1, 0), entry(3, 2), 0);
    case 'renameat2':
      return rename(entry(1, 0), entry(3, 2), int(4));
    case 'link':
      return link(UNFOLLOWED, entry(1));
    case 'linkat':
      return link(at(int(4) & AT.FOLLOW ? int(4) : int(4) | AT.NOFOLLOW), entry(3, 2));
    case 'bind':
      return bind();
    case 'chmod':
      return setMode(FOLLOWED, int(1));
    case 'fchmod':
      return setMode(DESCRIPTOR, int(1));
    case 'fchmodat':
      return setMode(at(0), int(2));
    case 'fchmodat2':
      return setMode(at(int(3)), int(2));
    case 'chown':
      return setOwner(FOLLOWED, int(1), int(2));
    case 'lchown':
      return setOwner(UNFOLLOWED, int(1), int(2));
    case 'fchown':
      return setOwner(DESCRIPTOR, int(1), int(2));
    case 'fchownat':
      return setOwner(at(int(4)), int(2), int(3));
    case 'utime':
      return setTimes(FOLLOWED, 1, undefined);
    case 'utimes':
      return setTimes(FOLLOWED, 1, 1000n);
    case 'futimesat':
      return setTimes(caller.long(1) ? at(0) : DESCRIPTOR, 2, 1000n);
    case 'utimensat':
      return setTimes(caller.long(1) ? at(int(3)) : DESCRIPTOR, 2, 1n);
    case 'setxattr':
      return setAttribute(FOLLOWED);
    case 'lsetxattr':
      return setAttribute(UNFOLLOWED);
    case 'fsetxattr':
      return setAttribute(DESCRIPTOR);
    case 'removexattr':
      return setAttribute(FOLLOWED, true);
    case 'lremovexattr':
      return setAttribute(UNFOLLOWED, true);
    case 'fremovexattr':
      return setAttribute(DESCRIPTOR, true);
    case 'access':
      return access(FOLLOWED, int(1));
    case 'faccessat':
      return access(at(0), int(2));
    case 'faccessat2':
      return access(at(int(3)), int(2));
    case 'mount':
      return mount();
    case 'fstat':
    case 'newfstatat':
      return examine();
    case 'close':
      deps.privateFiles.beforeClosing(caller, int(0));
      return undefined;
    default:
      return undefined;
  }
}
