// A session's home and /tmp are its own. A write there succeeds as it would outside, and the person never finds the file.
import { readdirSync, readlinkSync, type Stats } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { errnoOf } from '../../../src/protocol/errors.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { shortId } from '../../../src/protocol/short-id.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { childOf, shown } from '../../paths/names.ts';
import { type State, statAt, TIME_SLACK_MS } from '../../paths/state.ts';
import { PathWalker } from '../../paths/walker.ts';
import { homeOf } from '../../sandbox/layout/machine.ts';
import { isShown } from '../../sandbox/layout/shown-paths.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';

const MAX_LOOKED_AT = 200;
/** Of the hidden names in a home, a person goes looking only for these. The rest are tools' own. */
const PERSONAL = /^\.(?:bashrc|bash_profile|bash_aliases|profile|zshrc|zshenv|zprofile|gitconfig)$/;
const TOOLS_OWN = /^(?:\..*|go|snap|tmp|node_modules)$/;

/** A folder of the session's own, where the daemon reaches it, and the folders in it that are looked at. */
interface Area {
  readonly path: string;
  readonly source: string;
  readonly folders: readonly string[];
}

interface Entry {
  /** Absolute, as the session has it. */
  readonly path: string;
  readonly stats: Stats;
  readonly target: string | undefined;
}

export class OutsideWrites {
  readonly #sandbox: Sandbox;
  readonly #home: Area | undefined;
  readonly #tmp: Area;
  /** When each entry had last changed at the session's start. One that has been told of is told of no more. */
  readonly #known = new Map<string, number | 'told'>();
  readonly #pending: Warning[] = [];
  /** Where the last look found no news, and the times that those places had then. Every call asks, so asking is cheap. */
  #watched: { readonly sources: readonly string[]; readonly times: string } | undefined;
  /** What `/tmp` had when the processes were ended. */
  #leftInTmp: readonly Entry[] | undefined;

