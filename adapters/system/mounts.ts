import { closeSync, openSync } from 'node:fs';
import { O_PATH } from './confined-open.ts';
import { type Libc, O_CLOEXEC, type SystemCall } from './libc.ts';

/** The same on every architecture. */
const [SYS_OPEN_TREE, SYS_MOVE_MOUNT, SYS_MOUNT_SETATTR] = [428, 429, 442];
const [CLONE_FS, CLONE_NEWNS] = [0x200, 0x20000];
const [OPEN_TREE_CLONE, AT_EMPTY_PATH, AT_RECURSIVE] = [0x1, 0x1000, 0x8000];
const [FROM_AND_TO_DESCRIPTORS, MS_PRIVATE, MS_SLAVE] = [0x44, 0x40000, 0x80000];
const [MOUNT_ATTR_RDONLY, MOUNT_ATTR_NOSUID, MOUNT_ATTR_NODEV] = [0x1n, 0x2n, 0x4n];
const [MS_RDONLY, MS_REC, MS_SHARED, MNT_DETACH, UMOUNT_NOFOLLOW] = [0x1, 0x4000, 0x100000, 0x2, 0x8];

interface Attributes {
  readonly reach?: number;
  readonly set?: bigint;
  readonly clear?: bigint;
  readonly propagation?: number;
}

const COPIES = {
  sealed: { reach: AT_RECURSIVE, set: MOUNT_ATTR_RDONLY | MOUNT_ATTR_NOSUID | MOUNT_ATTR_NODEV, propagation: MS_SLAVE },
  opened: { clear: MOUNT_ATTR_RDONLY },
  private: { reach: AT_RECURSIVE, propagation: MS_PRIVATE },
} satisfies Record<string, Attributes>;

/** Mounts by descriptor, so that no link can lead one elsewhere. `what` names the place in an error. */
export class MountCalls {
  readonly #libc: Libc;
  readonly #call: SystemCall;
  readonly #move: SystemCall;
  readonly #mount: SystemCall;

  constructor(libc: Libc) {
    this.#libc = libc;
    this.#call = libc.declare('long syscall(long, long, const char *, long, const void *, long)');
    this.#move = libc.declare('long syscall(long, long, const char *, long, const char *, long)');
    this.#mount = libc.declare('int mount(const char *, const char *, const char *, long, const char *)');
  }

  /** Shows `source`, with the mounts in it, at `place`. */
  bind(source: number, place: number, what: string, { readOnly = false } = {}): void {
    const copy = this.copy(source, what, readOnly ? 'sealed' : undefined);
    try {
      this.move(copy, place, what);
    } finally {
      closeSync(copy);
    }
  }

  /**
   * A mount that is attached nowhere yet. A `sealed` one is read-only throughout, and sends no mount back to its source. An
   * `opened` one is writable at its top, and a `private` one gets no later mount from its source.
   */
  copy(source: number, what: string, how?: keyof typeof COPIES): number {
    const flags = OPEN_TREE_CLONE | O_CLOEXEC | AT_EMPTY_PATH | AT_RECURSIVE;
    const copy = this.#libc.check(this.#call(SYS_OPEN_TREE, source, '', flags, null, 0), `copy the mount for ${what}`);
    if (how) this.#set(copy, COPIES[how], what);
    return copy;
  }

  /** Nothing that is mounted in this namespace then shows in another, nor the other way round. */
  isolate(): void {
    this.#libc.check(this.#mount(null, '/', null, MS_PRIVATE | MS_REC, null), 'part the mounts from the machine');
  }

  /** Shows the entries of all these folders at `place`, read-only. The first has precedence. False if the kernel refuses. */
  merge(folders: readonly string[], place: string): boolean {
    const descriptors = folders.map((folder) => openSync(folder, O_PATH));
    const options = `lowerdir=${descriptors.map((it) => `/proc/self/fd/${it}`).join(':')},userxattr`;
    const isMounted = this.#mount('bailiff', place, 'overlay', MS_RDONLY, options) === 0;
    for (const descriptor of descriptors) closeSync(descriptor);
    return isMounted;
  }

  move(tree: number, place: number, what: string): void {
    this.#libc.check(this.#move(SYS_MOVE_MOUNT, tree, '', place, '', FROM_AND_TO_DESCRIPTORS), `mount on ${what}`);
  }

  /** Takes every mount off a name in an open folder. */
  uncover(address: Buffer): void {
    const unmount = this.#libc.declare('int umount2(const void *, int)');
    while (unmount(Buffer.concat([address, Buffer.of(0)]), MNT_DETACH | UMOUNT_NOFOLLOW) === 0);
  }

  /** What is later mounted in this folder then appears in every sandbox that has been given it. */
  share(folder: string): void {
    const place = openSync(folder, O_PATH);
    const copy = this.copy(place, folder, 'private');
    this.move(copy, place, folder);
    this.#set(copy, { reach: AT_RECURSIVE, propagation: MS_SHARED }, folder);
    for (const descriptor of [copy, place]) closeSync(descriptor);
  }

  /** Moves this thread into a mount namespace, or without one into a copy of its own. */
  enter(namespace?: number): void {
    // A thread can change its mount namespace only once it shares its root folder with no other.
    const flags = CLONE_FS | (namespace === undefined ? CLONE_NEWNS : 0);
    this.#libc.check(this.#libc.declare('int unshare(int)')(flags), 'leave the other threads');
    if (namespace === undefined) return;
    this.#libc.check(this.#libc.declare('int setns(int, int)')(namespace, CLONE_NEWNS), "enter the sandbox's mounts");
  }

  #set(mount: number, { reach = 0, set = 0n, clear = 0n, propagation = 0 }: Attributes, what: string): void {
    const attributes = BigUint64Array.of(set, clear, BigInt(propagation), 0n);
    const result = this.#call(SYS_MOUNT_SETATTR, mount, '', AT_EMPTY_PATH | reach, attributes, 32);
    this.#libc.check(result, `set the mount for ${what}`);
  }
}
