import { renameSync, unlinkSync } from 'node:fs';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { hashAt } from '../../paths/content.ts';
import { conflict, explained } from '../../paths/failures.ts';
import { startWriteBack, WRITE_BACK_FROM_ENTRIES } from '../../paths/flush.ts';
import { byPath, childOf, encodeName, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { checkLength, namesIn, type State, scanTree, statAt, stateAt, TIME_SLACK_MS } from '../../paths/state.ts';
import { copyTree, keepOwner, loosen, SET_ID_BITS, workingMode } from '../../paths/trees.ts';
import { type Address, inFolder, setMode, withWalker } from '../../paths/walker.ts';
import { ContentRecorder } from '../changeset/content-recorder.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import type { ModeChange, Swap } from '../changeset/manifest.ts';
import { indexDigestAt } from '../git/index-file.ts';
import type { Overlay } from '../types.ts';
import { isWhiteout, OverlayMarks } from './marks.ts';

const MAX_NAMED_PATHS = 5;

/** A folder that is in both the upper layer and the workspace. `upper` and `lower` are the prefixes of its entries. */
interface Level {
  readonly path: string;
  readonly upper: string;
  readonly lower: string;
  /** The command replaced it, or a folder above, so what the upper one lacks is deleted. */
  readonly opaque: boolean;
  /** It was moved into place during the run, so its entries are new here however old their times. */
  readonly arrived: boolean;
  /** An entry was added to it or removed from it during the run. */
  readonly stirred: boolean;
}

/** Compares the upper layers of one overlay with the workspace, and moves what differs into a changeset folder. */
export class OverlayScan {
  readonly #overlay: Overlay;
  readonly #changeFolder: ChangesetFolder;
  readonly #pace: Pace;
  readonly #contents: ContentRecorder;
  readonly #marks = new OverlayMarks();
  readonly #swaps: Swap[] = [];
  readonly #modes: ModeChange[] = [];
  readonly #special: string[] = [];
  readonly #setId: string[] = [];
  /** Copies of a workspace file that is no longer there, in a folder that changed during the run. */
  readonly #orphans: string[] = [];
  #taken = 0;
  #writeBack: Promise<void> | undefined;

  constructor(overlay: Overlay, changeFolder: ChangesetFolder, pace: Pace) {
    this.#overlay = overlay;
    this.#changeFolder = changeFolder;
    this.#pace = pace;
    this.#contents = new ContentRecorder(pace, overlay.maxBytes);
  }

  async run(): Promise<{ swaps: Swap[]; modes: ModeChange[]; warnings: Warning[] }> {
    await withWalker(this.#overlay.scope.workspace, async (walker) => {
      for (const { upper, at } of this.#overlay.layers) {
        const lower = walker.at(childOf(at, '.'));
        const top = stateAt(upper, at);
        if (top) loosen(upper, top);
        await this.#merge(upper, lower, { path: at, opaque: false, arrived: false, stirred: this.#isStirred(lower) });
      }
    });
    await this.#writeBack;
    // Unless the command moved it there, which would have displaced something, the original was deleted from outside.
    const [orphan] = this.#orphans;
    if (orphan !== undefined && this.#swaps.every((swap) => swap.before.length === 0)) throw conflict(orphan);
    const warnings = [
      ...warning('SPECIAL_FILE_DROPPED', 'FIFOs, sockets and devices are not kept', this.#special),
      ...warning('SETUID_DROPPED', 'setuid and setgid bits on files are not kept', this.#setId),
    ];
    return { swaps: this.#swaps, modes: this.#modes.sort(byPath), warnings };
  }

  #merge(upperFolder: Address, lowerFolder: Address, folder: Omit<Level, 'upper' | 'lower'>): Promise<void> {
    return inFolder(upperFolder, async (upper) => {
      const opaque = folder.opaque || this.#marks.isOpaque(upper);
      const names = new Set(await namesIn(upper));
      if (names.size === 0 && !opaque) return;
      await inFolder(lowerFolder, async (lower) => {
        if (opaque) for (const name of await namesIn(lower)) names.add(name);
        for (const name of names) {
          const path = childOf(folder.path, name);
          await explained(`stage ${path}`, () => this.#compare({ ...folder, upper, lower, opaque }, name, path));
          await this.#pace();
        }
      });
    });
  }

  async #compare(level: Level, name: string, path: string): Promise<void> {
    checkLength(path);
    const [upper, lower] = [`${level.upper}/${name}`, `${level.lower}/${name}`];
    const [found, old] = [stateAt(upper, path), stateAt(lower, path)];
    if (found) loosen(upper, found);
    if (found?.type === 'other' && old?.type === 'other' && !isWhiteout(upper)) return;
    const made = found?.type === 'other' ? this.#vet(upper, found) : found;
    if (!made && !old) return;

    if (path === '.git' && this.#overlay.scope.workspace.gitFolder && made && made.type !== 'file') {
      throw new ActionError('PATH_PROTECTED', '.git points to the repository of this worktree, and must stay a file');
    }
    if (made?.type === 'dir' && old?.type === 'dir') {
      // Adding an entry sets both of a folder's times; moving it, or changing its mode, sets only this one.
      const arrived = this.#duringRun(old.ctimeMs) && old.ctimeMs !== old.mtimeMs;
      if (made.mode !== old.mode) {
        if (arrived) throw conflict(path);
        this.#modes.push({ path, from: old.mode, to: made.mode });
      }
      const stirred = this.#duringRun(old.mtimeMs);
      return this.#merge(upper, lower, { path, opaque: level.opaque, arrived: level.arrived || arrived, stirred });
    }
    if (made && old && (await isUnchanged(made, upper, old, lower))) return this.#noteTime(made, old);

    const before = await scanTree(lower, path, this.#pace);
    const edited = before.find((state) => level.arrived || this.#duringRun(state.ctimeMs));
    if (edited && !(before.length === 1 && (await this.#overlay.index?.isOnlyRefreshed(edited, lower))))
      throw conflict(edited.path);
    if (made?.type === 'file' && this.#marks.clear(upper) && !old && level.stirred) this.#orphans.push(path);
    const slot = this.#swaps.length;
    await this.#changeFolder.open();
    this.#swaps.push({ path, slot, before, after: made ? await this.#take(upper, made, old, slot) : [] });
  }

  /** Git tells by its index's time which entries it can trust, so its own files keep theirs. */
  #noteTime({ path, type, mtimeMs }: State, was: State): void {
    const isRetimed = type === 'file' && Math.abs(mtimeMs - was.mtimeMs) > TIME_SLACK_MS;
    if (!isRetimed || this.#duringRun(was.ctimeMs) || /(?:^|\/)\.git\//.test(path)) return;
    this.#overlay.onTouched?.({ path, was, mtimeMs });
  }

  async #take(upper: Address, made: State, old: State | undefined, slot: number): Promise<State[]> {
    if (old?.type === made.type) keepOwner(upper, old);
    const incoming = this.#changeFolder.incoming(slot);
    const isMoved = tryRename(upper, incoming);
    // The top was opened up when it was first looked at, so its own mode is put back in the record.
    const after = await this.#contents.take(isMoved ? incoming : upper, made.path, (address, state) => {
      if (++this.#taken === WRITE_BACK_FROM_ENTRIES && !this.#overlay.dryRun)
        this.#writeBack = startWriteBack(this.#overlay.folder);
      return this.#vet(address, state.path === made.path ? made : state);
    });
    if (!isMoved) await copyTree(upper, incoming, this.#pace);
    return after;
  }

  /** Takes out of a staged entry what must not reach the workspace. A link stays a link: nothing here follows one. */
  #vet(address: Address, state: State): State | undefined {
    if (state.type === 'symlink') return state;
    if (state.type === 'other') {
      if (!isWhiteout(address)) this.#special.push(state.path);
      unlinkSync(encodeName(address));
      return undefined;
    }
    this.#marks.clear(address);
    if (state.type === 'dir' || !(state.mode & SET_ID_BITS)) return state;
    const plain = { ...state, mode: state.mode & ~SET_ID_BITS };
    setMode(address, workingMode(plain));
    this.#setId.push(state.path);
    return plain;
  }

  #isStirred(folder: Address): boolean {
    return this.#duringRun(statAt(folder)?.mtimeMs ?? 0);
  }

  /** `startedAt` is rounded down. A time in the future is from before the clock was set back. */
  #duringRun(timeMs: number): boolean {
    return timeMs >= this.#overlay.startedAt + 1 && timeMs <= Date.now() + 1000;
  }
}

/** False if the two lie on different mounts. */
function tryRename(from: Address, to: Address): boolean {
  try {
    renameSync(encodeName(from), to);
    return true;
  } catch (error) {
    if (errnoOf(error) !== 'EXDEV') throw error;
    return false;
  }
}

/** `touch`, or merely opening for writing, copies a file up. */
async function isUnchanged(made: State, upper: Address, old: State, lower: Address): Promise<boolean> {
  if (made.type !== old.type || made.mode !== old.mode) return false;
  const digest = await indexDigestAt(upper, made);
  if (digest) return digest === (await indexDigestAt(lower, old));
  if (made.size !== old.size) return false;
  if (made.type === 'symlink') return made.target === old.target;
  try {
    return (await hashAt(lower)) === (await hashAt(upper));
  } catch (error) {
    if (errnoOf(error) === 'EACCES') return false;
    throw error;
  }
}

function warning(code: string, what: string, paths: readonly string[]): Warning[] {
  if (paths.length === 0) return [];
  const more = paths.length > MAX_NAMED_PATHS ? ` and ${paths.length - MAX_NAMED_PATHS} more` : '';
  return [{ code, message: `${what}: ${paths.slice(0, MAX_NAMED_PATHS).map(shown).join(', ')}${more}` }];
}
