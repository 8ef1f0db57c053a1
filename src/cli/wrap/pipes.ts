// The streams of a wrapped program that are not a terminal. They are relayed, since a program that had the file itself could
// open it again for writing, outside the sandbox.
import {
  closeSync,
  constants,
  createReadStream,
  createWriteStream,
  fstatSync,
  openSync,
  readSync,
  writeSync,
} from 'node:fs';
import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { loadLibc } from '../../../adapters/system/libc.ts';
import { errnoOf } from '../../protocol/errors.ts';

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
const [FIONREAD, SPLICE_F_NONBLOCK, SEEK_CUR] = [0x541b, 2, 1];
const FIRST_BYTES = 16 * 1024;
const [SHORTEST_LOOK_MS, LONGEST_LOOK_MS] = [2, 100];

export interface Relay {
  /** Call it once no process of the session is left. It resolves when all that they wrote has been passed on. */
  finish(): Promise<void>;
}

export function relayOutput(pipe: string, descriptor: number, onData: (bytes: Buffer) => void): Relay {
  const output = writableAt(descriptor);
  const reader = new Socket({ fd: openSync(pipe, O_RDONLY | O_NONBLOCK), writable: false });
  // A pipe that never had a writer never ends, and one that has lost its writer for a moment ends too soon.
  const ownEnd = openSync(pipe, O_WRONLY | O_NONBLOCK);
  const ended = new Promise((resolve) => reader.on('error', resolve).on('close', resolve));
  // A reader such as `head` may leave early, and the program then gets SIGPIPE as it would bare.
  output.removeAllListeners('error').on('error', () => reader.destroy());
  reader.on('data', onData).pipe(output, { end: descriptor > 2 });
  return {
    async finish() {
      closeSync(ownEnd);
      await ended;
    },
  };
}

/** Input that the program never reads stays where it is, for whatever runs next. */
export function relayInput(pipe: string, descriptor: number): Relay {
  const finished = new AbortController();
  let lookMs = SHORTEST_LOOK_MS;
  const look = async () => {
    await setTimeout(lookMs, undefined, { signal: finished.signal }).catch(() => {});
    lookMs = Math.min(LONGEST_LOOK_MS, lookMs * 1.2);
    return !finished.signal.aborted;
  };
  const relayed = (async () => {
    // Input that ended before the program had opened the pipe would be lost.
    let end = openWriter(pipe);
    for (; end === undefined; end = openWriter(pipe)) if (!(await look()) && openWriter(pipe) === undefined) return;
    const start = await offerStart(descriptor, end, look);
    if (start === 'taken') await passOn(descriptor, end, finished.signal);
    else closeSync(end);
    // Opening `/dev/stdin` by name waits for a writer, which a shell's own pipe never does.
    for (lookMs = SHORTEST_LOOK_MS; await look(); ) {
      const again = openWriter(pipe);
      if (again !== undefined) closeSync(again);
    }
  })();
  return {
    finish() {
      finished.abort();
      return relayed;
    },
  };
}

/** Copies the start of the input without taking it, and then takes as much as the program has read. */
async function offerStart(source: number, end: number, look: () => Promise<boolean>): Promise<'taken' | 'over'> {
  const stats = fstatSync(source);
  if (!stats.isFIFO() && !stats.isFile()) return 'taken';
  const libc = loadLibc();
  const [tee, ioctl] = [
    libc.declare('long tee(int, int, size_t, int)'),
    libc.declare('int ioctl(int, unsigned long, void *)'),
  ];
  const [buffer, unread] = [Buffer.alloc(FIRST_BYTES), new Int32Array(1)];
  const position = () => libc.declare('long lseek(int, long, int)')(source, 0, SEEK_CUR);
  const copy = () =>
    stats.isFIFO()
      ? tee(source, end, FIRST_BYTES, SPLICE_F_NONBLOCK)
      : writeSync(end, buffer, 0, readSync(source, buffer, 0, FIRST_BYTES, position()));
  let offered = 0;
  try {
    for (offered = copy(); offered < 0; offered = copy())
      if (libc.errno() !== 'EAGAIN' || !(await look())) return 'over';
  } catch {
    // The program has closed its end.
    return 'over';
  }
  const left = () => (ioctl(end, FIONREAD, unread) === 0 ? (unread[0] ?? 0) : 0);
  while (left() > 0 && (await look()));
  const taken = offered - left();
  if (taken > 0) readSync(source, buffer, 0, taken, null);
  return taken === offered && offered > 0 && (await look()) ? 'taken' : 'over';
}

function passOn(descriptor: number, end: number, finished: AbortSignal): Promise<void> {
  const [input, writer] = [readableAt(descriptor), new Socket({ fd: end, readable: false })];
  finished.addEventListener('abort', () => writer.destroy());
  if (finished.aborted) writer.destroy();
  input
    .on('error', () => writer.end())
    .pipe(writer)
    .on('finish', () => writer.destroy())
    .on('error', () => {});
  return new Promise((resolve) => writer.on('close', () => resolve(void input.destroy())));
}

/** Undefined while nobody has it open for reading. */
function openWriter(pipe: string): number | undefined {
  try {
    return openSync(pipe, O_WRONLY | O_NONBLOCK);
  } catch (error) {
    if (errnoOf(error) === 'ENXIO' || errnoOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

function readableAt(fd: number): Readable {
  if (fd === 0) return process.stdin;
  return fstatSync(fd).isFIFO() ? new Socket({ fd, writable: false }) : createReadStream('', { fd });
}

function writableAt(fd: number): Writable {
  if (fd <= 2) return fd === 1 ? process.stdout : process.stderr;
  return fstatSync(fd).isFIFO() ? new Socket({ fd, readable: false }) : createWriteStream('', { fd });
}
