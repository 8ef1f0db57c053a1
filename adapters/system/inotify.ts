import { close, constants } from 'node:fs';
import { type Libc, O_CLOEXEC, type SystemCall } from './libc.ts';

export const IN = {
  ACCESS: 0x1,
  MODIFY: 0x2,
  ATTRIB: 0x4,
  CLOSE_WRITE: 0x8,
  CLOSE_NOWRITE: 0x10,
  OPEN: 0x20,
  MOVED_FROM: 0x40,
  MOVED_TO: 0x80,
  CREATE: 0x100,
  DELETE: 0x200,
  Q_OVERFLOW: 0x4000,
  IGNORED: 0x8000,
  ISDIR: 0x40000000,
} as const;

const [ONLYDIR, DONT_FOLLOW, EXCL_UNLINK] = [0x1000000, 0x2000000, 0x4000000];
const ONESHOT = 0x80000000;
const HEADER_BYTES = 16;
const NO_NAME = Buffer.alloc(0);

/**
 * One inotify queue. `fs.watch` would deliver events on a later turn, and without their kind; a round must know of
 * everything that happened before it began.
 */
export class Inotify {
  readonly #libc: Libc;
  readonly #addWatch: SystemCall;
  readonly #removeWatch: SystemCall;
  readonly #read: SystemCall;
  readonly #buffer = Buffer.allocUnsafe(32 * 1024);
  #fd: number;

  constructor(libc: Libc) {
    this.#libc = libc;
    this.#addWatch = libc.declare('int inotify_add_watch(int, const char *, uint32_t)');
    this.#removeWatch = libc.declare('int inotify_rm_watch(int, int)');
    this.#read = libc.declare('long read(int, void *, size_t)');
    this.#fd = libc.check(
      libc.declare('int inotify_init1(int)')(constants.O_NONBLOCK | O_CLOEXEC),
      'watch for changes',
    );
  }

  get descriptor(): number {
    return this.#fd;
  }

  /** Gives the number that this folder's events carry. A folder that is watched already keeps its number. */
  watch(folder: string | Buffer, events: number): number {
    const path = Buffer.concat([Buffer.from(folder), Buffer.of(0)]);
    const watch = this.#addWatch(this.#fd, path, events | ONLYDIR | DONT_FOLLOW | EXCL_UNLINK);
    return this.#libc.check(watch, 'watch a folder');
  }

  /** Hears the next time that a file is opened, and only that. Undefined if it cannot be watched. */
  watchOpening(file: string | Buffer): number | undefined {
    const path = Buffer.concat([Buffer.from(file), Buffer.of(0)]);
    const watch = this.#addWatch(this.#fd, path, IN.OPEN + DONT_FOLLOW + ONESHOT);
    return watch < 0 ? undefined : watch;
  }

  /** Hears each time that a writer closes the file which is open at this descriptor. Undefined if it cannot be watched. */
  watchClosing(file: number): number | undefined {
    const watch = this.#addWatch(this.#fd, `/proc/self/fd/${file}`, IN.CLOSE_WRITE);
    return watch < 0 ? undefined : watch;
  }

  unwatch(watch: number): void {
    this.#removeWatch(this.#fd, watch);
  }

  /** Hands over every event that is waiting. `name` is good only during the call. */
  drain(visit: (watch: number, mask: number, name: Buffer) => void): void {
    const buffer = this.#buffer;
    for (let filled = buffer.length; filled > buffer.length / 2; ) {
      filled = this.#read(this.#fd, buffer, buffer.length);
      for (let at = 0; at < filled; at += HEADER_BYTES + buffer.readUInt32LE(at + 12)) {
        const start = at + HEADER_BYTES;
        const name = buffer.readUInt32LE(at + 12) > 0 ? buffer.subarray(start, buffer.indexOf(0, start)) : NO_NAME;
        visit(buffer.readInt32LE(at), buffer.readUInt32LE(at + 4), name);
      }
    }
  }

  close(): void {
    // The kernel takes some milliseconds over it.
    if (this.#fd >= 0) close(this.#fd, () => {});
    this.#fd = -1;
  }
}
