import { close, constants, fstatSync, openSync, readdirSync, type Stats, statfsSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Change, Warning } from '../../src/protocol/result.ts';
import { PathWalker } from '../paths/walker.ts';
import { statOf } from '../sandbox/layout/entry-search.ts';
import { homeOf } from '../sandbox/layout/machine.ts';
import { scratchFolders } from '../sandbox/layout/mounts.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';

const MAX_NAMED = 5;
const MAX_LOOKED_AT = 500;

/** What tools keep for themselves, and nobody misses: caches, logs, locks and counters. */
const TOOLS_OWN =
  /^(?:\.(?:cache|npm|cargo|rustup|gradle|m2|bun|yarn|nuget|dotnet|pki|dbus|lesshst|wget-hsts|\w+_history)|telemetry|pnpm|state|(?:node|v8)-compile-cache.*|(?:tsx|pytest-of|go-build|vitest|yarn|npm|playwright)-.*|jest_.*|hsperfdata_.*)$/;

/** A single command's `/tmp` and home vanish with it. They are held open here, to see afterwards what it left there. */
export class ScratchFolders {
  readonly #held: { readonly path: string; readonly fd: number; readonly usage: string | undefined }[] = [];
  readonly #home: string;
  readonly #given: ReadonlyMap<string, number>;

  /** Before the command starts. */
  constructor(sandbox: Sandbox) {
    const { layout } = sandbox;
    const root = `${sandbox.firstProcess()}/root`;
    this.#home = homeOf(layout);
    this.#given = new Map(layout.home.settings.map((file) => [join(this.#home, file.name), file.modifiedAt]));
    for (const path of scratchFolders(layout)) {
      const fd = openSync(`${root}${path}`, constants.O_RDONLY | constants.O_DIRECTORY);
      this.#held.push({ path, fd, usage: usageOf(fd) });
    }
  }

  /** The absolute paths of the first few files that the command made. */
  leftBehind(): string[] {
    const found: string[] = [];
    let budget = MAX_LOOKED_AT;
    for (const { path, fd, usage } of this.#held) {
      // Most commands leave nothing, and the folders that lead to mounts make even an empty one slow to search.
      if (usage !== undefined && usage === usageOf(fd) && this.#keepsGivenFiles(path, fd)) continue;
      const walker = new PathWalker({ root: `/proc/self/fd/${fd}/.` });
      const { dev } = fstatSync(fd);
      const folders = ['.'];
      try {
        for (const folder of folders) {
          const prefix = walker.parent(`${folder}/.`.replace(/^\.\//, ''))?.prefix;
          for (const name of prefix === undefined ? [] : readdirSync(prefix)) {
            const stats = budget-- > 0 && !TOOLS_OWN.test(name) ? statOf(`${prefix}/${name}`) : undefined;
            if (stats?.dev !== dev) continue;
            const whole = join(path, folder, name);
            if (stats.isDirectory()) folders.push(join(folder, name));
            else if (stats.isFile() && !this.#isAsGiven(whole, stats)) found.push(whole);
          }
        }
      } catch {
        // The command has closed a folder to its owner.
      } finally {
        walker.close();
      }
    }
    return found;
  }

  /** The last descriptor frees all that is in the folder, which takes a while. */
  close(): void {
    for (const { fd } of this.#held.splice(0)) close(fd, () => {});
  }

  #keepsGivenFiles(folder: string, fd: number): boolean {
    const given = folder === this.#home ? [...this.#given.keys()] : [];
    return given.every((file) => this.#isAsGiven(file, statOf(`/proc/self/fd/${fd}${file.slice(folder.length)}`)));
  }

  #isAsGiven(file: string, stats: Stats | undefined): boolean {
    return Math.abs((this.#given.get(file) ?? Number.NaN) - (stats?.mtimeMs ?? Number.NaN)) <= 1;
  }
}

/** Changes when an entry or a page is added or removed. Undefined where the filesystem does not count its entries. */
function usageOf(fd: number): string | undefined {
  const { files, ffree, bfree } = statfsSync(`/proc/self/fd/${fd}`);
  return files > 0 ? `${ffree} ${bfree}` : undefined;
}

export function leftOutsideWarning(files: readonly string[], changes: readonly Change[], id: string): Warning[] {
  if (files.length === 0) return [];
  const names = files.slice(0, MAX_NAMED).join(', ') + (files.length > MAX_NAMED ? ' and more' : '');
  const deleted = changes.filter(({ op }) => op === 'delete').map(({ path }) => path);
  const moved = deleted.find((path) => files.some((file) => basename(file) === basename(path))) ?? deleted[0];
  const message = [
    `what a single command writes outside the workspace ends with it, so this is gone: ${names}`,
    ...(moved === undefined ? [] : [`${moved} counts as deleted, and \`bailiff undo ${id}\` brings it back`]),
    'to keep such files, name a lasting `shell`, or write them in the workspace',
  ].join('; ');
  return [{ code: 'WRITE_NOT_KEPT', message }];
}
