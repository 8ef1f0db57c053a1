// A program. It runs outside a new sandbox, with the right to mount in it, before anything of an agent's has started there.
// It makes the kernel's calls itself, by descriptor, because `mount` takes paths and its versions resolve them differently.
import { openSync, readFileSync } from 'node:fs';
import { confinedOpen, O_PATH, RESOLVE } from '../../system/confined-open.ts';
import { loadLibc, O_CLOEXEC } from '../../system/libc.ts';

/** What it reads on standard input. */
export interface MountRequest {
  /** The folder, in a `/proc`, of the sandbox's first process. */
  readonly first: string;
  /** Inner before outer. Each waits at `waitsAt`, and takes the place of `target` along with the mounts at `paths` in that. */
  readonly folders: readonly { readonly waitsAt: string; readonly target: string; readonly paths: readonly string[] }[];
}

/** The same on every architecture. */
const [SYS_OPEN_TREE, SYS_MOVE_MOUNT] = [428, 429];
const [CLONE_FS, CLONE_NEWNS] = [0x200, 0x20000];
const [OPEN_TREE_CLONE, AT_EMPTY_PATH, AT_RECURSIVE] = [0x1, 0x1000, 0x8000];
const [MOVE_MOUNT_F_EMPTY_PATH, MOVE_MOUNT_T_EMPTY_PATH] = [0x4, 0x40];

const libc = loadLibc();
const openConfined = confinedOpen(libc);
const openTree = libc.declare('long syscall(long, long, const char *, long)');
const moveMount = libc.declare('long syscall(long, long, const char *, long, const char *, long)');

function open(folder: number, path: string): number {
  return libc.check(openConfined(folder, Buffer.from(path), O_PATH, RESOLVE.noLinks | RESOLVE.inRoot), `open ${path}`);
}

function move(tree: number, place: number, path: string): void {
  const flags = MOVE_MOUNT_F_EMPTY_PATH | MOVE_MOUNT_T_EMPTY_PATH;
  libc.check(moveMount(SYS_MOVE_MOUNT, tree, '', place, '', flags), `mount on ${path}`);
}

function attach({ first, folders }: MountRequest): void {
  const [root, namespace] = [openSync(`${first}/root`, O_PATH), openSync(`${first}/ns/mnt`, 'r')];
  // A thread can enter a mount namespace only once it shares its root folder with no other.
  libc.check(libc.declare('int unshare(int)')(CLONE_FS), 'leave the other threads');
  libc.check(libc.declare('int setns(int, int)')(namespace, CLONE_NEWNS), "enter the sandbox's mounts");
  for (const { waitsAt, target, paths } of folders) {
    const [waiting, placeholder] = [open(root, waitsAt), open(root, target)];
    for (const path of paths) {
      const flags = OPEN_TREE_CLONE | O_CLOEXEC | AT_EMPTY_PATH | AT_RECURSIVE;
      const copy = libc.check(openTree(SYS_OPEN_TREE, open(placeholder, path), '', flags), `copy the mount on ${path}`);
      move(copy, open(waiting, path), path);
    }
    move(waiting, placeholder, target);
  }
}

try {
  // There is no request if the sandbox did not start.
  const request = readFileSync(0, 'utf8');
  if (request) attach(JSON.parse(request));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
