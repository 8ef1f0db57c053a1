import { execFile } from 'node:child_process';
import { readFileSync, readlinkSync } from 'node:fs';

const FIRST_FD = 3;

/** The listening sockets that a service manager has passed. */
export interface Activation {
  readonly socket?: { readonly fd: number; readonly path: string };
  readonly listenerFd?: number;
}

export function activation(env: NodeJS.ProcessEnv = process.env): Activation {
  const count = Number(env.LISTEN_PID) === process.pid ? Number(env.LISTEN_FDS) || 0 : 0;
  const passed = Array.from({ length: count }, (_, index) => ({
    fd: FIRST_FD + index,
    path: unixPathOf(FIRST_FD + index) ?? '',
  }));
  return { socket: passed.find(({ path }) => path), listenerFd: passed.find(({ path }) => !path)?.fd };
}

function unixPathOf(fd: number): string | undefined {
  const inode = /\d+/.exec(readlinkSync(`/proc/self/fd/${fd}`))?.[0];
  return new RegExp(`^(?:\\S+ +){6}${inode} (.+)$`, 'm').exec(readFileSync('/proc/self/net/unix', 'utf8'))?.[1];
}

/** Tells the service manager, if there is one. Node has no datagram socket of that kind, so its own tool does it. */
export function notifyManager(state: string, report: (error: unknown) => void): void {
  if (!process.env.NOTIFY_SOCKET) return;
  execFile(
    'systemd-notify',
    [state],
    (error) => error && report(new Error(`systemd-notify ${state} failed: ${error.code}`)),
  );
}

/** The beats come from the event loop, so a daemon that hangs is restarted. */
export function startWatchdog(report: (error: unknown) => void): { close(): void } {
  const periodMs = Number(process.env.WATCHDOG_USEC) / 1000;
  const timer = periodMs > 0 ? setInterval(() => notifyManager('WATCHDOG=1', report), periodMs / 3) : undefined;
  return { close: () => clearInterval(timer) };
}
