import type { Stats } from 'node:fs';
import type { Libc } from './libc.ts';
import { architectureOf } from './seccomp/calls.ts';

const [NO_FOLLOW, EMPTY_PATH, BASIC_FIELDS] = [0x100, 0x1000, 0x7ff];

export type FileStatus = Pick<Stats, 'dev' | 'ino' | 'mode' | 'nlink' | 'uid' | 'gid' | 'size' | 'mtimeMs' | 'ctimeMs'>;

/** Of a name in an open folder, or with an empty name of the descriptor itself. Undefined on failure, with `errno` set. */
export type ReadStatus = (folder: number, name: string | Buffer) => FileStatus | undefined;

/** The figures of `lstatSync`. That cannot start from an open folder, and spends most of its time on making four dates. */
export function statusReader(libc: Libc): ReadStatus {
  const statx = libc.declare('long syscall(long, long, const char *, long, long, void *)');
  const number = architectureOf().numberOf('statx');
  const bytes = new ArrayBuffer(256);
  const fields = new DataView(bytes);
  const word = (at: number) => fields.getUint32(at, true);
  const long = (at: number) => word(at + 4) * 2 ** 32 + word(at);
  const timeMs = (at: number) => (fields.getInt32(at + 4, true) * 2 ** 32 + word(at)) * 1000 + word(at + 8) / 1e6;
  const device = (major: number, minor: number) =>
    (major >>> 12) * 2 ** 44 + (minor >>> 8) * 2 ** 20 + (major & 0xfff) * 2 ** 8 + (minor & 0xff);
  const address = libc.koffi.address(bytes);
  return (folder, name) => {
    if (statx(number, folder, name, NO_FOLLOW | EMPTY_PATH, BASIC_FIELDS, address) < 0) return undefined;
    // These are the offsets in a `struct statx`, which are the same on every architecture.
    return {
      dev: device(word(136), word(140)),
      ino: long(32),
      mode: fields.getUint16(28, true),
      nlink: word(16),
      uid: word(20),
      gid: word(24),
      size: long(40),
      mtimeMs: timeMs(112),
      ctimeMs: timeMs(96),
    };
  };
}
