// The kernel's interface for stopping a system call until another thread has answered it. See seccomp_unotify(2).
import { type Libc, O_CLOEXEC, type SystemCall } from '../libc.ts';
import { architectureOf, CALL_NAMES, type CallName } from './calls.ts';
import { ALLOW, assemble, lengthOf, type Steps, WORD, when } from './program.ts';

const PR_SET_NO_NEW_PRIVS = 38;
const SET_MODE_FILTER = 1;
const [NEW_LISTENER, WAIT_KILLABLE] = [0x08, 0x20];
const REQUEST = {
  receive: 0xc0502100,
  send: 0xc0182101,
  isValid: 0x40082102,
  addFile: 0x40182103,
  setFlags: 0x40082104,
};
const [CONTINUE, WAKE_ON_SAME_CORE, AT_NUMBER, AS_ANSWER] = [1, 1, 1, 2];

/** A call that waits for its answer. */
export interface Notification {
  readonly id: bigint;
  readonly thread: number;
  readonly call: CallName | undefined;
  /** Its six arguments, each as a lower and an upper half. Read one with `intOf` or `longOf`. */
  readonly args: readonly number[];
}

export function intOf({ args }: Notification, argument: number): number {
  return args[2 * argument] ?? 0;
}

export function longOf({ args }: Notification, argument: number): bigint {
  return (BigInt(args[2 * argument + 1] ?? 0) << 32n) + BigInt((args[2 * argument] ?? 0) >>> 0);
}

/**
 * From now on the calls that `traps` picks, of this thread and of every process that it starts, wait at the descriptor
 * that this gives. It gives -1 if the kernel refuses: with `EBUSY` under another listener, since a process can have only
 * one, and with `EINVAL` before Linux 5.19 unless a signal may interrupt a call that has been received.
 */
export function installListener(libc: Libc, traps: readonly Steps[], { interruptible = false } = {}): number {
  const architecture = architectureOf();
  const program = assemble(when(WORD.architecture, 'is', architecture.id, ...traps), ALLOW);
  // This is a `struct sock_fprog`.
  const filter = BigUint64Array.of(BigInt(lengthOf(program)), libc.koffi.address(program));
  if (libc.declare('int prctl(int, long, long, long, long)')(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0) return -1;
  const seccomp = libc.declare('long syscall(long, long, long, const void *)');
  const flags = NEW_LISTENER | (interruptible ? 0 : WAIT_KILLABLE);
  const listener = seccomp(architecture.numberOf('seccomp'), SET_MODE_FILTER, flags, filter);
  if (listener >= 0) libc.declare('int ioctl(int, unsigned long, long)')(listener, REQUEST.setFlags, WAKE_ON_SAME_CORE);
  return listener;
}

/** The calls that wait at a listener. Any thread may answer them. */
export class Listener {
  readonly descriptor: number;
  readonly #ioctl: SystemCall;
  readonly #names = new Map(CALL_NAMES.map((call) => [architectureOf().numberOf(call), call]));
  /** Room for the largest of the kernel's structures. Each starts with a call's id. */
  readonly #ids = new BigUint64Array(new ArrayBuffer(80));
  readonly #words = new Int32Array(this.#ids.buffer);
  readonly #address: bigint;

  constructor(libc: Libc, descriptor: number) {
    this.descriptor = descriptor;
    this.#ioctl = libc.declare('int ioctl(int, unsigned long, void *)');
    this.#address = libc.koffi.address(this.#words);
  }

  /** Blocks until there is one. Undefined if its caller has given up. */
  receive(): Notification | undefined {
    const words = this.#words.fill(0);
    if (this.#ioctl(this.descriptor, REQUEST.receive, this.#address) < 0) return undefined;
    const args: number[] = [];
    for (let at = 8; at < words.length; at++) args.push(words[at] ?? 0);
    return { id: this.#ids[0] ?? 0n, thread: words[2] ?? 0, call: this.#names.get(words[4] ?? -1), args };
  }

  /** While this holds, the call's thread id still names its caller. */
  isWaiting(id: bigint): boolean {
    return this.#send(REQUEST.isValid, id);
  }

  /** Ends the call with this error, or with 0 as a success. */
  answer(id: bigint, errno: number): void {
    this.#send(REQUEST.send, id, 0, 0, -errno);
  }

  /** The kernel then makes the call itself, with the caller's rights and all of its own checks. */
  resume(id: bigint): void {
    this.#send(REQUEST.send, id, 0, 0, 0, CONTINUE);
  }

  /** Ends the call with a copy of `file`, at the caller's descriptor `number` or else its lowest free one. */
  answerWithFile(id: bigint, file: number, closesOnExec: boolean, number?: number): boolean {
    const flags = AS_ANSWER | (number === undefined ? 0 : AT_NUMBER);
    return this.#send(REQUEST.addFile, id, flags, file, number ?? 0, closesOnExec ? O_CLOEXEC : 0);
  }

  /** Puts a copy of `file` in the place of one of the caller's descriptors. The call goes on waiting. */
  replaceFile(id: bigint, file: number, number: number): boolean {
    return this.#send(REQUEST.addFile, id, AT_NUMBER, file, number, O_CLOEXEC);
  }

  /** Each of the kernel's structures here is an id and up to four words. */
  #send(request: number, id: bigint, first = 0, second = 0, third = 0, fourth = 0): boolean {
    const words = this.#words;
    this.#ids[0] = id;
    [words[2], words[3], words[4], words[5]] = [first, second, third, fourth];
    return this.#ioctl(this.descriptor, request, this.#address) >= 0;
  }
}
