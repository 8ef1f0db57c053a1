import { constants } from 'node:os';
import { type Architecture, architectureOf, type CallName } from '../system/seccomp/calls.ts';
import { ALLOW, assemble, fail, KILL, onCalls, type Steps, WORD, when, whenAnyOf } from '../system/seccomp/program.ts';

const { EAFNOSUPPORT, ENOMEM, ENOSYS, EPERM, EPROTONOSUPPORT } = constants.errno;

/** Programs try these and fall back where the kernel lacks them. A filter cannot read the flags of `clone3`. */
const ABSENT: readonly CallName[] = [
  ...(['add_key', 'keyctl', 'request_key', 'clone3', 'userfaultfd', 'modify_ldt', 'uselib'] as const),
  ...(['io_uring_setup', 'io_uring_enter', 'io_uring_register'] as const),
];
const REFUSED: readonly CallName[] = [
  ...(['bpf', 'perf_event_open', 'init_module', 'finit_module', 'delete_module', 'kexec_load'] as const),
  ...(['kexec_file_load', 'reboot', 'swapon', 'swapoff', 'acct', 'syslog', 'quotactl', 'quotactl_fd'] as const),
  ...(['settimeofday', 'clock_settime', 'open_by_handle_at', 'vhangup', 'iopl', 'ioperm'] as const),
];
const MOUNTING: readonly CallName[] = [
  ...(['mount', 'umount2', 'pivot_root', 'setns', 'mount_setattr', 'move_mount', 'open_tree'] as const),
  ...(['open_tree_attr', 'fsopen', 'fsconfig', 'fsmount', 'fspick'] as const),
];

/**
 * The broker acts with its own rights, so it would pass over a limit that a program set itself with Landlock. It hears
 * of mounts through `mount` alone, and does not know the newest calls for attributes. Programs fall back from all of these.
 */
const ABSENT_WITH_BROKER: readonly CallName[] = [
  ...(['landlock_create_ruleset', 'landlock_add_rule', 'landlock_restrict_self'] as const),
  ...(['mount_setattr', 'move_mount', 'open_tree', 'open_tree_attr', 'fsopen', 'fsconfig', 'fsmount'] as const),
  ...(['fspick', 'setxattrat', 'removexattrat'] as const),
];

/** TIOCSTI and TIOCLINUX type into a terminal, and TIOCSETD loads a line discipline. */
const TERMINAL_REQUESTS = [0x5412, 0x541c, 0x5423];
const [AF_UNIX, AF_INET, AF_INET6, AF_NETLINK] = [1, 2, 10, 16];
/** The default, ICMP, TCP, UDP and ICMPv6. */
const IP_PROTOCOLS = [0, 1, 6, 17, 58];
/** Addresses and routes, the list of sockets, and device events, without which browsers do not start. */
const NETLINK_PROTOCOLS = [0, 4, 15];
const [CLONE_NEWCGROUP, CLONE_NEWUSER] = [0x02000000, 0x10000000];
const [MAP_SHARED, MAP_ANONYMOUS, PROT_WRITE] = [0x1, 0x20, 0x2];
/** The calls of x32, which shares x86-64's architecture value, are numbered from here. */
const FIRST_X32_CALL = 0x40000000;

export interface FilterOptions {
  /** User namespaces and mounts are allowed. */
  readonly nestedNamespaces?: boolean;
  /** A broker makes its changes. */
  readonly isBrokered?: boolean;
  /** One piece of shared memory may be no larger. No limit of the kernel's counts it. */
  readonly memoryBytes?: number;
}

/** The system-call filter of a sandbox, as bubblewrap reads it. */
export function systemCallFilter(options: FilterOptions = {}, architecture: Architecture = architectureOf()): Buffer {
  const { nestedNamespaces, isBrokered, memoryBytes } = options;
  const on = (calls: readonly CallName[], ...then: Steps[]) => onCalls(architecture, calls, ...then, ALLOW);
  // With a cgroup namespace of its own, a process could mount its cgroup and raise the limits there.
  const namespaces = CLONE_NEWCGROUP | (nestedNamespaces ? 0 : CLONE_NEWUSER);
  const native = [
    when(WORD.number, 'above', FIRST_X32_CALL - 1, fail(ENOSYS)),
    // The kernel ignores the upper half of these arguments, so the filter must too.
    on(['ioctl'], whenAnyOf(WORD.low(1), TERMINAL_REQUESTS, fail(EPERM))),
    on(['clone', 'unshare'], when(WORD.low(0), 'hasAnyOf', namespaces, fail(EPERM))),
    on(['socket', 'socketpair'], ...socketSteps()),
    ...(memoryBytes === undefined
      ? []
      : [on(['mmap'], sharedMappingSteps(memoryBytes)), on(['shmget'], ...sizeSteps(memoryBytes))]),
    on([...ABSENT, ...(isBrokered ? ABSENT_WITH_BROKER : [])], fail(ENOSYS)),
    on([...REFUSED, ...(nestedNamespaces ? [] : MOUNTING)], fail(EPERM)),
    ALLOW,
  ];
  return assemble(when(WORD.architecture, 'is', architecture.id, ...native), KILL);
}

function socketSteps(): Steps[] {
  const only = (protocols: readonly number[]) => [whenAnyOf(WORD.low(2), protocols, ALLOW), fail(EPROTONOSUPPORT)];
  return [
    when(WORD.low(0), 'is', AF_UNIX, ALLOW),
    whenAnyOf(WORD.low(0), [AF_INET, AF_INET6], ...only(IP_PROTOCOLS)),
    when(WORD.low(0), 'is', AF_NETLINK, ...only(NETLINK_PROTOCOLS)),
    fail(EAFNOSUPPORT),
  ];
}

function sharedMappingSteps(memoryBytes: number): Steps {
  const ifWritable = when(WORD.low(2), 'hasAnyOf', PROT_WRITE, ...sizeSteps(memoryBytes));
  return when(WORD.low(3), 'hasAnyOf', MAP_SHARED, when(WORD.low(3), 'hasAnyOf', MAP_ANONYMOUS, ifWritable));
}

/** Both `mmap` and `shmget` have the size as their second argument. */
function sizeSteps(maxBytes: number): Steps[] {
  const [high, low] = [Math.floor(maxBytes / 2 ** 32), maxBytes % 2 ** 32];
  return [
    when(WORD.high(1), 'above', high, fail(ENOMEM)),
    when(WORD.high(1), 'is', high, when(WORD.low(1), 'above', low, fail(ENOMEM))),
  ];
}
