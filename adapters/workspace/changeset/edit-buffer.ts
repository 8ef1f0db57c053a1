import type { Changeset } from '../../../src/engine/changeset.ts';
import { ActionError, type Refusal } from '../../../src/protocol/errors.ts';
import { compareText } from '../../../src/protocol/text/compare.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { readInto } from '../../paths/content.ts';
import { conflict, explain, explained, orThrow } from '../../paths/failures.ts';
import { byPath, childOf, nameOf, parentOf, shown } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { guardOf, linkOnDisk, resolvePath } from '../../paths/resolve.ts';
import { checkLength, isSame, listAt, type State, scanTree, stateAt, stateOf } from '../../paths/state.ts';
import { PathWalker, withFile, withWalker } from '../../paths/walker.ts';
import type { EditBuffer, EntryType, Listed, ResolvedPath, ResolveOptions } from '../types.ts';
import type { ChangesetFolder } from './folder.ts';
import { fillFromEditBuffer, type Node } from './from-edit-buffer.ts';
import { type StagingContext, stageChangeset } from './staged.ts';

const MAX_READ_BYTES = 64 << 20;
const MAX_HELD_BYTES = 256 << 20;

export class WorkspaceEditBuffer implements EditBuffer {
  readonly #context: StagingContext;
  readonly #guard: ReturnType<typeof guardOf>;
  readonly #pace = pacer();
  readonly #seen = new Map<string, State | undefined>();
  readonly #changed = new Map<string, Node | undefined>();
  /** The changed paths directly in each folder. */
  readonly #changedIn = new Map<string, Set<string>>();
  /** The lengths of the changed paths, so that a deep path is not looked up once for each folder above it. */
  readonly #changedLengths = new Set<number>();
  #heldBytes = 0;

  constructor(context: StagingContext) {
    this.#context = context;
    this.#guard = guardOf(context.scope);
  }

  resolve(given: string, options?: ResolveOptions): ResolvedPath | Refusal {
    return resolvePath(this.#context.scope, given, options, (absolute, path) => {
      if (path === undefined) return linkOnDisk(absolute);
      if (this.#changed.has(path)) return this.#changed.get(path)?.origin?.target;
      return this.#isReplaced(parentOf(path)) ? undefined : linkOnDisk(absolute);
    });
  }

  typeOf(path: string): EntryType | undefined {
    return this.#look(path)?.type;
  }

  async tree(path: string): Promise<{ path: string; type: EntryType }[]> {
    return (await this.#nodesFrom(path)).map(([at, { type }]) => ({ path: shown(at), type }));
  }

  async read(path: string): Promise<Buffer> {
    const { content, origin, size } = this.#expect(path, 'file');
    if (content || !origin) return content ?? Buffer.alloc(0);
    if (size > MAX_READ_BYTES) {
      const remedy = 'read it in ranges, or change it with a command';
      throw new ActionError('LIMIT_EXCEEDED', `${path} is over ${MAX_READ_BYTES} bytes; ${remedy}`);
    }
    return this.#onDisk(`read ${path}`, (walker) =>
      withFile(walker.at(origin.path), (fd, stats) => {
        if (!isSame(origin, stateOf(stats, path))) throw conflict(path);
        return readInto(fd, Buffer.allocUnsafe(size), 0);
      }),
    );
  }

