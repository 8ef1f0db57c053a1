// The kernel's interface for stopping a system call until another thread has looked at it. See seccomp_unotify(2).
import type { Libc } from '../../system/libc.ts';
import { architectureOf } from '../../system/seccomp/calls.ts';
import { ALLOW, assemble, lengthOf, NOTIFY, onCalls, WORD, when } from '../../system/seccomp/program.ts';

const PR_SET_NO_NEW_PRIVS = 38;
const SET_MODE_FILTER = 1;
const [NEW_LISTENER, WAIT_KILLABLE] = [0x08, 0x20];
const REQUEST = { receive: 0xc0502100, send: 0xc0182101, isValid: 0x40082102, setFlags: 0x40082104 };
const [CONTINUE, WAKE_ON_SAME_CORE] = [1, 1];
const AT_FDCWD = -100;
const LINK_CALLS = ['link', 'linkat'] as const;

/** A path in the caller's memory, and the caller's descriptor that it starts from, unless that is its working folder. */
export interface PathArgument {
  readonly from?: number;
  readonly address: bigint;
}

export interface RenameCall {
  readonly id: bigint;
  readonly thread: number;
  readonly source: PathArgument;
  readonly target: PathArgument;
  readonly flags: number;
}

export interface LinkCall {
  readonly id: bigint;
  readonly thread: number;
}

/**
 * From now on the renames and hard links of this thread, and of every process that it starts, wait for the descriptor that this gives.
 * Undefined if the kernel refuses, as where the daemon itself runs under a listener: a process can have only one.
 */
export function listenForRenames(libc: Libc): number | undefined {
  const architecture = architectureOf();
  const renames = onCalls(architecture, ['rename', 'renameat', 'renameat2', ...LINK_CALLS], NOTIFY);
  const program = assemble(when(WORD.architecture, 'is', architecture.id, renames), ALLOW);
  // A `struct sock_fprog`.
  const filter = BigUint64Array.of(BigInt(lengthOf(program)), libc.koffi.address(program));
  const seccomp = libc.declare('long syscall(long, long, long, const void *)');
  if (libc.declare('int prctl(int, long, long, long, long)')(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0) return undefined;
  // Before Linux 5.19 a signal can interrupt a call that has been received.
  for (const flags of [NEW_LISTENER | WAIT_KILLABLE, NEW_LISTENER]) {
    const listener = seccomp(architecture.numberOf('seccomp'), SET_MODE_FILTER, flags, filter);
    if (listener < 0) continue;
    libc.declare('int ioctl(int, unsigned long, long)')(listener, REQUEST.setFlags, WAKE_ON_SAME_CORE);
    return listener;
  }
  return undefined;
}

/** The calls that wait at a listener. Any thread may answer them. */
export class Notifications {
  readonly #ioctl: (request: number, data: Buffer) => boolean;
  readonly #plainRename = architectureOf().numberOf('rename');
  readonly #links = LINK_CALLS.map((call) => architectureOf().numberOf(call));
  readonly #data = Buffer.alloc(80);

  constructor(libc: Libc, listener: number) {
    const ioctl = libc.declare('int ioctl(int, unsigned long, void *)');
    this.#ioctl = (request, data) => ioctl(listener, request, data) === 0;
  }

  /** Blocks until there is one. Undefined if its caller has given up. */
  receive(): RenameCall | LinkCall | undefined {
    const data = this.#data.fill(0);
    if (!this.#ioctl(REQUEST.receive, data)) return undefined;
    const [id, thread, number] = [data.readBigUInt64LE(0), data.readUInt32LE(8), data.readInt32LE(16)];
    if (this.#links.includes(number)) return { id, thread };
    const at = (argument: number) => 16 + WORD.low(argument);
    const path = (argument: number, from = AT_FDCWD) => ({
      address: data.readBigUInt64LE(at(argument)),
      ...(from !== AT_FDCWD && { from }),
    });
    if (number === this.#plainRename) return { id, thread, source: path(0), target: path(1), flags: 0 };
    const flags = number === architectureOf().numberOf('renameat2') ? data.readUInt32LE(at(4)) : 0;
    return { id, thread, source: path(1, data.readInt32LE(at(0))), target: path(3, data.readInt32LE(at(2))), flags };
  }

  /** While this holds, the call's thread id still names its caller. */
  isWaiting(id: bigint): boolean {
    this.#data.writeBigUInt64LE(id);
    return this.#ioctl(REQUEST.isValid, this.#data);
  }

  refuse(id: bigint, errno: number): void {
    this.#data.fill(0).writeBigUInt64LE(id);
    this.#data.writeInt32LE(-errno, 16);
    this.#ioctl(REQUEST.send, this.#data);
  }

  /** The kernel then makes the call itself, with the caller's rights and all of its own checks. */
  resume(id: bigint): void {
    this.#data.fill(0).writeBigUInt64LE(id);
    this.#data.writeUInt32LE(CONTINUE, 20);
    this.#ioctl(REQUEST.send, this.#data);
  }
}
