import { lstatSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { stampOf } from '../../../src/protocol/file-stamp.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';

const MAX_FILE_BYTES = 256 * 1024;
const MAX_LINKS = 40;

export type Environment = Readonly<Record<string, string | undefined>>;

/** Finds the user's own files, where their variables point, and never by a path that an agent could have changed. */
export class UserFiles {
  readonly home: string;
  readonly env: Environment;
  readonly #closed: readonly string[];
  /** The stamp of each path that was asked for, there or not. */
  readonly #seen = new Map<string, string>();

  /** `closed` are the workspaces and Bailiff's home. */
  constructor(home: string, env: Environment, closed: readonly string[]) {
    this.home = home;
    this.env = env;
    this.#closed = closed;
  }

  /** `place` starts with `~` or `$VARIABLE`. Undefined if that variable does not hold an absolute path. */
  expand(place: string): string | undefined {
    const [, variable, rest = ''] = /^(?:~|\$(\w+))(.*)$/.exec(place) ?? [];
    const start = variable === undefined ? this.home : this.env[variable];
    return start && isAbsolute(start) ? resolve(join(start, rest)) : undefined;
  }

  /** The first of these places whose variable is set. */
  first(...places: readonly string[]): string | undefined {
    return places.map((place) => this.expand(place)).find((path) => path !== undefined);
  }

  /** What `path` leads to, unless a step on the way lies in a closed folder. */
  realPath(path: string): string | undefined {
    const ahead = path.split('/').reverse();
    let [here, links] = ['/', 0];
    try {
      for (let name = ahead.pop(); name !== undefined; name = ahead.pop()) {
        here = join(here, name);
        if (this.#closed.some((folder) => isWithin(folder, here))) return undefined;
        if (!lstatSync(here).isSymbolicLink()) continue;
        if (++links > MAX_LINKS) return undefined;
        const target = readlinkSync(here);
        here = isAbsolute(target) ? '/' : dirname(here);
        ahead.push(...target.split('/').reverse());
      }
      return here;
    } catch {
      return undefined;
    }
  }

  read(path: string | undefined): { text: string; modifiedAt: number } | undefined {
    if (path === undefined) return undefined;
    this.watch(path);
    const real = this.realPath(path);
    try {
      const stats = real === undefined ? undefined : statSync(real);
      if (!real || !stats?.isFile() || stats.size > MAX_FILE_BYTES) return undefined;
      return { text: readFileSync(real, 'utf8'), modifiedAt: stats.mtimeMs };
    } catch {
      return undefined;
    }
  }

  watch(path: string): void {
    if (!this.#seen.has(path)) this.#seen.set(path, stampAt(path));
  }

  /** Whether every file that was read or watched is as it was. */
  isUnchanged(): boolean {
    for (const [path, stamp] of this.#seen) if (stampAt(path) !== stamp) return false;
    return true;
  }
}

function stampAt(path: string): string {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats ? stampOf(stats) : '';
  } catch {
    return '';
  }
}
