// A program writes to a real file without asking, so its step ends only when it closes the file. What the file holds after
// that is the person's work.
import { constants, fstatSync, readdirSync, statSync } from 'node:fs';
import { isSame, isSameFile, stateOf } from '../paths/state.ts';
import { O_PATH } from '../system/confined-open.ts';
import { unlessGone } from '../system/file-users.ts';
import { IN, type Inotify } from '../system/inotify.ts';
import { O_CLOEXEC } from '../system/libc.ts';
import type { Journal } from './journal.ts';
import { AT, type Kernel, ownPath } from './kernel.ts';
import type { Step } from './messages.ts';
import type { Tree } from './tree.ts';

/** Each round that a file stays open through needs a new copy of it, so a larger one is logged less often. */
const SMALL_BYTES = 1 << 20;
const LARGE_EVERY_MS = 60_000;

interface OpenFile {
  readonly handle: number;
  readonly inode: number;
  readonly watch: number | undefined;
  steps: Set<Step>;
  /** How often the broker has opened it, less how often anyone has closed it after writing. */
  unclosed: number;
  /** Someone outside has had it open for writing meanwhile. */
  isShared: boolean;
  since: number;
}

export class OpenFiles {
  readonly #kernel: Kernel;
  readonly #tree: Tree;
  readonly #journal: Journal;
  readonly #inotify: Inotify;
  readonly #byInode = new Map<number, OpenFile>();
  readonly #byWatch = new Map<number, OpenFile>();

  constructor(kernel: Kernel, tree: Tree, journal: Journal, inotify: Inotify) {
    this.#kernel = kernel;
    this.#tree = tree;
    this.#journal = journal;
    this.#inotify = inotify;
  }

  has(inode: number): boolean {
    return this.#byInode.has(inode);
  }

  /** `file` is about to be handed to the session. */
  opened(file: number, inode: number, steps: readonly Step[]): void {
    const open = this.#byInode.get(inode) ?? this.#watch(file, inode);
    open.unclosed++;
    for (const step of steps) open.steps.add(step);
  }

  /** A rename or a link has given an open file to this step. */
  follow(step: Step): void {
    if (step.after?.type === 'file') this.#byInode.get(step.after.ino)?.steps.add(step);
  }

  onEvent(watch: number, mask: number): void {
    const open = this.#byWatch.get(watch);
    if (!open || !(mask & IN.CLOSE_WRITE)) return;
    open.isShared ||= --open.unclosed < 0;
    const isOpen = this.#kernel.hasWriter(open.handle) ?? open.unclosed > 0;
    this.#noteState(open, isOpen && open.unclosed > 0);
    if (!isOpen) this.#forget(open);
  }

  /** Ends the journal's round. A file that is still open has a step in the next one too. */
  cut(isLast: boolean): void {
    const [unfinished, renewed] = [[] as Step[], [] as [OpenFile, string[]][]];
    for (const open of [...this.#byInode.values()]) {
      const hasWriter = this.#kernel.hasWriter(open.handle);
      const isOpen = !isLast && hasWriter !== false && isOpenInSession(open, hasWriter);
      open.isShared ||= hasWriter === true && (!isOpen || open.unclosed <= 0);
      const now = stateOf(fstatSync(open.handle), '');
      const steps = [...open.steps].filter(({ after }) => after?.ino === now.ino);
      const isUnwritten = steps.every(({ before }) => isSame(before ?? undefined, now));
      const isDue = !isUnwritten && (now.size <= SMALL_BYTES || performance.now() - open.since > LARGE_EVERY_MS);
      if (isOpen && !isDue) unfinished.push(...steps);
      else if (isOpen || open.unclosed > 0 || open.isShared) this.#noteState(open, false);
      if (isOpen && isDue) renewed.push([open, steps.map(({ path }) => path)]);
      if (!isOpen) this.#forget(open);
    }
    this.#journal.cut(unfinished);
    for (const [open, paths] of renewed) this.#renew(open, paths);
  }

  #renew(open: OpenFile, paths: readonly string[]): void {
    Object.assign(open, { steps: new Set(), isShared: false, since: performance.now() });
    for (const path of paths) {
      try {
        const place = this.#tree.placeAt(path);
        const now = this.#tree.stateAt(place);
        if (now?.ino === open.inode)
          open.steps.add(Object.assign(this.#journal.begin(path, now, 'rewrites', place), { after: now }));
      } catch {
        // The person has moved it, or the disk is full. What it had before the session opened it is kept already.
      }
    }
  }

  #watch(file: number, inode: number): OpenFile {
    const reopen = (flags: number) => this.#kernel.attempt('openat', AT.FDCWD, ownPath(file), flags | O_CLOEXEC, 0);
    const readable = reopen(constants.O_RDONLY | constants.O_NONBLOCK);
    const handle = this.#kernel.libc.check(readable < 0 ? reopen(O_PATH) : readable, 'follow a file');
    const watch = this.#inotify.watchClosing(handle);
    const open = {
      handle,
      inode,
      watch,
      steps: new Set<Step>(),
      unclosed: 0,
      isShared: false,
      since: performance.now(),
    };
    this.#byInode.set(inode, open);
    if (watch !== undefined) this.#byWatch.set(watch, open);
    return open;
  }

  #noteState({ handle, steps, isShared }: OpenFile, isOpen: boolean): void {
    const stats = this.#kernel.status(handle);
    for (const step of steps) {
      const now = step.after?.ino === stats.ino && this.#tree.asOutside(stateOf(stats, step.path));
      if (now) this.#journal.noteResult(step, isShared ? { ...now, isShared } : now, isOpen);
    }
  }

  #forget({ handle, inode, watch, steps }: OpenFile): void {
    for (const step of steps) if (step.after?.ino === inode) this.#journal.keepResult(step, handle);
    if (watch !== undefined && this.#byWatch.delete(watch)) this.#inotify.unwatch(watch);
    this.#byInode.delete(inode);
    this.#kernel.attempt('close', handle);
  }
}

/** The count of closings tells, unless someone else writes the file too. The broker's `/proc` has only the session. */
function isOpenInSession({ handle, unclosed }: OpenFile, hasWriter: boolean | undefined): boolean {
  if (hasWriter && unclosed > 0) return true;
  const file = fstatSync(handle);
  const list = (folder: string) => unlessGone(() => readdirSync(folder)) ?? [];
  return list('/proc')
    .filter((pid) => /^\d+$/.test(pid) && pid !== String(process.pid))
    .some((pid) =>
      list(`/proc/${pid}/fd`).some((fd) =>
        isSameFile(
          file,
          unlessGone(() => statSync(`/proc/${pid}/fd/${fd}`)),
        ),
      ),
    );
}