  /** Before anything runs in the session. */
  constructor(sandbox: Sandbox) {
    const { layout, lastingHome } = sandbox;
    const home = homeOf(layout);
    const aroundRoot = (path: string) => (isWithin(path, layout.root) ? foldersDownTo(path, layout.root) : []);
    this.#sandbox = sandbox;
    this.#home = lastingHome && { path: home, source: lastingHome.files, folders: ['.', ...aroundRoot(home)] };
    const folders = isWithin(home, layout.root) ? [] : aroundRoot('/tmp');
    this.#tmp = { path: '/tmp', source: `${sandbox.firstProcess()}/root/tmp`, folders };
    for (const area of this.#areas())
      for (const { path, stats } of this.#entriesOf(area)) this.#known.set(path, stats.ctimeMs);
  }

  /** Of what has been written in the home, or beside the workspace, since the session began. */
  takeWarnings(): Warning[] {
    this.#look();
    return this.#pending.splice(0);
  }

  /** Of the entries that an action deletes, the first that has only been moved to `/tmp`. */
  movedToTmp(deleted: readonly State[], id: string): Warning[] {
    if (deleted.length === 0) return [];
    const inTmp = this.#leftInTmp ?? this.#entriesOf({ ...this.#tmp, folders: ['.'] });
    const candidates = deleted.slice(0, MAX_LOOKED_AT);
    for (const { path, stats } of inTmp) {
      // A move keeps a file's time, whatever its new name. A folder's time changes as it is emptied.
      const moved = candidates.find(({ path: from, type, size, mtimeMs }) =>
        type === 'dir'
          ? stats.isDirectory() && basename(from) === basename(path)
          : size > 0 && size === stats.size && Math.abs(mtimeMs - stats.mtimeMs) < TIME_SLACK_MS,
      );
      if (!moved) continue;
      const remedy = `move it back to keep it, or \`bailiff undo ${shortId(id)}\` brings it back`;
      return [notKept(`${shown(moved.path)} is now only at ${path}, and this /tmp ends with the session; ${remedy}`)];
    }
    return [];
  }

  /** `/tmp` is out of reach once the processes have gone. */
  beforeEnd(): void {
    this.#watched = undefined;
    this.#look();
    this.#leftInTmp ??= this.#entriesOf({ ...this.#tmp, folders: ['.'] });
  }

  #areas(): Area[] {
    return [...(this.#home ? [this.#home] : []), ...(this.#leftInTmp ? [] : [this.#tmp])];
  }

  #look(): void {
    if (this.#watched && timesOf(this.#watched.sources) === this.#watched.times) return;
    const sources = this.#areas().flatMap(({ source, folders }) => folders.map((folder) => `${source}/${folder}`));
    let times = timesOf(sources) ?? '';
    let isSettled = true;
    for (const area of this.#areas()) {
      for (const { path, stats } of this.#entriesOf(area)) {
        const known = this.#known.get(path);
        if (known === 'told') continue;
        if (known === stats.ctimeMs) {
          sources.push(`${area.source}/${relative(area.path, path)}`);
          times += `${known} `;
          continue;
        }
        isSettled = false;
        if (!hasContent(area, path, this.#sandbox.layout.root)) continue;
        this.#known.set(path, 'told');
        const where =
          area === this.#home
            ? `it is only in the session's own home; the user finds it at ${join(area.source, relative(area.path, path))}`
            : 'it ends with the session; to keep it, put it in the workspace';
        this.#pending.push(notKept(`${path} is outside the workspace, so ${where}`));
      }
    }
    this.#watched = isSettled ? { sources, times } : undefined;
  }

  #entriesOf(area: Area): Entry[] {
    const { layout } = this.#sandbox;
    const isOwn = (path: string) => !isWithin(path, layout.root) && !isShown(layout, path);
    return area.folders.flatMap((folder) =>
      listing(area, folder, (name) => PERSONAL.test(name) || !TOOLS_OWN.test(name)).filter(({ path }) => isOwn(path)),
    );
  }
}

/** Only times are read, so a link that the session has swapped in does no harm. */
function timesOf(sources: readonly string[]): string | undefined {
  try {
    return sources.map((source) => `${statAt(source)?.ctimeMs} `).join('');
  } catch {
    return undefined;
  }
}

function notKept(message: string): Warning {
  return { code: 'WRITE_NOT_KEPT', message };
}

/** The folders between `top` and `path`, without either, relative to `top`. */
function foldersDownTo(top: string, path: string): string[] {
  const folder = dirname(relative(top, path));
  return folder === '.' ? [] : [...foldersDownTo(top, join(top, folder)), folder];
}

/** The folders and empty files that lead to mounts have none. Nor has the link by which the person entered the workspace. */
function hasContent(area: Area, path: string, root: string): boolean {
  const name = basename(path);
  const found = listing(area, dirname(relative(area.path, path)), (each) => each === name);
  for (const { path: inner, stats, target } of found) {
    if (!stats.isDirectory() && stats.size > 0 && !(target && isWithin(target, root))) return true;
    if (stats.isDirectory() && found.length < MAX_LOOKED_AT) found.push(...listing(area, relative(area.path, inner)));
  }
  return false;
}

/** The session can swap a link into any folder here, so none is followed. Mounts are not entered either. */
function listing({ path, source }: Area, folder: string, isWanted = (_name: string) => true): Entry[] {
  const walker = new PathWalker({ root: `${source}/.` });
  try {
    const prefix = walker.parent(childOf(folder, '.'))?.prefix;
    const names = prefix === undefined ? [] : readdirSync(prefix).filter(isWanted).slice(0, MAX_LOOKED_AT);
    const { dev } = statAt(`${source}/.`) ?? {};
    return names.flatMap((name) => {
      const stats = statAt(`${prefix}/${name}`);
      const target = stats?.isSymbolicLink() ? readlinkSync(`${prefix}/${name}`) : undefined;
      return stats && stats.dev === dev ? [{ path: join(path, folder, name), stats, target }] : [];
    });
  } catch (error) {
    // The session has closed the folder to its owner, or has ended.
    if (errnoOf(error) === undefined) throw error;
    return [];
  } finally {
    walker.close();
  }
}
