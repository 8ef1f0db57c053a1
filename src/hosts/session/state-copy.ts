import { hash } from 'node:crypto';
import {
  closeSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { errnoOf } from '../../protocol/errors.ts';
import {
  type CopiedFile,
  type KeptChange,
  keptChanges,
  type LoginChange,
  type SyncOptions,
  syncFile,
} from './copied-file.ts';
import { type Note, noteOf, notesIn } from './notes.ts';
import type { StateFolder } from './setup.ts';

export interface Mount {
  readonly source: string;
  readonly target: string;
  readonly writable: boolean;
}

const MAX_UNNAMED_BYTES = 4 * 1024 * 1024;
/** What belongs to a running host, or is a record and no setting. */
const NOT_COPIED = /\.(sqlite|db)(-wal|-shm|-journal)?$|\.(lock|log|jsonl|sock|pid)$|\.backup\b/;
/** The settings that make a host run or permit something. */
const POWERFUL =
  /^(hooks(Config)?|disableAllHooks|mcp(_?servers)?|(enabled)?plugins?|permissions?|env|\w+helper|statusLine|notify|sandbox\w*|approval_policy|tools|(model_)?providers?|\w*base_url)$/i;

/** The copy that a workspace's sessions have of one of a host's state folders. */
export class StateCopy {
  readonly state: StateFolder;
  /** What is mounted in the real folder's place. */
  readonly folder: string;
  readonly #base: string;
  readonly #place: string;
  readonly #unchanged = new Map<string, string>();

  constructor(state: StateFolder, place: string) {
    this.state = state;
    this.folder = join(place, 'copy');
    this.#base = join(place, 'base');
    this.#place = place;
    for (const folder of [this.folder, this.#base]) mkdirSync(folder, { recursive: true, mode: 0o700 });
  }

  /** Every file that is real, was, or is named. What only the session has is its own affair. */
  files(): CopiedFile[] {
    const { path, files = {}, shared = [], isSensitive } = this.state;
    const small = entriesOf(path).filter((name) => {
      const stats = statSync(join(path, name), { throwIfNoEntry: false });
      return stats?.isFile() && stats.size <= MAX_UNNAMED_BYTES && !NOT_COPIED.test(name) && !shared.includes(name);
    });
    const own = isSensitive
      ? entriesOf(this.folder).filter((name) => lstatSync(join(this.folder, name), { throwIfNoEntry: false })?.isFile())
      : [];
    return [...new Set([...Object.keys(files), ...small, ...entriesOf(this.#base), ...own])].map((name) => ({
      real: join(path, name),
      ...(Object.hasOwn(files, name) ? files[name] : {}),
      copy: join(this.folder, name),
      base: join(this.#base, name),
    }));
  }

  sync(options: SyncOptions): LoginChange[] {
    return this.files().map((file) => (file.isInstructions ? undefined : syncFile(file, options)));
  }

  /** Brings instructions and memory in, and gives what sessions have changed of them. */
  notes(mask: SyncOptions['mask'], isLast: boolean): Note[] {
    const { path: folder, files = {} } = this.state;
    const source = { folder, mask, isLast, unchanged: this.#unchanged };
    const instructions = Object.keys(files).filter((name) => files[name]?.isInstructions);
    return [
      ...instructions.flatMap((name) =>
        noteOf(
          { real: join(folder, name), copy: join(this.folder, name), base: join(this.#base, name) },
          { ...source, isGlobal: true },
        ),
      ),
      ...this.#memory().flatMap(({ isGlobal, ...places }) => notesIn(places, { ...source, isGlobal })),
    ];
  }

  #memory(): (CopiedFile & { readonly isGlobal: boolean })[] {
    return Object.entries(this.state.memory ?? {}).map(([name, reach]) => {
      const place = join(this.#place, `memory-${hash('sha256', name).slice(0, 12)}`);
      mkdirSync(join(place, 'copy'), { recursive: true, mode: 0o700 });
      return {
        real: join(this.state.path, name),
        copy: join(place, 'copy'),
        base: join(place, 'base'),
        isGlobal: reach === 'global',
      };
    });
  }

  /** `mentioned` is the text of the user's settings, whose hooks may lie in any folder here. */
  mounts(mentioned: string): Mount[] {
    const { path, shared = [], readOnly = [] } = this.state;
    const isWritten = (name: string) =>
      [...shared, ...Object.keys(this.state.memory ?? {})].some((each) => `${each}/`.startsWith(`${name}/`));
    const named = entriesOf(path).filter(
      (name) =>
        !isWritten(name) &&
        (readOnly.includes(name) || mentioned.includes(`${path.slice(dirname(path).length)}/${name}/`)),
    );
    const mount = (name: string, writable: boolean): Mount => ({
      source: realpathSync(join(path, name)),
      target: join(path, name).replace(/\/$/, ''),
      writable,
    });
    for (const name of shared) {
      mkdirSync(join(path, name.endsWith('/') ? name : dirname(name)), { recursive: true, mode: 0o700 });
      if (!name.endsWith('/')) closeSync(openSync(join(path, name), 'a', 0o600));
    }
    return [
      { source: this.folder, target: path, writable: true },
      ...named
        .filter((name) => statSync(join(path, name), { throwIfNoEntry: false })?.isDirectory())
        .map((name) => mount(`${name}/`, false)),
      ...shared.map((name) => mount(name, true)),
      // A link of the user's in a shared folder must not be replaced by a place to mount on.
      ...this.#memory()
        .filter(({ real }) => dirname(real) === path || !lstatSync(real, { throwIfNoEntry: false })?.isSymbolicLink())
        .map(({ real, copy }) => ({ source: copy, target: real, writable: true })),
    ];
  }

  /** Removes the links made since then in shared folders. Through one, a host outside would read or write any file. */
  dropLinks(sinceMs: number): void {
    const folders = (this.state.shared ?? [])
      .filter((name) => name.endsWith('/'))
      .map((name) => join(this.state.path, name));
    for (const folder of folders.filter(existsSync)) dropLinksIn(realpathSync(folder), sinceMs);
  }

  /** The files in which the sessions have rules or commands that the real ones lack, with the settings concerned. */
  unreviewed(): { readonly file: CopiedFile; readonly settings: readonly string[]; readonly digest: string }[] {
    return this.files().flatMap((file) => {
      // A host counts its tips and its tools under their own names, and a count makes it run nothing.
      const powerful = ({ path, value }: KeptChange) =>
        typeof value === 'number' || /^(?:cached|tips)/.test(path[0] ?? '')
          ? undefined
          : path.find((key) => POWERFUL.test(key));
      const changes = keptChanges(file).filter((change) => this.state.isSensitive || powerful(change));
      const settings = [...new Set(changes.flatMap((change) => powerful(change) ?? []))];
      return changes.length > 0 ? [{ file, settings, digest: hash('sha256', JSON.stringify(changes)) }] : [];
    });
  }
}

/** Another session may be at work here, so each folder is held open, and a link that is swapped in for one is not followed. */
function dropLinksIn(folder: string, sinceMs: number): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(folder, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
    for (const entry of readdirSync(`/proc/self/fd/${descriptor}`, { withFileTypes: true })) {
      const path = `/proc/self/fd/${descriptor}/${entry.name}`;
      if (entry.isDirectory()) dropLinksIn(path, sinceMs);
      else if (!entry.isFile() && (lstatSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0) >= sinceMs)
        rmSync(path, { force: true });
    }
  } catch (error) {
    // The other session has just removed or replaced the folder, and its own end drops what it left there.
    if (!['ENOENT', 'ENOTDIR', 'ELOOP'].includes(errnoOf(error) ?? '')) throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function entriesOf(folder: string): string[] {
  return statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(folder) : [];
}
