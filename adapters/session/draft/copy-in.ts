// Makes the draft as the workspace is. It writes through the mount, which the overlay allows and watchers hear.
import { randomBytes } from 'node:crypto';
import {
  closeSync,
  constants,
  fstatSync,
  futimesSync,
  linkSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { readAt } from '../../paths/content.ts';
import { conflict } from '../../paths/failures.ts';
import { childOf, encodeName, parentOf } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { type State, statAt, stateAt, stateOf } from '../../paths/state.ts';
import { copyEntry, keepOwner, removeTree } from '../../paths/trees.ts';
import { type Address, setMode } from '../../paths/walker.ts';
import { isGitIndexPath } from '../../workspace/git/index-file.ts';
import { inodeIn, isCopyOf } from './agreed.ts';
import type { Difference, DraftMemory } from './compare.ts';
import { makeStandIn, standInFor } from './hidden-files.ts';
import { noteCopyUp } from './stale-folders.ts';
import { isStaleError, type Trees } from './trees.ts';

/** A change that shows through the overlay by itself is written all the same, for watchers' sake, within these limits. */
const WAKE = { files: 2000, fileBytes: 1 << 20, unwatched: /(?:^|\/)(?:\.git|node_modules|target|\.venv)\// };

export class CopyIn {
  readonly #failed = new Set<Difference>();
  /** What was put straight into the upper folder, where the overlay does not see it until a remount. */
  readonly #putBelow = new Map<string, State | undefined>();
  readonly #trees: Trees;
  readonly #memory: DraftMemory;
  readonly #remount: () => Promise<void>;
  readonly #temporary = `.bailiff-${randomBytes(6).toString('hex')}-0.new`;
  readonly #pace = pacer();
  #wakesLeft = WAKE.files;
  #needsRemount = false;

  constructor(trees: Trees, memory: DraftMemory, remount: () => Promise<void>) {
    this.#trees = trees;
    this.#memory = memory;
    this.#remount = remount;
  }

  /** `differences` has parents first. Gives those that could not be applied, or that the session has written since. */
  async apply(differences: readonly Difference[]): Promise<Difference[]> {
    const failed = await this.#applyOnce(differences);
    if (!this.#needsRemount) return failed;
    this.#trees.forgetFolders();
    await this.#remount();
    return this.#applyOnce(failed.map((each) => ({ ...each, draft: this.#putBelow.get(each.path) ?? each.draft })));
  }

  async #applyOnce(differences: readonly Difference[]): Promise<Difference[]> {
    const isDisplaced = ({ draft, real }: Difference) =>
      draft && (!real || (draft.type === 'dir') !== (real.type === 'dir'));
    for (const each of differences.filter(isDisplaced).reverse()) await this.#attempt(each, () => this.#remove(each));
    for (const each of differences) {
      const { real } = each;
      if (real && !this.#failed.has(each)) await this.#attempt(each, () => this.#place(each, real));
    }
    return differences.filter((each) => this.#failed.has(each));
  }

  /** Only what is in the upper folder is the session's. The rest follows the workspace by itself. */
  #requireUnwritten({ path, draft }: Difference): void {
    const now = this.#trees.state('draft', path);
    if (!now || now.type === 'dir' || now.showsThrough) return;
    if (!isCopyOf(draft, now)) throw conflict(path);
  }

  async #attempt(difference: Difference, step: () => Promise<void>): Promise<void> {
    const { path } = difference;
    try {
      this.#requireUnwritten(difference);
      await step().catch((error) => {
        if (errnoOf(error) !== 'EACCES') throw error;
        this.#trees.openFolders(parentOf(path));
        return step();
      });
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
      this.#needsRemount ||= isStaleError(error);
      this.#failed.add(difference);
    }
    await this.#pace();
  }

  async #remove({ path, draft, real }: Difference): Promise<void> {
    const address = this.#trees.draft.find(path);
    // What is still in a folder was made since it was compared, unless it is of a kind that never crosses.
    for (const name of draft?.type === 'dir' ? await this.#trees.names('draft', path) : []) {
      const child = childOf(path, name);
      if (!this.#memory.exemptions.isIgnored(child) && this.#trees.state('draft', child)) throw conflict(child);
    }
    noteCopyUp(this.#trees, this.#memory, parentOf(path));
    if (address !== undefined) await removeTree(address, this.#pace);
    if (draft?.type === 'dir') this.#trees.forgetFolders();
    // What takes its place may fail to arrive, and the gap must not look like the session's deletion.
    this.#memory.agreed.set(path, undefined, real, real && 'real');
  }

  async #place(difference: Difference, real: State): Promise<void> {
    const { path } = real;
    const { agreed, exemptions, indexes } = this.#memory;
    const trees = this.#trees;
    const address = trees.draft.at(path);
    const standIn = await standInFor(trees, exemptions, real);
    if (standIn) {
      await this.#replace(address, path, (temporary) => makeStandIn(temporary, standIn, real));
      this.#memory.onStandIn?.();
      return agreed.setApart(path, trees.state('draft', path), real);
    }
    const draft = trees.state('draft', path);
    const isStale = draft?.showsThrough === true && this.#isStaleView(draft, real);
    // A program outside may be rewriting the file, so what is written here need not be what was compared.
    let written: State | undefined = real;
    if (real.type === 'dir') this.#placeFolder(address, real, draft);
    else if (!draft?.showsThrough || isStale || !isCopyOf(real, draft) || this.#shouldWake(real)) {
      written = await this.#placeFile(difference, address, real, isStale ? undefined : draft);
    } else if (real.type === 'file') {
      // The overlay keeps the mode and size that it first saw, and `cp` within it would stop at that size.
      this.#needsRemount = true;
    }
    const now = trees.state('draft', path);
    const isOverwritten = now !== undefined && !now.showsThrough && !isCopyOf(written, now);
    agreed.set(path, now, real, isOverwritten ? 'draft' : isCopyOf(real, now) ? undefined : 'real');
    if (isGitIndexPath(path)) await indexes.remember(trees, path);
  }

  /**
   * Whether a file that is not in the upper folder is other than the workspace's. Once a file has been copied up and
   * then renamed outside, the overlay shows the old name's copy under the new name too.
   */
  #isStaleView(draft: State | undefined, real: State): boolean {
    if (draft?.type !== 'file' || draft.ctimeMs === real.ctimeMs) return false;
    const [realNow, draftNow] = [this.#trees.state('real', real.path), this.#trees.state('draft', real.path)];
    return draft.ctimeMs !== realNow?.ctimeMs && draft.ctimeMs === draftNow?.ctimeMs;
  }

  #shouldWake({ path, size }: State): boolean {
    return size <= WAKE.fileBytes && !WAKE.unwatched.test(path) && this.#wakesLeft-- > 0;
  }

  #placeFolder(address: Address, real: State, draft: State | undefined): void {
    noteCopyUp(this.#trees, this.#memory, parentOf(real.path));
    if (draft?.type !== 'dir') {
      rmSync(encodeName(address), { force: true });
      mkdirSync(encodeName(address), 0o700);
      keepOwner(address, real);
    }
    this.#trees.setFolderMode(real.path, address, real.mode);
  }

  /** Gives what it wrote. Reading takes time, in which the session may have written the file itself. */
  async #placeFile(
    difference: Difference,
    address: Address,
    real: State,
    draft: State | undefined,
  ): Promise<State | undefined> {
    const from = this.#trees.real.at(real.path);
    if (this.#wasWrittenInPlace(address, real, draft)) {
      const content = await readAt(from, real.size);
      this.#requireUnwritten(difference);
      // If the real file has just been renamed, this would write to its new name too.
      if (statAt(from)?.ino !== real.ino) throw conflict(real.path);
      noteCopyUp(this.#trees, this.#memory, parentOf(real.path));
      return overwrite(address, content, real);
    }
    return this.#replace(address, real.path, async (temporary) => {
      await copyEntry(from, temporary, real);
      if (real.type === 'file') setMode(temporary, real.mode & 0o777);
      this.#requireUnwritten(difference);
    });
  }

  /** A file that was written in place outside is written so here, since a watcher of the file itself loses one that is replaced. */
  #wasWrittenInPlace(address: Address, real: State, draft: State | undefined): boolean {
    const before = this.#memory.agreed.get(real.path);
    const isSameFile = (before ? inodeIn(before.real) : draft?.ino) === real.ino;
    const fits =
      real.type === 'file' && draft?.type === 'file' && draft.mode === real.mode && real.size <= WAKE.fileBytes;
    // The session may have given its copy further names, or be running it.
    return isSameFile && fits && (real.mode & 0o311) === 0o200 && statAt(address)?.nlink === 1;
  }

  async #replace(
    address: Address,
    path: string,
    make: (temporary: Address) => Promise<void> | void,
  ): Promise<State | undefined> {
    const temporary = `${parentOf(address)}/${this.#temporary}`;
    noteCopyUp(this.#trees, this.#memory, parentOf(path));
    let made: State | undefined;
    try {
      await make(temporary);
      made = stateAt(temporary, path);
      renameSync(temporary, encodeName(address));
      return made;
    } catch (error) {
      if (made && isStaleError(error)) this.#putBelowMount(made);
      rmSync(temporary, { force: true });
      throw error;
    }
  }

  /** The overlay refuses to replace a name that it takes for another, and a remount helps only if neither is open. */
  #putBelowMount(made: State): void {
    const address = this.#trees.upper.at(made.path);
    if (statAt(address)) return;
    linkSync(`${parentOf(address)}/${this.#temporary}`, encodeName(address));
    this.#putBelow.set(made.path, made);
  }
}

function overwrite(address: Address, content: Buffer, { path, mtimeMs }: State): State {
  const { O_WRONLY, O_NOFOLLOW, O_NONBLOCK, O_TRUNC } = constants;
  const fd = openSync(encodeName(address), O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_TRUNC);
  try {
    for (let at = 0; at < content.length; ) at += writeSync(fd, content, at, content.length - at, at);
    futimesSync(fd, Date.now() / 1000, Math.max(mtimeMs, 0) / 1000);
    return stateOf(fstatSync(fd), path);
  } finally {
    closeSync(fd);
  }
}
