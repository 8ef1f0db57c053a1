// Which calls stop at the listener. Any other meets a read-only mount, so one that is missing here fails and changes nothing.
import { constants } from 'node:fs';
import { architectureOf, type CallName } from '../system/seccomp/calls.ts';
import { ALLOW, NOTIFY, onCalls, type Steps, WORD, when } from '../system/seccomp/program.ts';

const { O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, W_OK } = constants;

export const CHANGING_FLAGS = O_WRONLY | O_RDWR | O_CREAT | O_TRUNC;

/**
 * A program gets a guarded file's private copy at one of these descriptors, so that closing it can wait for the verdict.
 * No other `close` is trapped, since a signal could make that fail.
 */
export const PRIVATE_DESCRIPTORS = { first: 1008, last: 1023 };

/**
 * The monitor has this filter too, and makes links and opens pipes while the broker waits for it. It starts their absolute paths from this
 * descriptor, which is never open. A session that does the same only meets its read-only mount.
 */
export const UNTRAPPED_FOLDER = 0x7fffffff;

const ALWAYS: readonly CallName[] = [
  ...(['creat', 'openat2', 'truncate', 'mkdir', 'mkdirat', 'mknod', 'mknodat', 'symlink', 'symlinkat'] as const),
  ...(['unlink', 'unlinkat', 'rmdir', 'rename', 'renameat', 'renameat2', 'link', 'bind'] as const),
  ...(['chmod', 'fchmod', 'fchmodat', 'fchmodat2', 'chown', 'lchown', 'fchown', 'fchownat'] as const),
  ...(['utime', 'utimes', 'futimesat', 'utimensat', 'setxattr', 'lsetxattr', 'fsetxattr'] as const),
  ...(['removexattr', 'lremovexattr', 'fremovexattr', 'mount'] as const),
  // A program that starts must find the guarded file that its shell has just closed.
  ...(['execve', 'execveat'] as const),
];

export function brokerTraps(): Steps[] {
  const on = (calls: readonly CallName[], ...then: Steps[]) => onCalls(architectureOf(), calls, ...then, ALLOW);
  const ifSet = (argument: number, bits: number) => when(WORD.low(argument), 'hasAnyOf', bits, NOTIFY);
  const isMonitors = when(WORD.low(0), 'is', UNTRAPPED_FOLDER, ALLOW);
  const { first, last } = PRIVATE_DESCRIPTORS;
  return [
    on(['openat'], isMonitors, ifSet(2, CHANGING_FLAGS)),
    on(['open'], ifSet(1, CHANGING_FLAGS)),
    on(['access'], ifSet(1, W_OK)),
    on(['faccessat', 'faccessat2'], ifSet(2, W_OK)),
    on(
      ['close', 'fstat', 'newfstatat'],
      when(WORD.low(0), 'above', last, ALLOW),
      when(WORD.low(0), 'above', first - 1, NOTIFY),
    ),
    on(['linkat'], isMonitors, NOTIFY),
    on(ALWAYS, NOTIFY),
  ];
}
