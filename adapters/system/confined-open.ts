import { type Libc, O_CLOEXEC } from './libc.ts';

/** The same on every architecture. */
const SYS_OPENAT2 = 437;

export const O_PATH = 0o10000000;
export const RESOLVE = { noMounts: 0x01, noMagicLinks: 0x02, noLinks: 0x04, beneath: 0x08, inRoot: 0x10 };

/** Gives a descriptor, or -1. `resolve` is a sum of `RESOLVE` values. */
export type ConfinedOpen = (folder: number, path: string | Buffer, flags: number, resolve: number) => number;

/** `openat2`, with which the kernel itself keeps a path inside a folder, whatever is renamed or linked meanwhile. */
export function confinedOpen(libc: Libc): ConfinedOpen {
  const call = libc.declare('long syscall(long, long, const char *, const void *, size_t)');
  const how = Buffer.allocUnsafeSlow(24).fill(0);
  const end = Buffer.of(0);
  return (folder, path, flags, resolve) => {
    how.writeUInt32LE(flags | O_CLOEXEC, 0);
    how.writeUInt32LE(resolve, 16);
    return call(SYS_OPENAT2, folder, typeof path === 'string' ? path : Buffer.concat([path, end]), how, how.length);
  };
}
