// System calls that Node.js has no binding for, made through the C library.
import { createRequire } from 'node:module';
import { getSystemErrorName, promisify } from 'node:util';

type Koffi = typeof import('koffi');

export const O_CLOEXEC = 0o2000000;

/** A C function that gives -1 on failure. */
export type SystemCall = (...args: unknown[]) => number;

export interface Libc {
  readonly koffi: Koffi;
  /** Takes a C prototype, such as `int mkfifo(const char *, int)`. */
  declare(prototype: string): SystemCall;
  /** For a call that waits. It is made in the thread pool, so `errno` knows nothing of it. */
  declareAsync(prototype: string): (...args: unknown[]) => Promise<number>;
  /** The name of the last failure's code, such as `EAGAIN`. */
  errno(): string;
  /** Gives a call's result, or throws an error that has a `code`, as those of `node:fs` have. */
  check(result: number, doing: string): number;
}

/** It is a native module, so it is loaded only where it is needed. */
export function loadLibc(): Libc {
  const koffi: Koffi = createRequire(import.meta.url)('koffi');
  // The process's own symbols, whichever C library it runs on.
  const library = koffi.load(null as never);
  const errno = () => getSystemErrorName(-koffi.errno());
  return {
    koffi,
    declare: (prototype) => library.func(prototype),
    declareAsync: (prototype) => promisify(library.func(prototype).async) as ReturnType<Libc['declareAsync']>,
    errno,
    check(result, doing) {
      if (result >= 0) return result;
      throw systemError(errno(), doing);
    },
  };
}

/** An error with a `code` such as `EACCES`, as those of `node:fs` have. */
export function systemError(code: string, doing: string): Error {
  return Object.assign(new Error(`${code}: cannot ${doing}`), { code });
}
