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
import type { Readable, Transform, Writable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { loadLibc } from '../../../adapters/system/libc.ts';
import { errnoOf } from '../../protocol/errors.ts';

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
const [FIONREAD, SPLICE_F_NONBLOCK, SEEK_CUR] = [0x541b, 2, 1];
const [MSG_PEEK, MSG_DONTWAIT] = [0x2, 0x40];
const TEE = 'long tee(int, int, size_t, int)';
const FIRST_BYTES = 16 * 1024;
const [SHORTEST_LOOK_MS, LONGEST_LOOK_MS] = [2, 100];

export interface Relay {
  /** Call it once no process of the session is left. It resolves when all that they wrote has been passed on. */
  finish(): Promise<void>;
}

export function relayOutput(
  pipe: string,
  descriptor: number,
  onData: (bytes: Buffer) => void,
  through?: Transform,
): Relay {
  const [output, { reader, finish }] = [writableAt(descriptor), readOutput(pipe)];
  // A reader such as `head` may leave early, and the program then gets SIGPIPE as it would bare.
  output.removeAllListeners('error').on('error', () => reader.destroy());
  reader.on('data', onData);
  (through ? reader.pipe(through) : reader).pipe(output, { end: descriptor > 2 });
  return { finish };
}

export function readOutput(pipe: string): Relay & { readonly reader: Socket } {
  const reader = new Socket({ fd: openSync(pipe, O_RDONLY | O_NONBLOCK), writable: false });
  // A pipe that never had a writer never ends, and one that has lost its writer for a moment ends too soon.
  const ownEnd = openSync(pipe, O_WRONLY | O_NONBLOCK);
  const ended = new Promise((resolve) => reader.on('error', resolve).on('close', resolve));
  return {
    reader,
    async finish() {
      closeSync(ownEnd);
      await ended;
    },
  };
}

/** Input that the program never reads stays where it is, for whatever runs next. So does what `admits` turns away. */
export function relayInput(pipe: string, descriptor: number, admits?: (start: Buffer) => boolean): Relay {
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
    const isAdmitted = !admits || admits(await peek(descriptor, look));
    const start = isAdmitted ? await offerStart(descriptor, end, look) : 'over';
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

/** Waits for the start of what comes through a pipe or a socket, and takes none of it. */
async function peek(source: number, look: () => Promise<boolean>): Promise<Buffer> {
  const [stats, buffer] = [fstatSync(source), Buffer.alloc(FIRST_BYTES)];
  if (!stats.isFIFO() && !stats.isSocket()) return buffer.subarray(0, 0);
  const [libc, ends] = [loadLibc(), new Int32Array(2)];
  const [tee, recv] = [libc.declare(TEE), libc.declare('long recv(int, void *, size_t, int)')];
  libc.check(libc.declare('int pipe(void *)')(ends), 'make a pipe');
  const [from = -1, to = -1] = ends;
  const copy = () => {
    if (stats.isSocket()) return recv(source, buffer, FIRST_BYTES, MSG_PEEK | MSG_DONTWAIT);
    const length = tee(source, to, FIRST_BYTES, SPLICE_F_NONBLOCK);
    return length > 0 ? readSync(from, buffer) : length;
  };
  let length = copy();
  while (length < 0 && libc.errno() === 'EAGAIN' && (await look())) length = copy();
  // A message may come in pieces.
  const isTorn = () => buffer[0] === 0x7b && !buffer.includes(0x0a) && length < FIRST_BYTES;
  for (let looks = 0; looks < 5 && isTorn() && (await look()); looks++) length = copy();
  for (const end of ends) closeSync(end);
  return buffer.subarray(0, Math.max(0, length));
}

/** Copies the start of the input without taking it, and then takes as much as the program has read. */
async function offerStart(source: number, end: number, look: () => Promise<boolean>): Promise<'taken' | 'over'> {
  const stats = fstatSync(source);
  if (!stats.isFIFO() && !stats.isFile()) return 'taken';
  const libc = loadLibc();
  const [tee, ioctl] = [libc.declare(TEE), libc.declare('int ioctl(int, unsigned long, void *)')];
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
