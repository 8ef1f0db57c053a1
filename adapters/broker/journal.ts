// Before a path is first changed in a round, what it had is kept, and the journal says so. If either fails, so does the call.
import { closeSync, constants, fstatSync, ftruncateSync, openSync, rmSync, writeSync } from 'node:fs';
import { isBuildOutput } from '../../src/protocol/build-output.ts';
import { isInGit } from '../paths/names.ts';
import { isSame, type State, stateAt } from '../paths/state.ts';
import { systemError } from '../system/libc.ts';
import { copyFile } from './copy.ts';
import { AT, type Kernel, ownPath } from './kernel.ts';
import { JOURNAL_FILES, type LinkRequest, type Step } from './messages.ts';
import type { Place, Tree } from './tree.ts';

/** Content that a change leaves intact is copied all the same, within this budget, so that a later edit cannot hide it. */
const SPARE_COPIES = { files: 200, bytes: 16 << 20 };

/** What a change does to the content that is at a path: it is gone, is written in place, or lives on at `intactAt`. */
export type Use = 'removes' | 'rewrites' | { readonly intactAt: string };

export interface JournalDeps {
  readonly kernel: Kernel;
  readonly tree: Tree;
  readonly folder: string;
  readonly maxKeptBytes: number;
  /** Gives a file a second name in the journal's folder, and says whether that worked. */
  link(request: LinkRequest): boolean;
  /** Whether the session has this file open for writing. */
  isOpen(inode: number): boolean;
}

export class Journal {
  round = 0;
  /** Goes up with each step, and each addition to one. */
  written = 0;
  readonly #deps: JournalDeps;
  /** The latest step at each path that this round has changed. */
  #steps = new Map<string, Step>();
  /** The steps whose file is the only copy of what some step displaced. */
  #uncopied = new Set<Step>();
  /** What the round before this one made. */
  #madeEarlier = new Set<string>();
  /** The steps that have a copy of what they left. */
  readonly #withResult = new WeakSet<Step>();
  /** The steps whose rows say that a change is under way. After a crash the daemon looks at their paths itself. */
  readonly #underWay = new WeakSet<Step>();
  /** The steps whose latest result has no row yet. */
  readonly #unflushed = new Set<Step>();
  #file: number | undefined;
  #length = 0;
  /** The length of the rows that this round began with. */
  #carriedLength = 0;
  #slots = 0;
  #keptBytes = 0;
  #spare = { ...SPARE_COPIES };

  constructor(deps: JournalDeps) {
    this.#deps = deps;
  }

  get size(): number {
    return this.#steps.size;
  }

  get steps(): Iterable<Step> {
    return this.#steps.values();
  }

  newSlot(): number {
    return this.#slots++;
  }

  fileOf(kind: 'old' | 'new', slot: number): string {
    return `${this.#deps.folder}/${JOURNAL_FILES[kind](slot)}`;
  }

  /** Whether this round made what is at a path. */
  isOwn(now: State | null): boolean {
    const step = now && this.#steps.get(now.path);
    return step?.before === null && !this.#uncopied.has(step) && this.#isAsLeft(step, now);
  }

  /** Whether the session made it a moment ago, as a program does with a file that it will rename into place. */
  isTemporary(now: State): boolean {
    return this.isOwn(now) || this.#madeEarlier.has(now.path);
  }

