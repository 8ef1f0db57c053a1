import { createHash } from 'node:crypto';
import { decodeName } from '../../paths/names.ts';
import { type Algorithm, algorithmOf, type GitProcess, type ObjectStore } from './object-store.ts';

const MAX_OBJECT_BYTES = 32 << 20;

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
  readonly #batches = new Map<Algorithm, Batch>();
  readonly #commits = new Map<string, Commit | undefined>();
  readonly #trees = new Map<string, Map<string, TreeEntry> | undefined>();

  constructor(store: ObjectStore) {
    this.#store = store;
  }

  async commit(id: string): Promise<Commit | undefined> {
    if (!this.#commits.has(id)) this.#commits.set(id, parseCommit(await this.#read(id, 'commit')));
    return this.#commits.get(id);
  }

  /** What a commit has at a path. Null if it is known to have nothing there, and undefined if that cannot be read. */
  async entryAt(commit: string, path: string): Promise<TreeEntry | null | undefined> {
    const root = (await this.commit(commit))?.tree;
    if (root === undefined) return undefined;
    let entry: TreeEntry | undefined = { mode: '40000', id: root };
    for (const name of path.split('/')) {
      if (entry?.mode !== '40000') return null;
      const { id }: TreeEntry = entry;
      if (!this.#trees.has(id)) this.#trees.set(id, parseTree(await this.#read(id, 'tree'), id.length / 2));
      const tree = this.#trees.get(id);
      if (!tree) return undefined;
      entry = tree.get(name);
    }
    return entry ?? null;
  }

  close(): void {
    for (const batch of this.#batches.values()) batch.close();
  }

  async #read(id: string, type: 'commit' | 'tree'): Promise<Buffer | undefined> {
    const algorithm = algorithmOf(id);
    const batch = this.#batches.get(algorithm) ?? new Batch(this.#store.start(algorithm, ['cat-file', '--batch']));
    this.#batches.set(algorithm, batch);
    const content = await batch.ask(id);
    const hash = content && createHash(algorithm).update(`${type} ${content.length}\0`).update(content).digest('hex');
    return hash === id ? content : undefined;
  }
}

/** A running `git cat-file --batch`. Once it has ended, it has no object. */
class Batch {
  readonly #child: GitProcess;
  readonly #chunks: AsyncIterator<Buffer>;
  #unread: Buffer = Buffer.alloc(0);
  #ended = false;

  constructor(child: GitProcess) {
    this.#child = child;
    this.#chunks = child.stdout[Symbol.asyncIterator]();
  }

  async ask(id: string): Promise<Buffer | undefined> {
    if (this.#ended) return undefined;
    this.#child.stdin.write(`${id}\n`);
    while (!this.#unread.includes('\n')) if (!(await this.#fill(this.#unread.length + 1))) return undefined;
    const size = Number(this.#take(this.#unread.indexOf('\n')).toString().split(' ')[2]);
    if (size > MAX_OBJECT_BYTES) this.close();
    return size <= MAX_OBJECT_BYTES && (await this.#fill(size + 1)) ? this.#take(size) : undefined;
  }

  close(): void {
    this.#ended = true;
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
      if (!next || next.done) this.#ended = true;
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
