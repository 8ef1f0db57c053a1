import { createRequire } from 'node:module';
import { Server, type Socket } from 'node:net';
import { execa } from 'execa';
import { sandboxUnavailable } from '../../confinement/bubblewrap.ts';
import { SYSTEM_PATH } from '../../confinement/programs.ts';
import type { BridgeMessage, BridgeRequest } from './bridge.ts';

/** A running `bridge.ts`. */
export interface Bridge {
  /** Rejects with `SANDBOX_UNAVAILABLE` if it does not start. */
  readonly pid: Promise<number>;
  readonly ended: Promise<void>;
  /** Receives each connection to a listener that it has opened. */
  onConnection?: (socket: Socket) => void;
  /** Undefined if the socket cannot be opened. */
  open(request: Omit<BridgeRequest, 'id'>): Promise<Server | Socket | undefined>;
  stop(): Promise<void>;
}

/** `enter` are the words that run a program in the namespace. */
export function startBridge([program = '', ...words]: readonly string[]): Bridge {
  const script = createRequire(import.meta.url).resolve('#built/adapters/sandbox/network/bridge.cjs');
  const child = execa(program, [...words, '--', process.execPath, script], {
    ...{ cwd: '/', extendEnv: false, env: { PATH: SYSTEM_PATH }, detached: true, reject: false },
    ...{ stdin: 'ignore', stdout: 'ignore', ipc: true, serialization: 'json', buffer: { stderr: true, ipc: false } },
  } as const);
  const waiting = new Map<number, (handle?: Server | Socket) => void>();
  let lastId = 0;
  const pid = new Promise<number>((resolve, reject) => {
    child.then(({ stderr, originalMessage }) => reject(sandboxUnavailable(stderr || originalMessage || '')));
    child.on('message', (message: BridgeMessage, handle: Server | Socket | undefined) => {
      if ('pid' in message) return resolve(message.pid);
      handle?.on('error', () => {});
      if ('accepted' in message) return handle && bridge.onConnection?.(handle as Socket);
      if (handle instanceof Server) handle.on('connection', (socket) => bridge.onConnection?.(socket));
      waiting.get(message.id)?.(handle);
      waiting.delete(message.id);
    });
  });
  pid.catch(() => {});
  const ended = child.then(() => {
    for (const settle of waiting.values()) settle();
  });
  const bridge: Bridge = {
    pid,
    ended,
    open: (request) =>
      new Promise((resolve) => {
        const id = ++lastId;
        waiting.set(id, resolve);
        child.send({ ...request, id }, (error) => error && resolve(undefined));
      }),
    stop() {
      if (child.connected) child.disconnect();
      return ended;
    },
  };
  return bridge;
}