  /** Whether undo would be unable to bring this back. A link costs no room, so only a copy counts towards the round's. */
  isTooLarge(now: State | null, use: Use): boolean {
    const { maxKeptBytes } = this.#deps;
    if (now?.type !== 'file' || maxKeptBytes === 0 || typeof use === 'object' || this.#current(now.path, now))
      return false;
    return now.size + (use === 'rewrites' && !isBuildOutput(now.path) ? this.#keptBytes : 0) > maxKeptBytes;
  }

  /** Call it before a change, and `end` after it, whether or not it worked. */
  begin(path: string, now: State | null, use: Use, place?: Place): Step {
    const current = this.#current(path, now);
    if (current) return this.#reopen(current);
    // Only the latest step at a path can be told from what is there.
    if (this.#unflushed.has(this.#steps.get(path) as Step)) this.flush();
    const step: Step = { slot: this.newSlot(), path, before: now, after: undefined, isOpen: undefined };
    if (now?.type === 'file' && !this.#keep(now, step.slot, use, place) && typeof use === 'object') {
      step.before = { ...now, intactAt: use.intactAt };
      this.#uncopied.add(step);
    }
    this.write(step);
    this.#steps.set(step.path, step);
    this.#underWay.add(step);
    return step;
  }

  /** `source` is the step that this one's file was moved from. With `isOpened`, the session is about to get the file. */
  end(step: Step, after: State | null, source?: Step, isOpened = false): void {
    if (source && this.#uncopied.has(source)) this.#uncopied.add(step);
    const isFailed = step.after === undefined && after !== null && after.ino === step.before?.ino;
    // A removal that failed must not leave the file with a second name, through which the kept one would change.
    if (isFailed && this.#isLinked(step)) this.drop(step);
    else this.noteResult(step, after, after?.type === 'file' && (isOpened || this.#deps.isOpen(after.ino)));
  }

  /** Its row waits for `flush`, since a program that makes many files would otherwise pay for three rows each. */
  noteResult(step: Step, after: State | null, isOpen: boolean): void {
    this.#unflushed.add(step);
    [step.after, step.isOpen] = [after, isOpen];
    this.written++;
  }

  get isFlushed(): boolean {
    return this.#unflushed.size === 0;
  }

  /** The changes have been made, so a full disk leaves the daemon to look at the files itself. */
  flush(): void {
    const rows = Array.from(this.#unflushed, ({ slot, after, isOpen }) => lineOf({ slot, after, isOpen }));
    for (const step of this.#unflushed) this.#underWay.delete(step);
    this.#unflushed.clear();
    try {
      if (rows.length > 0) this.#append(rows.join(''));
    } catch {}
  }

  /** Adds to a step. The change has been made, so a full disk leaves the daemon to look at the file itself. */
  note(step: Step, more: Partial<Step>): void {
    Object.assign(step, more);
    try {
      this.write({ slot: step.slot, ...more });
    } catch {}
  }

  /** Copies what the session has just finished writing, so that it can be shown whatever the person does to it next. */
  keepResult(step: Step, handle: number): void {
    if (this.#withResult.delete(step)) rmSync(this.fileOf('new', step.slot), { force: true });
    if (step.after?.type !== 'file' || isInGit(step.path) || !this.#spends(step.after)) return;
    try {
      copyFile(this.#deps.kernel, handle, this.fileOf('new', step.slot));
      this.#withResult.add(step);
    } catch {
      // The diff then comes from the file itself.
    }
  }

  drop(step: Step): void {
    this.note(step, { dropped: true });
    if (this.#steps.get(step.path) === step) this.#steps.delete(step.path);
    for (const kind of ['old', 'new'] as const) rmSync(this.fileOf(kind, step.slot), { force: true });
  }

  write(row: Partial<Step>): void {
    this.#append(lineOf(row));
    this.written++;
  }

  /** Ends the round, unless it is empty. The `unfinished` steps move to the next, which has their rows before this one loses them. */
  cut(unfinished: readonly Step[]): void {
    this.flush();
    const [file, length] = [this.#file, this.#length];
    if (file === undefined || (unfinished.length > 0 && length === this.#carriedLength)) return;
    this.#madeEarlier = new Set([...this.#steps.values()].flatMap(({ path, before }) => (before ? [] : path)));
    [this.#steps, this.#uncopied, this.#file, this.#length] = [new Map(), new Set(), undefined, 0];
    [this.#keptBytes, this.#spare] = [0, { ...SPARE_COPIES }];
    this.round++;
    try {
      for (const step of unfinished) this.#steps.set(step.path, step);
      for (const { after: _stale, ...step } of unfinished) this.write(step);
      writeSync(file, unfinished.map(({ slot }) => lineOf({ slot, dropped: true })).join(''), length);
    } catch {
      // On a full disk they stay in the round that has ended.
    }
    this.#carriedLength = this.#length;
    closeSync(file);
  }

  #reopen(step: Step): Step {
    if (this.#underWay.has(step)) return step;
    this.#underWay.add(step);
    try {
      this.write({ slot: step.slot, isUnderWay: true });
    } catch {
      // What the path had is kept already, and the change may be one that frees the disk.
    }
    return step;
  }

  #append(rows: string): void {
    const { O_WRONLY, O_CREAT } = constants;
    this.#file ??= openSync(`${this.#deps.folder}/${JOURNAL_FILES.round(this.round)}`, O_WRONLY | O_CREAT, 0o600);
    const length = Buffer.byteLength(rows);
    if (this.#deps.kernel.call('pwrite', this.#file, rows, length, this.#length) < length) {
      ftruncateSync(this.#file, this.#length);
      throw systemError('ENOSPC', 'write the journal');
    }
    this.#length += length;
  }

  /** The step that a further change can join. There is none once someone else has changed the path. */
  #current(path: string, now: State | null): Step | undefined {
    const step = this.#steps.get(path);
    return step && !this.#uncopied.has(step) && this.#isAsLeft(step, now) ? step : undefined;
  }

  #isAsLeft({ after }: Step, now: State | null): boolean {
    if (!after || !now) return after === now;
    return after.ino === now.ino && (this.#deps.isOpen(now.ino) || (isSame(after, now) && after.mode === now.mode));
  }

  #isLinked({ slot, before }: Step): boolean {
    return before?.type === 'file' && stateAt(this.fileOf('old', slot), '')?.ino === before.ino;
  }

  #keep(now: State, slot: number, use: Use, place: Place | undefined): boolean {
    const { kernel, tree, link } = this.#deps;
    // The daemon brings a file back by copying it, which it cannot do from one that is closed to its owner.
    if (typeof use === 'object' && now.mode & constants.S_IRUSR && !this.#spends(now)) return false;
    return kernel.scoped(() => {
      const { folder, name } = place ?? tree.placeAt(now.path);
      const handle = kernel.pin(folder, name);
      if (use === 'removes' && (isBuildOutput(now.path) || this.#isAlone(handle)) && link({ path: now.path, slot }))
        return true;
      if (this.isTooLarge(now, use)) return false;
      copyFile(this.#deps.kernel, handle, this.fileOf('old', slot));
      if (!isBuildOutput(now.path)) this.#keptBytes += now.size;
      return true;
    });
  }

  /** A file that has another name, or a writer, could still change after it has been kept by a link. */
  #isAlone(handle: number): boolean {
    const { kernel } = this.#deps;
    const readable = kernel.hold(
      kernel.attempt('openat', AT.FDCWD, ownPath(handle), constants.O_RDONLY | constants.O_NONBLOCK, 0),
    );
    return fstatSync(handle).nlink === 1 && !(readable >= 0 && kernel.hasWriter(readable));
  }

  #spends({ path, size }: State): boolean {
    if (this.#spare.files === 0 || size > this.#spare.bytes || isBuildOutput(path)) return false;
    this.#spare = { files: this.#spare.files - 1, bytes: this.#spare.bytes - size };
    return true;
  }
}

function lineOf(row: Partial<Step>): string {
  return `${JSON.stringify(row)}\n`;
}
