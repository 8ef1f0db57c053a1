// A terminal of the session's own, joined to the user's. The session never has the user's, so it cannot type into it.
import { chownSync, closeSync, constants, openSync, readSync, writeSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { ReadStream } from 'node:tty';
import { loadLibc } from '../../../adapters/system/libc.ts';
import { errnoOf } from '../../protocol/errors.ts';

const [TIOCGWINSZ, TIOCSWINSZ, TIOCGPTN, TIOCSPTLCK] = [0x5413, 0x5414, 0x80045430, 0x40045431];
const TCSADRAIN = 1;
/** More than any C library's `struct termios`. */
const TERMIOS_BYTES = 256;

/** Stands between the program and the person. Each character of its texts is one byte. */
export interface TerminalFilter {
  output(bytes: string): void;
  input(bytes: string): void;
  resized(): void;
  /** False while the person's own shell has the terminal. */
  attached(isAttached: boolean): void;
}

export class Terminal {
  filter: TerminalFilter | undefined;
  onOutput = (_bytes: Buffer): void => {};
  /** Its path in the session. */
  readonly device: string;
  /** Resolves when the person's terminal has been closed, if it takes input. */
  readonly hungUp = new Promise((resolve) => process.stdin.once('end', resolve).once('error', resolve));
  readonly #libc = loadLibc();
  readonly #ioctl = this.#libc.declare('int ioctl(int, unsigned long, void *)');
  readonly #getModes = this.#libc.declare('int tcgetattr(int, void *)');
  readonly #setModes = this.#libc.declare('int tcsetattr(int, int, const void *)');
  readonly #usersModes = Buffer.alloc(TERMIOS_BYTES);
  readonly #output: NodeJS.WriteStream & { fd: number };
  readonly #takesInput: boolean;
  readonly #master: number;
  /** While it is open here, the master does not hang up between one process and the next. */
  readonly #slave: number;
  readonly #reader: ReadStream;
  #typing: Promise<void> = Promise.resolve();
  #closed = false;

  /** `folder` is the session's `/dev/pts`. Without `takesInput` the user's terminal keeps its modes and its keys. */
  constructor(folder: string, uid: number, output: NodeJS.WriteStream & { fd: number }, takesInput: boolean) {
    const { check } = this.#libc;
    this.#output = output;
    this.#takesInput = takesInput;
    this.#master = openSync(`${folder}/ptmx`, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
    const number = Buffer.alloc(4);
    check(this.#ioctl(this.#master, TIOCSPTLCK, number), 'open a terminal');
    check(this.#ioctl(this.#master, TIOCGPTN, number), 'open a terminal');
    const name = number.readUInt32LE();
    this.device = `/dev/pts/${name}`;
    this.#slave = openSync(`${folder}/${name}`, constants.O_RDWR | constants.O_NOCTTY);
    if (uid !== process.geteuid?.()) chownSync(`${folder}/${name}`, uid, -1);
    if (this.#getModes(output.fd, this.#usersModes) === 0) this.#setModes(this.#slave, 0, this.#usersModes);
    this.#reader = new ReadStream(this.#master);
    this.#reader.on('data', (bytes: Buffer) => this.#show(bytes)).on('error', () => {});
    process.on('SIGWINCH', () => (this.filter ? this.filter.resized() : this.resize()));
    if (takesInput)
      process.stdin
        .on('data', (keys: Buffer) =>
          this.filter ? this.filter.input(keys.toString('latin1')) : this.type(keys.toString('latin1')),
        )
        .on('error', () => {});
    this.attach();
  }

  /** Hands every key to the session, Ctrl-C and Ctrl-Z too. */
  attach(): void {
    this.resize();
    if (!this.#takesInput) return;
    this.#getModes(0, this.#usersModes);
    const raw = Buffer.from(this.#usersModes);
    this.#libc.declare('void cfmakeraw(void *)')(raw);
    this.#setModes(0, TCSADRAIN, raw);
    process.stdin.resume();
    this.filter?.attached(true);
  }

  /** Shows what is left to show, and gives the user's terminal its own modes back. */
  detach(): void {
    const buffer = Buffer.alloc(4096);
    try {
      for (let length = 1; length > 0; ) {
        length = readSync(this.#master, buffer);
        this.#show(Buffer.from(buffer.subarray(0, length)));
      }
    } catch {
      // Nothing is left.
    }
    if (!this.#takesInput) return;
    this.filter?.attached(false);
    process.stdin.pause();
    this.#setModes(0, TCSADRAIN, this.#usersModes);
  }

  close(): void {
    if (this.#closed) return;
    this.detach();
    this.#closed = true;
    this.#reader.destroy();
    closeSync(this.#slave);
    if (this.#takesInput) process.stdin.destroy();
  }

  /** Of the person's terminal. One that does not say is taken to be of the usual size. */
  get size(): { rows: number; columns: number } {
    const size = this.#measure();
    return { rows: size[0] || 24, columns: size[1] || 80 };
  }

  /** Gives the session's terminal the size of the person's, less some rows. */
  resize(reservedRows = 0): void {
    const size = this.#measure();
    size[0] = Math.max(0, (size[0] ?? 0) - reservedRows);
    if (!this.#closed) this.#ioctl(this.#slave, TIOCSWINSZ, size);
  }

  print(bytes: string): void {
    if (bytes) this.#output.write(bytes, 'latin1');
  }

  type(bytes: string): void {
    if (bytes) this.#typing = this.#typing.then(() => this.#type(Buffer.from(bytes, 'latin1')));
  }

  pause(isPaused: boolean): void {
    if (isPaused) this.#reader.pause();
    else this.#reader.resume();
  }

  #measure(): Uint16Array {
    const size = new Uint16Array(4);
    this.#ioctl(this.#output.fd, TIOCGWINSZ, size);
    return size;
  }

  #show(bytes: Buffer): void {
    this.onOutput(bytes);
    if (this.filter) this.filter.output(bytes.toString('latin1'));
    else this.#output.write(bytes);
  }

  /** A long paste waits until the program has read the start of it. */
  async #type(keys: Buffer): Promise<void> {
    for (let sent = 0; sent < keys.length && !this.#closed; ) {
      try {
        sent += writeSync(this.#master, keys, sent, Math.min(keys.length - sent, 1024));
      } catch (error) {
        if (errnoOf(error) !== 'EAGAIN') return;
        await setTimeout(5);
      }
    }
  }
}
