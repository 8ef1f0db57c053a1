// The calls of a staged command that its overlay needs help with.
import type { Libc } from '../../system/libc.ts';
import { architectureOf } from '../../system/seccomp/calls.ts';
import { installListener, intOf, longOf, type Notification } from '../../system/seccomp/listener.ts';
import { NOTIFY, onCalls } from '../../system/seccomp/program.ts';

const AT_FDCWD = -100;

/** A path in the caller's memory, and the caller's descriptor that it starts from, unless that is its working folder. */
export interface PathArgument {
  readonly from?: number;
  readonly address: bigint;
}

export interface RenameCall {
  readonly thread: number;
  readonly source: PathArgument;
  readonly target: PathArgument;
  readonly flags: number;
}

/** Traps renames and hard links. Undefined if the kernel refuses, as where the daemon itself runs under a listener. */
export function listenForRenames(libc: Libc): number | undefined {
  const traps = [onCalls(architectureOf(), ['rename', 'renameat', 'renameat2', 'link', 'linkat'], NOTIFY)];
  // Preparing a folder twice does no harm, so an older kernel will do.
  for (const interruptible of [false, true]) {
    const listener = installListener(libc, traps, { interruptible });
    if (listener >= 0) return listener;
  }
  return undefined;
}

/** Undefined for a hard link. */
export function renameOf(notification: Notification): RenameCall | undefined {
  const { thread, call } = notification;
  const int = (argument: number) => intOf(notification, argument);
  const path = (argument: number, from = AT_FDCWD) => ({
    address: BigInt.asUintN(64, longOf(notification, argument)),
    ...(from !== AT_FDCWD && { from }),
  });
  if (call === 'link' || call === 'linkat') return undefined;
  if (call === 'rename') return { thread, source: path(0), target: path(1), flags: 0 };
  const flags = call === 'renameat2' ? int(4) >>> 0 : 0;
  return { thread, source: path(1, int(0)), target: path(3, int(2)), flags };
}
