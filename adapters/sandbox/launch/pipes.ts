import { closeSync, constants, openSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

/** Named pipes, because a program cannot open `/dev/stdout` when that is one of the sockets that Node.js would give it. */
export const PIPE_NAMES = ['status', 'stdout', 'stderr', 'job', 'lifeline'];

const READ_BYTES = 64 * 1024;

/** The bytes are good only during the call: every read reuses one buffer, so a flood of output allocates nothing. */
export type Reader = (bytes: Buffer) => void;

/** Lines of JSON over a pair of pipes. */
export interface MessagePipe<Incoming, Outgoing> {
  send(message: Outgoing): void;
  onMessage(message: Incoming): void;
}

/** The daemon's ends of one sandbox's pipes. */
export class Pipes {
  readonly #folder: string;
  readonly #sockets: Socket[] = [];
  readonly #job: Socket;
  #lifeline: number | undefined;

  constructor(folder: string) {
    this.#folder = folder;
    // Opened both ways, which needs no reader yet.
    this.#job = this.#open('job', constants.O_RDWR, { readable: false });
    this.#lifeline = openSync(join(folder, 'lifeline'), constants.O_RDWR);
  }

  /** Resolves when the pipe's last writer has gone, or on `close`. */
  read(name: 'status' | 'stdout' | 'stderr', reader: Reader): Promise<void> {
    const buffer = Buffer.allocUnsafe(READ_BYTES);
    const onread = { buffer, callback: (length: number) => reader(buffer.subarray(0, length)) };
    const socket = this.#open(name, constants.O_RDONLY, { writable: false, onread } as SocketConstructorOpts);
    return new Promise((resolve) => socket.once('end', resolve).once('close', resolve).resume());
  }

  /** For a session: the pipes to and from its monitor or its broker. */
  messages<Incoming, Outgoing>(peer: 'monitor' | 'broker', folder = '.'): MessagePipe<Incoming, Outgoing> {
    const output = this.#open(`${folder}/to-${peer}`, constants.O_RDWR, { readable: false });
    const pipe = {
      send: (message: Outgoing) => void output.write(`${JSON.stringify(message)}\n`),
      onMessage(_message: Incoming) {},
    };
    createInterface(this.#open(`${folder}/from-${peer}`, constants.O_RDWR, { writable: false })).on('line', (line) =>
      pipe.onMessage(JSON.parse(line)),
    );
    return pipe;
  }

  sendJob(script: string): void {
    this.#job.write(script, () => this.#job.destroy());
  }

  /** For a session, whose first program takes one request after another. */
  send(text: string): void {
    this.#job.write(text);
  }

  cutLifeline(): void {
    if (this.#lifeline !== undefined) closeSync(this.#lifeline);
    this.#lifeline = undefined;
  }

  close(): void {
    this.cutLifeline();
    for (const socket of this.#sockets) socket.destroy();
  }

  #open(name: string, flags: number, options: SocketConstructorOpts): Socket {
    const fd = openSync(join(this.#folder, name), flags | constants.O_NONBLOCK);
    const socket = new Socket({ fd, ...options }).on('error', () => socket.destroy());
    this.#sockets.push(socket);
    return socket;
  }
}
