// Puts an agent's folders in their places in a new sandbox, before anything of an agent's has started there. It makes the
// kernel's calls itself, by descriptor, because `mount` takes paths and its versions resolve them differently.
import { openSync } from 'node:fs';
import { confinedOpen, O_PATH, RESOLVE } from '../../system/confined-open.ts';
import type { Libc } from '../../system/libc.ts';
import { MountCalls } from '../../system/mounts.ts';

export interface MountRequest {
  /** The folder, in a `/proc`, of the sandbox's first process. */
  readonly first: string;
  /** Inner before outer. Each waits at `waitsAt`, and takes the place of `target` along with the mounts at `paths` in that. */
  readonly folders: readonly { readonly waitsAt: string; readonly target: string; readonly paths: readonly string[] }[];
}

/** It leaves this thread in the sandbox's mount namespace. */
export function attach(libc: Libc, { first, folders }: MountRequest): void {
  const [mounts, openConfined] = [new MountCalls(libc), confinedOpen(libc)];
  const open = (folder: number, path: string) =>
    libc.check(openConfined(folder, Buffer.from(path), O_PATH, RESOLVE.noLinks | RESOLVE.inRoot), `open ${path}`);
  const root = openSync(`${first}/root`, O_PATH);
  mounts.enter(openSync(`${first}/ns/mnt`, 'r'));
  for (const { waitsAt, target, paths } of folders) {
    const [waiting, placeholder] = [open(root, waitsAt), open(root, target)];
    for (const path of paths) mounts.bind(open(placeholder, path), open(waiting, path), path);
    mounts.move(waiting, placeholder, target);
  }
}
