import { closeSync, constants, openSync, readdirSync } from 'node:fs';
import type { ReadWatch } from '../../src/engine/nested/untrusted-reads.ts';
import type { UntrustedFiles } from '../../src/policy/decide/untrusted.ts';
import { messageOf } from '../../src/protocol/errors.ts';
import { isMissing } from '../paths/failures.ts';
import { childOf, decodeName, encodeName, shown } from '../paths/names.ts';
import { IN, Inotify } from '../system/inotify.ts';
import { loadLibc } from '../system/libc.ts';
import { foldersOf } from './launch/startup.ts';
import type { Sandbox } from './sandbox.ts';

const MAX_FOLDERS = 5000;
/** A file that is mapped into memory raises no event until it is closed, and one that is moved can be read by another name. */
const READS = IN.ACCESS | IN.CLOSE_NOWRITE | IN.MOVED_FROM;
const ARRIVALS = IN.CREATE | IN.MOVED_TO;

/**
 * Hears of reads through a sandbox's mount of the workspace. An overlay has inodes of its own, so what the person or another
 * sandbox reads is not heard. A session has the real files, so anyone's read counts. So does whatever keeps it from hearing.
 */
export function watchReads({ layout, namespaceFolder }: Sandbox, files: UntrustedFiles): ReadWatch {
  const folders = new Map<number, string>();
  let inotify: Inotify | undefined;
  /** It keeps the overlay readable after the last process has gone. */
  let mount: number | undefined;
  let deaf: string | undefined;

  /** Gives the first reason that a file in it has, if `isNew`: it may have been read before the watch was in place. */
  function enter(top: string, isNew: boolean): string | undefined {
    let reason: string | undefined;
    const pending = [top];
    for (let folder = pending.pop(); folder !== undefined; folder = pending.pop()) {
      if (!files.mayLieBelow(shown(folder))) continue;
      if (folders.size >= MAX_FOLDERS)
        throw new Error(`they may lie in more than ${MAX_FOLDERS} folders; narrow the rule`);
      for (const entry of watchAndList(folder)) {
        const path = childOf(folder, decodeName(entry.name));
        if (entry.isDirectory()) pending.push(path);
        else if (isNew) reason ??= files.reasonFor(shown(path));
      }
    }
    return reason;
  }

  function watchAndList(folder: string) {
    const address = encodeName(`/proc/self/fd/${mount}/${folder}`);
    try {
      inotify ??= new Inotify(loadLibc());
      folders.set(inotify.watch(address, READS | ARRIVALS), folder);
      return readdirSync(address, { withFileTypes: true, encoding: 'buffer' });
    } catch (error) {
      if (folder !== '.' && isMissing(error)) return [];
      throw error;
    }
  }

  function reasonOf(watch: number, mask: number, name: string): string | undefined {
    if (mask & IN.Q_OVERFLOW) throw new Error('more happened at once than the kernel reports');
    const folder = folders.get(watch);
    if (mask & IN.IGNORED) folders.delete(watch);
    if (folder === undefined || name === '') return undefined;
    const path = childOf(folder, name);
    if (mask & IN.ISDIR) return mask & ARRIVALS ? enter(path, true) : undefined;
    return mask & READS ? files.reasonFor(shown(path)) : undefined;
  }

  const unheard = (error: unknown) => `Bailiff cannot tell whether untrusted files were read (${messageOf(error)})`;
  try {
    const path =
      layout.writable || layout.session ? layout.root : `${namespaceFolder}/${foldersOf({ at: '.' }).overlay}`;
    mount = openSync(path, constants.O_RDONLY | constants.O_DIRECTORY);
    enter('.', false);
  } catch (error) {
    deaf = unheard(error);
  }
  return {
    take() {
      let reason: string | undefined;
      try {
        inotify?.drain((watch, mask, name) => {
          // Once there is a reason, only new folders matter.
          if (!reason || mask & (IN.ISDIR | IN.IGNORED)) reason = reasonOf(watch, mask, decodeName(name)) ?? reason;
        });
      } catch (error) {
        deaf ??= unheard(error);
      }
      return reason ?? deaf;
    },
    close() {
      inotify?.close();
      if (mount !== undefined) closeSync(mount);
    },
  };
}
