import { type State, TIME_SLACK_MS } from '../../paths/state.ts';

/** A second write within one tick of the clock leaves the same times, and a round may take this long to note the first. */
const RACY_MS = 1000;

/** Matches no entry, so that the next look finds a change. */
const UNKNOWN = '?';

export interface DraftState extends State {
  /** It is the workspace's own entry, and not in the upper folder. */
  readonly showsThrough?: boolean;
}

/** What each side had at a path when they last agreed. */
export interface Agreement {
  readonly draft: string;
  readonly real: string;
  /** The stamps were taken so soon after a write that they could hide another. */
  readonly racy: boolean;
  readonly showedThrough?: boolean | undefined;
}

/** Changes whenever the entry does. A folder's times say nothing about the folder itself. */
export function stampOf(state: State | undefined): string {
  if (!state) return '';
  const { type, ino, mode, size, mtimeMs, ctimeMs } = state;
  return type === 'dir' ? `${ino} dir ${mode}` : `${ino} ${type} ${mode} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** Whether the stamp is this file's, but for the time of its last change of status. */
export function matchesButForCtime(stamp: string, state: State): boolean {
  const withoutCtime = (each: string) => each.slice(0, each.lastIndexOf(' '));
  return withoutCtime(stamp) === withoutCtime(stampOf(state));
}

export function inodeIn(stamp: string): number {
  return Number.parseInt(stamp, 10);
}

/** Whether `now` is a copy of `source` that nobody has written since. */
export function isCopyOf(source: State | undefined, now: State | undefined): boolean {
  if (!source || !now) return source === now;
  if (source.type !== now.type || source.size !== now.size || source.target !== now.target) return false;
  if (source.type !== 'symlink' && (source.mode ^ now.mode) & 0o777) return false;
  return source.type !== 'file' || Math.abs(Math.max(0, source.mtimeMs) - now.mtimeMs) < TIME_SLACK_MS;
}

/**
 * The last agreed version of each path that either side has changed. The overlay alone cannot tell: a committed file's
 * upper copy hides the real one, and a file deleted from a folder that the session made leaves no whiteout.
 */
export class Agreed {
  readonly #byPath = new Map<string, Agreement>();

  get(path: string): Agreement | undefined {
    return this.#byPath.get(path);
  }

  /** The two have the same content. `distrusted` names a side that may have been written since it was looked at. */
  set(path: string, draft: DraftState | undefined, real: State | undefined, distrusted?: 'draft' | 'real'): void {
    const racy = Date.now() - Math.max(draft?.ctimeMs ?? 0, real?.ctimeMs ?? 0) < RACY_MS;
    const stamps = { draft: stampOf(draft), real: stampOf(real) };
    this.#byPath.set(path, {
      ...stamps,
      ...(distrusted && { [distrusted]: UNKNOWN }),
      racy: racy && draft?.type === 'file',
      showedThrough: draft?.showsThrough,
    });
  }

  /** The two differ, and are meant to: a stand-in, a policy file, or git's index after a refresh. */
  setApart(path: string, draft: State | undefined, real: State | undefined): void {
    this.#byPath.set(path, { draft: stampOf(draft), real: stampOf(real), racy: false });
  }

  /** Has the real entry brought in again. */
  distrustReal(path: string, draft: State | undefined): void {
    this.#byPath.set(path, { draft: this.get(path)?.draft ?? stampOf(draft), real: UNKNOWN, racy: false });
  }

  paths(): Iterable<string> {
    return this.#byPath.keys();
  }

  /** The other names of these files of the draft. A write through one name raises no event for the rest. */
  namesOf(inodes: ReadonlySet<number>): string[] {
    const names: string[] = [];
    for (const [path, { draft }] of this.#byPath) if (inodes.has(inodeIn(draft))) names.push(path);
    return names;
  }
}
