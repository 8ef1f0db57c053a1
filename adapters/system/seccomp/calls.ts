import { ActionError } from '../../../src/protocol/errors.ts';

/** Each call's number on x86-64, and on arm64 if it exists there. */
const NUMBERS = {
  access: [21],
  acct: [163, 89],
  add_key: [248, 217],
  bind: [49, 200],
  bpf: [321, 280],
  chmod: [90],
  chown: [92],
  clock_settime: [227, 112],
  clone: [56, 220],
  clone3: [435, 435],
  close: [3, 57],
  creat: [85],
  delete_module: [176, 106],
  execve: [59, 221],
  execveat: [322, 281],
  faccessat: [269, 48],
  faccessat2: [439, 439],
  fchmod: [91, 52],
  fchmodat: [268, 53],
  fchmodat2: [452, 452],
  fchown: [93, 55],
  fchownat: [260, 54],
  finit_module: [313, 273],
  fremovexattr: [199, 16],
  fsconfig: [431, 431],
  fsetxattr: [190, 7],
  fsmount: [432, 432],
  fsopen: [430, 430],
  fspick: [433, 433],
  fstat: [5, 80],
  futimesat: [261],
  init_module: [175, 105],
  io_uring_enter: [426, 426],
  io_uring_register: [427, 427],
  io_uring_setup: [425, 425],
  ioctl: [16, 29],
  ioperm: [173],
  iopl: [172],
  kexec_file_load: [320, 294],
  kexec_load: [246, 104],
  keyctl: [250, 219],
  landlock_add_rule: [445, 445],
  landlock_create_ruleset: [444, 444],
  landlock_restrict_self: [446, 446],
  lchown: [94],
  link: [86],
  linkat: [265, 37],
  lremovexattr: [198, 15],
  lsetxattr: [189, 6],
  mkdir: [83],
  mkdirat: [258, 34],
  mknod: [133],
  mknodat: [259, 33],
  mmap: [9, 222],
  modify_ldt: [154],
  mount: [165, 40],
  mount_setattr: [442, 442],
  move_mount: [429, 429],
  newfstatat: [262, 79],
  open: [2],
  open_by_handle_at: [304, 265],
  open_tree: [428, 428],
  open_tree_attr: [467, 467],
  openat: [257, 56],
  openat2: [437, 437],
  perf_event_open: [298, 241],
  pivot_root: [155, 41],
  quotactl: [179, 60],
  quotactl_fd: [443, 443],
  reboot: [169, 142],
  removexattr: [197, 14],
  removexattrat: [466, 466],
  rename: [82],
  renameat: [264, 38],
  renameat2: [316, 276],
  request_key: [249, 218],
  rmdir: [84],
  seccomp: [317, 277],
  setns: [308, 268],
  settimeofday: [164, 170],
  setxattr: [188, 5],
  setxattrat: [463, 463],
  shmget: [29, 194],
  socket: [41, 198],
  socketpair: [53, 199],
  statx: [332, 291],
  swapoff: [168, 225],
  swapon: [167, 224],
  symlink: [88],
  symlinkat: [266, 36],
  syslog: [103, 116],
  truncate: [76, 45],
  umount2: [166, 39],
  unlink: [87],
  unlinkat: [263, 35],
  unshare: [272, 97],
  uselib: [134],
  userfaultfd: [323, 282],
  utime: [132],
  utimensat: [280, 88],
  utimes: [235],
  vhangup: [153, 58],
} as const satisfies Record<string, readonly number[]>;

export type CallName = keyof typeof NUMBERS;

export const CALL_NAMES = Object.keys(NUMBERS) as CallName[];

export interface Architecture {
  /** The kernel's `AUDIT_ARCH_` value. */
  readonly id: number;
  numberOf(call: CallName): number | undefined;
}

export function architectureOf(name: string = process.arch): Architecture {
  const column = ['x64', 'arm64'].indexOf(name);
  const id = [0xc000003e, 0xc00000b7][column];
  if (id === undefined) {
    const cause = `there is no system-call filter for ${name}. Run the daemon on x86-64 or arm64.`;
    throw new ActionError('SANDBOX_UNAVAILABLE', `The sandbox cannot start, so nothing was run: ${cause}`);
  }
  return { id, numberOf: (call) => (NUMBERS[call] as readonly number[])[column] };
}
