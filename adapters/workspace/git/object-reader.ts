import { createHash } from 'node:crypto';
import { childOf, decodeName } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { algorithmOf, type GitProcess, type ObjectStore } from './object-store.ts';

const MAX_OBJECT_BYTES = 32 << 20;
/** A few trees that name one another many times can spell out billions of paths. */
const MAX_NEW_TREES = 100_000;

export interface Commit {
  readonly tree: string;
  readonly parents: readonly string[];
}

export interface TreeEntry {
  /** In octal, as git writes it: `100644`, `100755`, `120000`, `40000` or `160000`. */
  readonly mode: string;
  readonly id: string;
}

/** Reads commits and trees, one at a time. An agent can put any bytes under any name, so each is checked against its id. */
export class ObjectReader {
  readonly #store: ObjectStore;
  readonly #batches = new Map<string, Batch>();
  /** An object that is missing may arrive later, so only those that were found are remembered. */
  readonly #commits = new Map<string, Commit>();
  readonly #trees = new Map<string, Map<string, TreeEntry>>();

  constructor(store: ObjectStore) {
    this.#store = store;
  }

  /** Its git has ended, and packed objects can no longer be read. */
  get hasFailed(): boolean {
    return [...this.#batches.values()].some(({ hasEnded }) => hasEnded);
  }

  /** This is only a hint, since the object is not checked against its id. */
  async has(id: string): Promise<boolean> {
    return (await this.#batchFor(id, '--batch-check').size(id)) !== undefined;
  }

  async commit(id: string): Promise<Commit | undefined> {
    const commit = this.#commits.get(id) ?? parseCommit(await this.#read(id, 'commit'));
    if (commit) this.#commits.set(id, commit);
    return commit;
  }

  /** What a commit has at a path. Null if it is known to have nothing there, and undefined if that cannot be read. */
  async entryAt(commit: string, path: string): Promise<TreeEntry | null | undefined> {
    const root = (await this.commit(commit))?.tree;
    if (root === undefined) return undefined;
    let entry: TreeEntry | undefined = { mode: '40000', id: root };
    for (const name of path.split('/')) {
      if (entry?.mode !== '40000') return null;
      const tree = await this.#tree(entry.id);
      if (!tree) return undefined;
      entry = tree.get(name);
    }
    return entry ?? null;
  }

  /** The commit that an id stands for, through any tags. Null for a tag of a tree or a file, and undefined if it cannot be read. */
  async peel(id: string): Promise<string | null | undefined> {
    if (await this.commit(id)) return id;
    const [, target, type] =
      /^object ([0-9a-f]+)\ntype (\w+)/.exec((await this.#read(id, 'tag'))?.toString('latin1') ?? '') ?? [];
    if (target === undefined) return (await this.#read(id, 'blob')) ? null : undefined;
    return type === 'commit' || type === 'tag' ? this.peel(target) : null;
  }

  /** Visits each file of a commit that none of the `bases` has at that path. False if some tree could not be read. */
  async eachNewFile(
    commit: string,
    bases: readonly string[],
    visit: (path: string, entry: TreeEntry) => Promise<void>,
    pace: Pace,
  ): Promise<boolean> {
    const rootOf = async (id: string) => (await this.commit(id))?.tree;
    const known: (string | undefined)[] = [];
    for (const base of bases) known.push(await rootOf(base));
    const waiting = [{ folder: '.', id: await rootOf(commit), known }];
    for (const { folder, id, known: others } of waiting) {
      const tree = id === undefined || waiting.length > MAX_NEW_TREES ? undefined : await this.#tree(id);
      if (!tree) return false;
      const earlier: (Map<string, TreeEntry> | undefined)[] = [];
      for (const other of others) if (other) earlier.push(await this.#tree(other));
      for (const [name, entry] of tree) {
        const there = earlier.flatMap((it) => it?.get(name) ?? []);
        if (there.some((it) => it.id === entry.id && it.mode === entry.mode)) continue;
        const path = childOf(folder, name);
        if (!/^0*40000$/.test(entry.mode)) await visit(path, entry);
        else
          waiting.push({
            folder: path,
            id: entry.id,
            known: there.filter(({ mode }) => mode === '40000').map((it) => it.id),
          });
        await pace();
      }
    }
    return true;
  }

  async #tree(id: string): Promise<Map<string, TreeEntry> | undefined> {
    const tree = this.#trees.get(id) ?? parseTree(await this.#read(id, 'tree'), id.length / 2);
    if (tree) this.#trees.set(id, tree);
    return tree;
  }

  close(): void {
    for (const batch of this.#batches.values()) batch.close();
  }

  async #read(id: string, type: 'commit' | 'tree' | 'tag' | 'blob'): Promise<Buffer | undefined> {
    const algorithm = algorithmOf(id);
    const content = (await this.#store.readLoose(id)) ?? (await this.#batchFor(id, '--batch').content(id));
    const hash = content && createHash(algorithm).update(`${type} ${content.length}\0`).update(content).digest('hex');
    return hash === id ? content : undefined;
  }

  #batchFor(id: string, mode: '--batch' | '--batch-check'): Batch {
    const key = algorithmOf(id) + mode;
    const batch = this.#batches.get(key) ?? new Batch(this.#store.start(algorithmOf(id), ['cat-file', mode]));
    this.#batches.set(key, batch);
    return batch;
  }
}

/** A running `git cat-file`. Once it has ended, it has no object. */
class Batch {
  hasEnded = false;
  readonly #child: GitProcess;
  readonly #chunks: AsyncIterator<Buffer>;
  #unread: Buffer = Buffer.alloc(0);

  constructor(child: GitProcess) {
    this.#child = child;
    this.#chunks = child.stdout[Symbol.asyncIterator]();
  }

  /** Under `--batch` the content follows, and must be taken next. */
  async size(id: string): Promise<number | undefined> {
    if (this.hasEnded) return undefined;
    this.#child.stdin.write(`${id}\n`);
    while (!this.#unread.includes('\n')) if (!(await this.#fill(this.#unread.length + 1))) return undefined;
    const size = Number(this.#take(this.#unread.indexOf('\n')).toString().split(' ')[2]);
    return Number.isNaN(size) ? undefined : size;
  }

  async content(id: string): Promise<Buffer | undefined> {
    const size = await this.size(id);
    if (size === undefined) return undefined;
    if (size > MAX_OBJECT_BYTES) this.close();
    return size <= MAX_OBJECT_BYTES && (await this.#fill(size + 1)) ? this.#take(size) : undefined;
  }

  close(): void {
    this.hasEnded = true;
    this.#child.kill();
    this.#child.stdout.destroy();
  }

  /** Takes `bytes`, and drops the line end after them. */
  #take(bytes: number): Buffer {
    const taken = this.#unread.subarray(0, bytes);
    this.#unread = this.#unread.subarray(bytes + 1);
    return taken;
  }

  async #fill(bytes: number): Promise<boolean> {
    const chunks = [this.#unread];
    for (let held = this.#unread.length; held < bytes; ) {
      const next = await this.#chunks.next().catch(() => undefined);
      if (!next || next.done) this.hasEnded = true;
      if (!next || next.done) return false;
      chunks.push(next.value);
      held += next.value.length;
    }
    this.#unread = Buffer.concat(chunks);
    return true;
  }
}

function parseCommit(content: Buffer | undefined): Commit | undefined {
  const [, tree, parents = ''] =
    /^tree ([0-9a-f]+)\n((?:parent [0-9a-f]+\n)*)/.exec(content?.toString('latin1') ?? '') ?? [];
  return tree === undefined ? undefined : { tree, parents: parents.match(/[0-9a-f]{40,}/g) ?? [] };
}

function parseTree(content: Buffer | undefined, idBytes: number): Map<string, TreeEntry> | undefined {
  if (!content) return undefined;
  const entries = new Map<string, TreeEntry>();
  for (let at = 0; at < content.length; ) {
    const [space, end] = [content.indexOf(' ', at), content.indexOf(0, at)];
    if (space < 0 || end < space || end + 1 + idBytes > content.length) return undefined;
    const id = content.toString('hex', end + 1, end + 1 + idBytes);
    entries.set(decodeName(content.subarray(space + 1, end)), { mode: content.toString('latin1', at, space), id });
    at = end + 1 + idBytes;
  }
  return entries;
}
