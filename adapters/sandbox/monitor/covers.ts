// A mount covers each hidden file. It follows the file when that or its folder is renamed, and falls off when the file is
// replaced, as an editor's save does. So each name is watched, and covered again at once.
import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { below, decodeName, encodeName, nameOf } from '../../paths/names.ts';
import { isSameFile } from '../../paths/state.ts';
import { PathWalker } from '../../paths/walker.ts';
import { O_PATH } from '../../system/confined-open.ts';
import { IN, Inotify } from '../../system/inotify.ts';
import type { Libc } from '../../system/libc.ts';
import { MountCalls } from '../../system/mounts.ts';
import type { Cover, MonitorSettings } from './messages.ts';

const ARRIVALS = IN.CREATE | IN.MOVED_TO;
/** The name from which the broker renames what a session has written itself, which is no secret to that session. */
const SESSIONS_OWN = /^\.bailiff-[0-9a-f]+-0\.new$/;
/** An entry that is replaced just as it is covered makes the mount fail. */
const TRIES = 5;

interface Folder {
  readonly handle: number;
  readonly covers: Map<string, Cover>;
}

export class Covers {
  readonly inotify: Inotify;
  readonly #mounts: MountCalls;
  readonly #live: MonitorSettings['live'];
  /** By watch, which stands for the folder wherever it is moved. */
  readonly #folders = new Map<number, Folder>();

  constructor(libc: Libc, live: MonitorSettings['live']) {
    this.inotify = new Inotify(libc);
    this.#mounts = new MountCalls(libc);
    this.#live = live;
  }

  /** Gives the paths at which nothing was found. */
  set(covers: readonly Cover[], isComplete: boolean): string[] {
    const wanted = new Set(covers);
    const missed = covers.filter((cover) => !this.#add(cover)).map(({ path }) => path);
    for (const { handle, covers: named } of isComplete ? this.#folders.values() : []) {
      for (const [name, cover] of named) {
        if (!wanted.has(cover) && named.delete(name))
          this.#mounts.uncover(Buffer.from(encodeName(`/proc/self/fd/${handle}/${name}`)));
      }
    }
    return missed;
  }

  /** Covers what has been replaced, and says whether anyone opened it first. The kernel does not say who. */
  recover(): { path: string; wasOpened: boolean }[] {
    const opens = new Map<Cover, number>();
    let [isOwn, isCovering] = [false, true];
    const hear = (watch: number, mask: number, bytes: Buffer) => {
      if (mask & IN.Q_OVERFLOW) return this.#coverAll(opens);
      const [folder, name] = [this.#folders.get(watch), decodeName(bytes)];
      const cover = folder?.covers.get(name);
      if (mask & IN.MOVED_FROM) isOwn = SESSIONS_OWN.test(name);
      if (!folder || !cover) return;
      if (mask & IN.OPEN && opens.has(cover)) opens.set(cover, (opens.get(cover) ?? 0) + 1);
      if (!(mask & ARRIVALS)) return;
      this.#cover(folder, name, cover);
      isCovering = true;
      // Whoever creates a file opens it.
      if (!(isOwn && mask & IN.MOVED_TO))
        opens.set(cover, Math.max(0, opens.get(cover) ?? 0) - (mask & IN.CREATE ? 1 : 0));
    };
    while (isCovering) {
      isCovering = false;
      this.inotify.drain(hear);
    }
    return Array.from(opens, ([{ path }, count]) => ({ path, wasOpened: count > 0 }));
  }

  #coverAll(opens: Map<Cover, number>): void {
    for (const folder of this.#folders.values()) {
      for (const [name, cover] of folder.covers)
        if (this.#cover(folder, name, cover) === 'mounted') opens.set(cover, 1);
    }
  }

  #add(cover: Cover): boolean {
    const { folder: top = '', source = '' } = this.#live.findLast(({ folder }) => below(folder, cover.path)) ?? {};
    const walker = new PathWalker({ root: source });
    try {
      const prefix = walker.parent(below(top, cover.path) ?? '..')?.prefix;
      if (prefix === undefined) return false;
      const watch = this.inotify.watch(`${prefix}/.`, ARRIVALS | IN.MOVED_FROM | IN.OPEN);
      const folder = this.#folders.get(watch) ?? { handle: openSync(prefix, O_PATH), covers: new Map() };
      this.#folders.set(watch, folder);
      folder.covers.set(nameOf(cover.path), cover);
      return this.#cover(folder, nameOf(cover.path), cover) !== 'absent';
    } finally {
      walker.close();
    }
  }

  #cover({ handle }: Folder, name: string, { path, source }: Cover): 'mounted' | 'stands' | 'absent' {
    const standIn = openSync(source, O_PATH);
    try {
      for (let tries = 1; ; tries++) {
        let place: number | undefined;
        try {
          place = openSync(encodeName(`/proc/self/fd/${handle}/${name}`), O_PATH | constants.O_NOFOLLOW);
          const [now, wanted] = [fstatSync(place), fstatSync(standIn)];
          // What a hidden link leads to has a cover of its own.
          if (isSameFile(now, wanted) || now.isSymbolicLink()) return 'stands';
          if (now.isDirectory() !== wanted.isDirectory()) return 'absent';
          this.#mounts.bind(standIn, place, path, { readOnly: true });
          return 'mounted';
        } catch (error) {
          if (errnoOf(error) !== 'ENOENT') throw error;
          if (place === undefined || tries === TRIES) return 'absent';
        } finally {
          if (place !== undefined) closeSync(place);
        }
      }
    } finally {
      closeSync(standIn);
    }
  }
}
