// The system calls that the broker makes. A call that changes something takes an open folder and one name.
import { constants } from 'node:fs';
import { decodeName, encodeName } from '../paths/names.ts';
import { confinedOpen, O_PATH, RESOLVE } from '../system/confined-open.ts';
import { type FileStatus, type ReadStatus, statusReader } from '../system/file-status.ts';
import { type Libc, O_CLOEXEC, type SystemCall, systemError } from '../system/libc.ts';
import { writerCheckByDescriptor } from '../system/open-files.ts';

export const AT = { FDCWD: -100, NOFOLLOW: 0x100, REMOVEDIR: 0x200, FOLLOW: 0x400, EMPTY_PATH: 0x1000 };
export const O_TMPFILE = 0o20000000;
export const SET_ID = 0o6000;
const FOLDER = O_PATH | constants.O_DIRECTORY;

const PROTOTYPES = {
  openat: 'int, const char *, int, int',
  close: 'int',
  pread: 'int, void *, size_t, long',
  pwrite: 'int, const char *, size_t, long',
  mkdirat: 'int, const char *, int',
  mknodat: 'int, const char *, int, long',
  symlinkat: 'const char *, int, const char *',
  unlinkat: 'int, const char *, int',
  linkat: 'int, const char *, int, const char *, int',
  renameat2: 'int, const char *, int, const char *, int',
  fchownat: 'int, const char *, int, int, int',
  utimensat: 'int, const char *, const void *, int',
  faccessat: 'int, const char *, int, int',
  readlinkat: 'int, const char *, void *, size_t',
  setxattr: 'const char *, const char *, const void *, size_t, int',
  listxattr: 'const char *, void *, size_t',
  getxattr: 'const char *, const char *, void *, size_t',
  removexattr: 'const char *, const char *',
  bind: 'int, const void *, int',
  fchdir: 'int',
  flock: 'int, int',
  process_vm_readv: 'int, const void *, long, const void *, long, long',
  syscall: 'long, long, long, long',
};

type Name = keyof typeof PROTOTYPES;

export class Kernel {
  readonly libc: Libc;
  readonly hasWriter: ReturnType<typeof writerCheckByDescriptor>;
  readonly #calls: Record<string, SystemCall>;
  readonly #openConfined: ReturnType<typeof confinedOpen>;
  readonly #readStatus: ReadStatus;
  readonly #target = Buffer.alloc(4096);
  #held: number[] = [];

  constructor(libc: Libc) {
    this.libc = libc;
    this.hasWriter = writerCheckByDescriptor(libc);
    this.#openConfined = confinedOpen(libc);
    this.#readStatus = statusReader(libc);
    const returns = (name: string) => (/read|write|vm|syscall|listx|getx/.test(name) ? 'long' : 'int');
    const declared = Object.entries(PROTOTYPES).map(([name, args]) => [
      name,
      libc.declare(`${returns(name)} ${name}(${args})`),
    ]);
    this.#calls = Object.fromEntries(declared);
  }

  /** Gives -1 on failure. */
  attempt(name: Name, ...args: unknown[]): number {
    for (const [at, arg] of args.entries()) if (typeof arg === 'string') args[at] = asText(arg);
    return this.#calls[name]?.(...args) ?? -1;
  }

  /** Throws the system's error on failure. */
  call(name: Name, ...args: unknown[]): number {
    return this.libc.check(this.attempt(name, ...args), name);
  }

  /** The descriptor lasts until the `scoped` work that it was opened in has ended. */
  open(folder: number, name: string, flags: number, mode = 0): number {
    return this.hold(this.call('openat', folder, name, flags | O_CLOEXEC, mode));
  }

  /** A handle on the entry itself, even if it is a link. */
  pin(folder: number, name: string): number {
    return this.open(folder, name, O_PATH | constants.O_NOFOLLOW);
  }

  /** The folder at `path` below `start`, reached by no link, or else -1. */
  openFolder(start: number, path: string): number {
    return this.openAs(start, path, FOLDER, RESOLVE.noLinks | RESOLVE.beneath);
  }

  /** As `openat2`. Gives -1 on failure. */
  openAs(start: number, path: string, flags: number, resolve: number): number {
    return this.hold(this.#openConfined(start, encodeName(path), flags, resolve));
  }

  status(descriptor: number): FileStatus {
    const status = this.#readStatus(descriptor, '');
    if (!status) throw systemError(this.libc.errno(), 'look at a file');
    return status;
  }

  /** Of the entry itself, even if it is a link. Undefined if there is none. */
  statusAt(folder: number, name: string): FileStatus | undefined {
    const status = this.#readStatus(folder, asText(name));
    const code = status ? undefined : this.libc.errno();
    if (code && code !== 'ENOENT') throw systemError(code, 'look at a file');
    return status;
  }

  /** Undefined if it is no link. */
  readLink(folder: number, name: string): string | undefined {
    const length = this.attempt('readlinkat', folder, name, this.#target, this.#target.length);
    return length < 0 ? undefined : decodeName(this.#target.subarray(0, length));
  }

  hold(descriptor: number): number {
    if (descriptor >= 0) this.#held.push(descriptor);
    return descriptor;
  }

  scoped<T>(work: () => T): T {
    const outer = this.#held;
    this.#held = [];
    try {
      return work();
    } finally {
      for (const descriptor of this.#held) this.#calls.close?.(descriptor);
      this.#held = outer;
    }
  }
}

/** A name that is not UTF-8 goes to the kernel as bytes, which need their closing zero. */
function asText(name: string): string | Buffer {
  return name.isWellFormed() ? name : encodeName(`${name}\0`);
}

/** The path by which this process reaches one of its descriptors. */
export function ownPath(descriptor: number): string {
  return `/proc/self/fd/${descriptor}`;
}
