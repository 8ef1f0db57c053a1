import { once } from 'node:events';
import { closeSync, fstatSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { Worker } from 'node:worker_threads';
import { type Libc, loadLibc } from '../../system/libc.ts';
import { socketPair } from '../../system/pass-descriptor.ts';
import { Listener } from '../../system/seccomp/listener.ts';
import type { Place } from './resolve.ts';
import { Restager } from './restage.ts';
import type { ThreadData, ThreadMessage } from './thread.ts';

export type Command = Pick<ThreadData, 'program' | 'args' | 'env'>;

/** A process in whose descendants a folder on an overlay can be renamed. */
export interface ListenedProcess {
  /** It closes when the process ends. */
  readonly stdin: Socket;
  readonly stdout: Socket;
  /** Resolves when nothing more is being moved for a caller that has died. */
  settled(): Promise<unknown>;
}

/** Undefined where no listener can be had, and then nothing was started. The listener lasts until `stdout` closes. */
export async function startListened(command: Command): Promise<ListenedProcess | undefined> {
  const libc = loadLibc();
  const pair = () => socketPair(libc);
  const [[input, ownInput], [output, ownOutput], [stop, ownStop]] = [pair(), pair(), pair()];
  const worker = new Worker(createRequire(import.meta.url).resolve('#built/adapters/sandbox/renames/thread.cjs'), {
    workerData: { ...command, input, output, stop } satisfies ThreadData,
    ...{ env: {}, execArgv: [], trackUnmanagedFds: false, resourceLimits: { maxYoungGenerationSizeMb: 1 } },
  });
  // A process cannot exit while one of its threads waits in a system call.
  const stopThread = () => void writeSync(ownStop, 'x');
  process.once('exit', stopThread);
  const exited = new Promise((resolve) => worker.on('error', () => {}).once('exit', resolve)).then(() => {
    process.off('exit', stopThread);
    for (const descriptor of [stop, ownStop]) closeSync(descriptor);
  });
  const [{ listener }] = await Promise.race([once(worker, 'message').catch(() => [{}]), exited.then(() => [{}])]);
  for (const descriptor of [input, output]) closeSync(descriptor);
  if (listener === undefined) {
    for (const descriptor of [ownInput, ownOutput]) closeSync(descriptor);
    return undefined;
  }

  const moves = new FolderMoves(libc, listener);
  worker.on('message', (message: ThreadMessage) => 'id' in message && moves.prepare(message.id, message.places));
  const open = (fd: number) => new Socket({ fd }).on('error', () => {});
  const [stdin, stdout] = [open(ownInput).resume(), open(ownOutput)];
  stdout.once('close', stopThread);
  void exited.then(async () => {
    stdout.off('close', stopThread);
    stdin.destroy();
    await moves.close();
  });
  return { stdin, stdout, settled: () => moves.abandoned() };
}

/** The slow part, which runs here so that one large folder keeps no other rename waiting. */
class FolderMoves {
  readonly #listener: number;
  readonly #notifications: Listener;
  readonly #restager: Restager;
  readonly #pending = new Map<bigint, { readonly device: number; readonly done: Promise<void> }>();

  constructor(libc: Libc, listener: number) {
    this.#listener = listener;
    this.#notifications = new Listener(libc, listener);
    this.#restager = new Restager(libc);
  }

  /** If a folder cannot be prepared, the call goes on all the same, and fails as it would have. */
  prepare(id: bigint, places: readonly Place[]): void {
    const device = fstatSync(places[0]?.parent ?? -1).dev;
    // One folder may lie in another, so each overlay's are taken in turn.
    const turn = [...this.#pending.values()].findLast((each) => each.device === device)?.done;
    const isWanted = () => this.#notifications.isWaiting(id);
    const work = async () => {
      for (const place of places) {
        if (isWanted()) await this.#restager.makeRenamable(place, isWanted).catch(() => {});
        closeSync(place.parent);
      }
      this.#notifications.resume(id);
      this.#pending.delete(id);
    };
    this.#pending.set(id, { device, done: Promise.resolve(turn).then(work) });
  }

  abandoned(): Promise<unknown> {
    return Promise.all([...this.#pending].map(([id, { done }]) => !this.#notifications.isWaiting(id) && done));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#pending.values()].map(({ done }) => done));
    closeSync(this.#listener);
  }
}
