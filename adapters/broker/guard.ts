// Every change passes through here. What no rule guards is journaled and made. What one does is made only from a copy that
// the daemon has judged; if that is stopped, it waits in the journal and the real path stays as it was.
import { randomBytes } from 'node:crypto';
import { chmodSync, constants, ftruncateSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { objectFileOf } from '../paths/git-files.ts';
import { nameOf } from '../paths/names.ts';
import { type State, stateAt } from '../paths/state.ts';
import { O_PATH, RESOLVE } from '../system/confined-open.ts';
import { systemError } from '../system/libc.ts';
import { copyFile } from './copy.ts';
import type { Daemon } from './daemon.ts';
import type { Journal, Use } from './journal.ts';
import { AT, type Kernel, ownPath, SET_ID } from './kernel.ts';
import type { Allowed, Change, Ruling, Step } from './messages.ts';
import type { OpenFiles } from './open-files.ts';
import { addressOf, type Place, type Tree } from './tree.ts';

/** What a call would do at one path. `before` is the real entry. */
export interface Intended extends Pick<Change, 'path' | 'before' | 'after' | 'from' | 'hasLinks'> {
  /** Absent below a folder that is moved. */
  readonly place?: Place | undefined;
  readonly use: Use;
  /** A handle on the file that it would leave, as the session sees that. */
  content?(): number;
}

/** Who asks. Its subcommand is read only if the daemon is asked. */
export interface Asker {
  readonly git: string | undefined;
}

export interface GuardDeps {
  readonly kernel: Kernel;
  readonly tree: Tree;
  readonly journal: Journal;
  readonly daemon: Daemon;
  readonly openFiles: OpenFiles;
  readonly journalFolder: string;
}

export class Guard {
  readonly #deps: GuardDeps;
  /** The stopped changes of this round, by path. The session's later calls build on them. */
  readonly #waiting = new Map<string, Step>();
  readonly #temporary = `.bailiff-${randomBytes(6).toString('hex')}-0.new`;

  constructor(deps: GuardDeps) {
    this.#deps = deps;
  }

  /** Judges a call's changes, and lets `perform` make them or else makes them from copies. Throws `EACCES` at a denial. */
  change(asker: Asker, intended: readonly Intended[], perform: () => void): void {
    const ruling = this.rule(asker, intended);
    if (ruling.verdict === 'plain') this.journaled(intended, perform, ruling.links);
    if (ruling.verdict === 'guarded') this.settle(asker, intended, ruling.paths, perform);
  }

  /** The verdict on the paths alone. Unless it `isQuiet`, a denial is logged and throws. */
  rule(asker: Asker, intended: readonly Intended[], isQuiet = false): Ruling {
    const { daemon, journal } = this.#deps;
    const isDoubtful = (it: Intended) =>
      it.hasLinks ||
      journal.isTooLarge(it.before, it.use) ||
      !daemon.isPlain(it.path, it.before?.type === 'symlink' || it.after?.type === 'symlink');
    const doubtful = intended.filter((it) => isDoubtful(it) || this.#isCovered(it));
    const changes = doubtful.map((it) => this.#describe(it));
    const ruling: Ruling =
      changes.length === 0 ? { verdict: 'plain' } : daemon.ask({ changes, git: asker.git, isQuiet });
    const objects = intended.filter(({ path, before, after }) => after && !before && objectFileOf(path) !== undefined);
    const isDenied =
      ruling.verdict === 'deny' ||
      // The daemon knows nothing of a stand-in that the person has carried off to another name.
      (ruling.verdict === 'plain' && doubtful.some((it) => this.#isCovered(it))) ||
      (objects.length > 0 && !daemon.recordsObjects(objects.map(({ path }) => path)));
    if (isDenied && !isQuiet) throw systemError('EACCES', 'pass the policy');
    if (isDenied) return { verdict: 'deny' };
    const buildsOnWaiting = intended.some(({ path }) => this.#waiting.has(path));
    return ruling.verdict === 'plain' && buildsOnWaiting
      ? { verdict: 'guarded', paths: intended.map(({ path }) => path) }
      : ruling;
  }

  /** Keeps what is there, makes the change, and notes what it left. Gives the steps, with those of the file's other `links`. */
  journaled(own: readonly Intended[], perform: () => void, links: readonly string[] = [], isOpening = false): Step[] {
    const { journal, tree, openFiles, daemon } = this.#deps;
    const intended = [...own, ...links.map((path) => this.#otherName(path, own[0]?.use === 'rewrites'))];
    const steps = new Map<string, Step>();
    try {
      for (const { path, before, use, place } of intended) {
        if (journal.isTooLarge(before, use)) daemon.notice('not-kept', path);
        steps.set(path, journal.begin(path, before, use, place));
      }
      perform();
    } catch (error) {
      for (const [index, step] of [...steps.values()].entries()) journal.end(step, intended[index]?.before ?? null);
      throw error;
    }
    return intended.map(({ path, place, after, from }) => {
      const step = steps.get(path) as Step;
      const source = from === undefined ? undefined : steps.get(from);
      journal.end(step, place && after ? tree.stateAt(place) : after, source, isOpening);
      openFiles.follow(step);
      return step;
    });
  }

  /** Has copies of the guarded `paths` judged. Without `perform`, the changes can be made only from those copies. */
  settle(asker: Asker, intended: readonly Intended[], paths: readonly string[], perform?: () => void): void {
    const { daemon, journal, kernel } = this.#deps;
    const movesFolder = intended.some(({ from, after }) => from !== undefined && after?.type === 'dir');
    const guarded = new Set(paths);
    // A guarded file may be one that its repository has, so the daemon must see that the git folder moves with it.
    const isJudged = ({ path, after }: Intended) =>
      guarded.has(path) || (after?.type === 'dir' && nameOf(path) === '.git');
    const judged = movesFolder ? intended.filter(isJudged) : intended;
    const slots = new Map<Intended, number>();
    const copyOf = (it: Intended) => {
      const slot = slots.get(it) ?? journal.newSlot();
      if (!slots.has(it) && it.after?.type === 'file')
        kernel.scoped(() => copyFile(this.#deps.kernel, it.content?.() ?? -1, journal.fileOf('new', slot)));
      slots.set(it, slot);
      return slot;
    };
    try {
      const changes = judged.map((it) => ({ ...this.#describe(it), slot: copyOf(it) }));
      const ruling = daemon.ask({ changes, git: asker.git, isComplete: true });
      if (ruling.verdict === 'deny') throw systemError('EACCES', 'pass the policy');
      if (ruling.verdict === 'allow') this.#make(intended, ruling.allowed, movesFolder, perform);
      if (ruling.verdict !== 'wait') for (const { path } of judged) this.forget(path);
      for (const it of ruling.verdict === 'wait' ? intended : []) {
        this.wait(it, copyOf(it));
        slots.delete(it);
      }
      // A lock file or a temporary one has done its work, and would otherwise be in the way until the hold is decided.
      const [source, ...others] = intended.filter(({ after }) => !after);
      const isSpent = ruling.verdict !== 'allow' && !movesFolder && intended.length > 1 && others.length === 0;
      if (isSpent && source?.before && journal.isTemporary(source.before) && !guarded.has(source.path))
        this.#remove(source);
    } finally {
      for (const slot of slots.values()) rmSync(journal.fileOf('new', slot), { force: true });
    }
  }

  /** Leaves a change to be judged with its round. */
  wait(
    { path, before, after }: Pick<Intended, 'path' | 'before' | 'after'>,
    slot = this.#deps.journal.newSlot(),
  ): void {
    const { journal } = this.#deps;
    this.forget(path);
    if (!before && !after) return;
    // The file may have been written between the look at it and its copy.
    const { size = after?.size ?? 0, mtimeMs = 0 } = stateAt(journal.fileOf('new', slot), path) ?? {};
    const step = {
      slot,
      path,
      before,
      after: after?.type === 'file' ? { ...after, size, mtimeMs } : after,
      waits: true,
    };
    journal.write(step);
    this.#waiting.set(path, step);
  }

  /** What the session has put at a path and is not real: null for a removal, and undefined if nothing waits. */
  waitingAt(path: string): State | null | undefined {
    return this.#waiting.get(path)?.after;
  }

  get hasWaiting(): boolean {
    return this.#waiting.size > 0;
  }

  /** A handle on the file that the session takes to be at a place. For a hidden one that is its stand-in. */
  contentAt({ path, view, folder, name }: Place): number {
    const { kernel, journal } = this.#deps;
    const waiting = this.#waiting.get(path);
    return waiting?.after
      ? kernel.pin(AT.FDCWD, journal.fileOf('new', waiting.slot))
      : kernel.pin(view ?? folder, name);
  }

  forget(path: string): void {
    const step = this.#waiting.get(path);
    if (step && this.#waiting.delete(path)) this.#deps.journal.drop(step);
  }

  /** What waits in a folder goes where the folder has gone, or with it. */
  followFolder(from: string, to: string | undefined): void {
    for (const step of [...this.#waiting.values()].filter(({ path, before }) => !before && isWithin(from, path))) {
      const path = to + step.path.slice(from.length);
      if (to === undefined || !step.after) this.forget(step.path);
      else if (this.#waiting.delete(step.path)) this.#deps.journal.note(step, { path, after: { ...step.after, path } });
      if (to !== undefined) this.#waiting.set(path, step);
    }
  }

  endRound(): void {
    this.#waiting.clear();
  }

  /** Gives a place a new file that nothing has open, by one rename. */
  placeCopy({ folder, name }: Place, source: number, mode: number): void {
    const temporary = addressOf({ folder, name: this.#temporary });
    copyFile(this.#deps.kernel, source, temporary);
    try {
      chmodSync(temporary, mode & ~SET_ID);
      this.#deps.kernel.call('renameat2', folder, this.#temporary, folder, name, 0);
    } finally {
      rmSync(temporary, { force: true });
    }
  }

  #make(
    intended: readonly Intended[],
    allowed: Readonly<Record<string, Allowed>>,
    movesFolder: boolean,
    perform?: () => void,
  ): void {
    const { kernel, tree, journal, journalFolder } = this.#deps;
    const copied = intended.filter(({ path }) => allowed[path]?.file !== undefined);
    const copyFor = ({ path }: Intended) => kernel.pin(AT.FDCWD, `${journalFolder}/${allowed[path]?.file}`);
    let steps: Step[];
    if (perform && (movesFolder || (copied.length === 0 && !intended.some(({ path }) => this.#waiting.has(path))))) {
      const sources = new Set(copied.map(({ from }) => from));
      const placed = intended.map((it) => (sources.has(it.path) ? { ...it, use: 'removes' as const } : it));
      steps = this.journaled(placed, () => {
        // The session may still have a way to write the files that get guarded names.
        for (const it of copied) this.placeCopy(tree.placeAt(it.from ?? ''), copyFor(it), it.after?.mode ?? 0);
        perform();
      });
      for (const step of steps.filter(({ path }) => allowed[path]?.file))
        journal.end(step, tree.stateAt(tree.placeAt(step.path)));
    } else {
      // What arrives goes first, so that a failure loses nothing.
      steps = [...intended.filter(({ after }) => after), ...intended.filter(({ after }) => !after)].flatMap((it) => {
        const place = it.place ?? tree.placeAt(it.path);
        const { inPlace, file } = allowed[it.path] ?? {};
        if (!it.after) return this.#remove(it);
        const change = { ...it, place, from: undefined, use: inPlace ? 'rewrites' : 'removes' } as const;
        const { mode, target } = it.after;
        return this.journaled([change], () => {
          if (file !== undefined)
            return inPlace ? this.#overwrite(place, copyFor(it), mode) : this.placeCopy(place, copyFor(it), mode);
          if (target === undefined) throw systemError('EACCES', 'make what was stopped');
          kernel.call('symlinkat', target, place.folder, this.#temporary);
          kernel.call('renameat2', place.folder, this.#temporary, place.folder, place.name, 0);
        });
      });
    }
    for (const step of steps)
      if (allowed[step.path]?.findings) journal.note(step, { cleared: allowed[step.path]?.findings });
  }

  #remove(it: Intended): Step[] {
    const { kernel, tree } = this.#deps;
    const { folder, name } = it.place ?? tree.placeAt(it.path);
    const remove = () => void kernel.call('unlinkat', folder, name, it.before?.type === 'dir' ? AT.REMOVEDIR : 0);
    this.forget(it.path);
    return it.before ? this.journaled([{ ...it, use: 'removes' }], remove) : [];
  }

  #overwrite({ folder, name }: Place, source: number, mode: number): void {
    const { kernel } = this.#deps;
    const [target, content] = [ownPath(kernel.pin(folder, name)), readFileSync(ownPath(source))];
    chmodSync(target, mode | constants.S_IWUSR);
    const file = kernel.open(AT.FDCWD, target, constants.O_WRONLY);
    writeFileSync(file, content);
    ftruncateSync(file, content.length);
    chmodSync(target, mode & ~SET_ID);
  }

  #describe({ path, before, after, from, hasLinks, use }: Intended): Change {
    const { journal } = this.#deps;
    return {
      path,
      before,
      after,
      from,
      hasLinks,
      isOwn: journal.isOwn(before),
      isFinal: journal.isTooLarge(before, use),
    };
  }

  /** Whether a mount shows the session another file than the real one. A different inode alone may be the person's save. */
  #isCovered({ place, before }: Intended): boolean {
    if (place?.view === undefined || before?.type !== 'file') return false;
    const { kernel } = this.#deps;
    const seen = kernel.openAs(place.view, place.name, O_PATH | constants.O_NOFOLLOW, RESOLVE.noMounts);
    return seen < 0 && kernel.libc.errno() === 'EXDEV';
  }

  #otherName(path: string, isRewritten: boolean): Intended {
    const { tree } = this.#deps;
    const place = tree.placeAt(path);
    const before = tree.stateAt(place);
    return { path, place, before, after: before, use: isRewritten ? 'rewrites' : { intactAt: path } };
  }
}