  async list(path: string): Promise<Listed[]> {
    this.#expect(path, 'dir');
    const stored = this.#isReplaced(path)
      ? []
      : await this.#onDisk(`list ${path}`, (walker) => listAt(walker.at(childOf(path, '.')), this.#pace));
    const entries = stored.filter(({ name }) => !this.#changed.has(childOf(path, name)));
    for (const child of this.#changedIn.get(path) ?? []) {
      const node = this.#changed.get(child);
      if (node) entries.push({ name: shown(nameOf(child)), type: node.type, size: node.size });
    }
    return entries.sort((a, b) => compareText(a.name, b.name));
  }

  async write(path: string, content: Buffer, { executable }: { executable?: boolean } = {}): Promise<void> {
    const old = this.#look(path) && this.#expect(path, 'file');
    // Replacing a file needs no leave to write it, so its mode has to be looked at here.
    if (old?.mode !== undefined && !(old.mode & 0o222)) {
      throw new ActionError(
        'IO_ERROR',
        `${path} is read-only; if it is meant to change, run \`chmod u+w\` on it first`,
      );
    }
    if (this.#heldBytes + content.length > MAX_HELD_BYTES) {
      throw new ActionError('LIMIT_EXCEEDED', `one action may write ${MAX_HELD_BYTES} bytes; write less at a time`);
    }
    this.#makeParents(path);
    const mode = executable === undefined ? old?.mode : withExecute(old?.mode ?? 0o644, executable);
    this.#set(path, { type: 'file', size: content.length, mode, content, origin: old?.origin });
    await this.#pace();
  }

  async makeDir(path: string): Promise<void> {
    if (this.#look(path)) return void this.#expect(path, 'dir');
    this.#makeParents(path);
    this.#set(path, { type: 'dir', size: 0 });
    await this.#pace();
  }

  async delete(path: string, { recursive = false } = {}): Promise<void> {
    const nodes = await this.#removable(path);
    if (nodes.length > 1 && !recursive) {
      throw new ActionError('WRONG_TYPE', `${path} is a folder that is not empty; set recursive to delete all in it`);
    }
    for (const [at] of nodes) {
      this.#set(at, undefined);
      await this.#pace();
    }
  }

  async move(source: string, target: string): Promise<void> {
    const nodes = await this.#removable(source);
    if (this.#look(target))
      throw new ActionError('CONFLICT', `${target} exists; delete it first, or pick another name`);
    if (isWithin(source, target))
      throw new ActionError('WRONG_TYPE', `${source} cannot move into itself; pick another place`);
    const special = nodes.find(([, node]) => node.type === 'other');
    if (special)
      throw new ActionError('WRONG_TYPE', `${shown(special[0])} is a FIFO, socket or device; delete it first`);
    this.#makeParents(target);
    for (const [at, node] of nodes) {
      this.#set(at, undefined);
      this.#set(target + at.slice(source.length), node);
      await this.#pace();
    }
  }

  changeset(redo?: () => Promise<EditBuffer>): Promise<Changeset> {
    const fill = (buffer: EditBuffer, changeFolder: ChangesetFolder, pace: Pace) => {
      if (!(#seen in buffer)) throw new TypeError('the edit buffer is of another kind');
      const sketch = { roots: this.#context.scope.workspace, changed: buffer.#changed, seen: buffer.#seen };
      return fillFromEditBuffer(sketch, changeFolder, pace);
    };
    return stageChangeset(
      this.#context,
      (changeFolder, pace) => fill(this, changeFolder, pace),
      redo && (async (changeFolder, pace) => fill(await redo(), changeFolder, pace)),
    );
  }

  #look(path: string): Node | undefined {
    orThrow(this.#guard(path));
    if (this.#changed.has(path)) return this.#changed.get(path);
    if (!this.#seen.has(path)) this.#seen.set(path, this.#isReplaced(parentOf(path)) ? undefined : this.#stat(path));
    const origin = this.#seen.get(path);
    return origin && nodeOf(origin);
  }

  #stat(path: string): State | undefined {
    const walker = new PathWalker(this.#context.scope.workspace);
    try {
      return stateAt(walker.find(path), path);
    } catch (error) {
      throw explain(error, `look at ${path}`);
    } finally {
      walker.close();
    }
  }

  /** Whether the edit buffer has made or removed this folder, so that nothing on disk shows through it. */
  #isReplaced(folder: string): boolean {
    for (const length of this.#changedLengths) {
      const isAbove = length === folder.length || folder[length] === '/';
      if (isAbove && this.#changed.has(folder.slice(0, length))) return true;
    }
    return false;
  }

  #expect(path: string, type: 'file' | 'dir'): Node {
    const node = this.#look(path);
    if (!node) throw new ActionError('NOT_FOUND', `${path} does not exist; check the path`);
    if (node.type === type) return node;
    // A resolved path held no link when it was judged.
    if (node.type === 'symlink') throw conflict(path);
    throw new ActionError(
      'WRONG_TYPE',
      `${path} is not a ${type === 'dir' ? 'folder' : 'regular file'}; check the path`,
    );
  }

  #makeParents(path: string): void {
    const isTop = (folder: string) => folder === '.' || (folder === '.git' && this.#context.scope.workspace.gitFolder);
    const parent = parentOf(path);
    if (isTop(parent)) return;
    if (this.#look(parent)) return void this.#expect(parent, 'dir');
    // From the top down, since nothing on disk needs a look below the first folder that is made.
    for (let end = path.indexOf('/'); end >= 0; end = path.indexOf('/', end + 1)) {
      const folder = path.slice(0, end);
      if (isTop(folder)) continue;
      if (this.#look(folder)) this.#expect(folder, 'dir');
      else this.#set(folder, { type: 'dir', size: 0 });
    }
  }

  #set(path: string, node: Node | undefined): void {
    checkLength(path);
    this.#heldBytes += (node?.content?.length ?? 0) - (this.#changed.get(path)?.content?.length ?? 0);
    this.#changed.set(path, node);
    this.#changedLengths.add(path.length);
    this.#changedIn.set(parentOf(path), (this.#changedIn.get(parentOf(path)) ?? new Set<string>()).add(path));
  }

  async #removable(path: string): Promise<[string, Node][]> {
    if (path === '.') throw new ActionError('PATH_PROTECTED', "the workspace's own folder stays; name what is in it");
    orThrow(this.#guard(path, true));
    const nodes = await this.#nodesFrom(path);
    if (nodes.length === 0) throw new ActionError('NOT_FOUND', `${path} does not exist; check the path`);
    return nodes;
  }

  async #nodesFrom(path: string): Promise<[string, Node][]> {
    const top = this.#look(path);
    if (top?.type !== 'dir') return top ? [[path, top]] : [];
    const stored = this.#isReplaced(path)
      ? []
      : await this.#onDisk(`list ${path}`, (walker) => scanTree(walker.find(path), path, this.#pace));
    const nodes = new Map([[path, top]]);
    for (const state of stored.slice(1)) {
      if (!this.#seen.has(state.path)) this.#seen.set(state.path, state);
      if (!this.#changed.has(state.path)) nodes.set(state.path, nodeOf(state));
      await this.#pace();
    }
    // A Map's iterator also visits what is added on the way, so this reaches every depth.
    for (const folder of nodes.keys()) {
      for (const child of this.#changedIn.get(folder) ?? []) {
        const node = this.#changed.get(child);
        if (node) nodes.set(child, node);
      }
    }
    return [...nodes].sort(([a], [b]) => byPath({ path: a }, { path: b }));
  }

  #onDisk<T>(doing: string, use: (walker: PathWalker) => Promise<T>): Promise<T> {
    return explained(doing, () => withWalker(this.#context.scope.workspace, use));
  }
}

function nodeOf(origin: State): Node {
  return { type: origin.type, size: origin.size, mode: origin.mode, origin };
}

/** Whoever may read the file may run it, as with git. */
function withExecute(mode: number, executable: boolean): number {
  return executable ? mode | ((mode & 0o444) >> 2) : mode & ~0o111;
}
