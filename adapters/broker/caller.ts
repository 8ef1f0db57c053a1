import { constants, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { errnoOf } from '../../src/protocol/errors.ts';
import { decodeName } from '../paths/names.ts';
import { O_PATH } from '../system/confined-open.ts';
import { systemError } from '../system/libc.ts';
import { intOf, longOf, type Notification } from '../system/seccomp/listener.ts';
import { AT, type Kernel } from './kernel.ts';

const PATH_MAX = 4096;
const [PIDFD_OPEN, PIDFD_GETFD] = [434, 438];
/** Git's own options that take the next word as their value. */
const GIT_OPTIONS = ['-C', '-c', '--git-dir', '--work-tree', '--namespace', '--config-env', '--shallow-file'];

/** Room for what is read from a caller. It never moves, so its address can be given to the kernel. */
export class CallerMemory {
  readonly bytes = Buffer.allocUnsafeSlow(64 * 1024);
  readonly address: bigint;
  readonly #kernel: Kernel;
  /** Two `struct iovec`, as halves: the place here, and the place in the caller. */
  readonly #ranges = new Int32Array(new ArrayBuffer(32));
  readonly #local: bigint;
  readonly #remote: bigint;

  constructor(kernel: Kernel) {
    const { address } = kernel.libc.koffi;
    this.#kernel = kernel;
    [this.address, this.#local, this.#remote] = [
      address(this.bytes),
      address(this.#ranges),
      address(this.#ranges) + 16n,
    ];
    new BigUint64Array(this.#ranges.buffer)[0] = this.address;
  }

  /** Reads what an argument points to into `bytes`, and says how much there was. */
  read({ thread, args }: Notification, argument: number, length: number): number {
    const ranges = this.#ranges;
    ranges[2] = ranges[6] = length;
    ranges[4] = args[2 * argument] ?? 0;
    ranges[5] = args[2 * argument + 1] ?? 0;
    return this.#kernel.call('process_vm_readv', thread, this.#local, 1, this.#remote, 1, 0);
  }
}

/** The thread that made a call. It can change its memory at any moment, so each argument is read once. */
export class Caller {
  readonly notification: Notification;
  /** Its folder in `/proc`. */
  readonly proc: string;
  readonly #kernel: Kernel;
  readonly #memory: CallerMemory;
  #root: number | undefined;

  constructor(kernel: Kernel, memory: CallerMemory, notification: Notification) {
    this.#kernel = kernel;
    this.#memory = memory;
    this.notification = notification;
    this.proc = `/proc/${notification.thread}`;
  }

  int(argument: number): number {
    return intOf(this.notification, argument);
  }

  long(argument: number): bigint {
    return longOf(this.notification, argument);
  }

  bytes(argument: number, length: number): Buffer {
    if (length < 0 || length > this.#memory.bytes.length) throw systemError('E2BIG', 'read an argument');
    if (this.#memory.read(this.notification, argument, length) < length)
      throw systemError('EFAULT', 'read an argument');
    return Buffer.from(this.#memory.bytes.subarray(0, length));
  }

  text(argument: number): string {
    const { bytes } = this.#memory;
    // Most paths are short, and a longer read could reach a page that the caller does not have.
    for (const length of [Math.min(256, PATH_MAX - (this.int(argument) & (PATH_MAX - 1))), PATH_MAX]) {
      const count = this.#memory.read(this.notification, argument, length);
      for (let end = 0, bits = 0; end < count; bits |= bytes[end++] ?? 0)
        if (bytes[end] === 0)
          return bits < 0x80 ? bytes.toString('latin1', 0, end) : decodeName(bytes.subarray(0, end));
      if (count < length) throw systemError('EFAULT', 'read a path');
    }
    throw systemError('ENAMETOOLONG', 'read a path');
  }

  get root(): number {
    this.#root ??= this.#kernel.open(AT.FDCWD, `${this.proc}/root`, O_PATH);
    return this.#root;
  }

  /** A handle on what one of its descriptors has open, or with `AT.FDCWD` on its working folder. */
  handle(descriptor: number): number {
    try {
      return this.#kernel.open(
        AT.FDCWD,
        `${this.proc}/${descriptor === AT.FDCWD ? 'cwd' : `fd/${descriptor}`}`,
        O_PATH,
      );
    } catch (error) {
      // A program that is not dumpable has its list of descriptors closed to its own user.
      if (errnoOf(error) === 'EACCES') return this.copyOf(descriptor);
      throw systemError('EBADF', 'find a descriptor');
    }
  }

  /** The open file itself, as a socket has to be had. */
  copyOf(descriptor: number): number {
    const kernel = this.#kernel;
    const process = kernel.hold(kernel.call('syscall', PIDFD_OPEN, Number(this.#status(/\nTgid:\t(\d+)/)), 0, 0));
    return kernel.hold(kernel.call('syscall', PIDFD_GETFD, process, descriptor, 0));
  }

  hasOpenForWriting(descriptor: number): boolean {
    try {
      return ((this.#kernel.statusAt(AT.FDCWD, `${this.proc}/fd/${descriptor}`)?.mode ?? 0) & constants.S_IWUSR) !== 0;
    } catch {
      return false;
    }
  }

  get umask(): number {
    return Number.parseInt(this.#status(/\nUmask:\t(\d+)/), 8);
  }

  get program(): string {
    return basename(this.#start('cmdline', PATH_MAX).split('\0', 1)[0] ?? '');
  }

  /** Its subcommand, if it calls itself git. */
  get git(): string | undefined {
    const [program = '', ...words] = commandOf(this.proc);
    if (basename(program) !== 'git') return /^git-(.+)/.exec(basename(program))?.[1];
    return words.find((word, index) => !word.startsWith('-') && !GIT_OPTIONS.includes(words[index - 1] ?? ''));
  }

  #status(field: RegExp): string {
    return field.exec(this.#start('status', 256))?.[1] ?? '';
  }

  /** The beginning of one of its files in `/proc`. */
  #start(name: string, length: number): string {
    const { bytes, address } = this.#memory;
    const file = this.#kernel.open(AT.FDCWD, `${this.proc}/${name}`, constants.O_RDONLY);
    return bytes.toString('latin1', 0, this.#kernel.call('pread', file, address, length, 0));
  }
}

export function commandOf(proc: string): string[] {
  return readFileSync(`${proc}/cmdline`, 'utf8').split('\0');
}
