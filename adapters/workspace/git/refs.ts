import type { TreeView } from '../changeset/views.ts';
import { readReftable } from './reftable.ts';

const MAX_REF_BYTES = 64 * 1024;
const MAX_PACKED_BYTES = 64 << 20;
const MAX_SYMBOLIC_DEPTH = 5;
const ID = /^[0-9a-f]{40}(?:[0-9a-f]{24})?(?=\s|$)/;

/** The refs of one work tree. */
export class Refs {
  /** The git folder with this work tree's `HEAD`. */
  readonly own: string;
  /** The one with the branches and objects. */
  readonly common: string;
  readonly #view: TreeView;
  readonly #resolved = new Map<string, string | undefined>();
  readonly #tables = new Map<string, Map<string, string> | undefined>();
  #packed: Map<string, string> | undefined;

  constructor(view: TreeView, own: string, common: string) {
    this.#view = view;
    this.own = own;
    this.common = common;
  }

  /** The id that a full name, such as `HEAD` or `refs/stash`, stands for. */
  async resolve(name: string, depth = 0): Promise<string | undefined> {
    if (this.#resolved.has(name)) return this.#resolved.get(name);
    const text = await this.#text(name);
    const target = symbolicTarget(text);
    const id =
      target !== undefined && depth < MAX_SYMBOLIC_DEPTH
        ? await this.resolve(target, depth + 1)
        : text === undefined
          ? (await this.#packedRefs()).get(name)
          : ID.exec(text)?.[0];
    this.#resolved.set(name, id);
    return id;
  }

  /** The branch that `HEAD` is on, whether or not it exists yet. */
  async branch(): Promise<string | undefined> {
    return symbolicTarget(await this.#text('HEAD'));
  }

  /** The commits that an unfinished merge, squash, cherry-pick or rebase is bringing in. */
  async incoming(): Promise<string[]> {
    const names = ['MERGE_HEAD', 'CHERRY_PICK_HEAD', 'REBASE_HEAD'];
    const ids: (string | undefined)[] = [];
    for (const name of names) ids.push(await this.resolve(name));
    ids.push(/^commit ([0-9a-f]{40,64})$/m.exec((await this.#text('SQUASH_MSG')) ?? '')?.[1]);
    return ids.filter((id) => id !== undefined);
  }

  /** Where the branch was when an unfinished rebase began. */
  async rebased(): Promise<string | undefined> {
    return (await this.resolve('rebase-merge/orig-head')) ?? this.resolve('rebase-apply/orig-head');
  }

  /** Every stash, the latest first. */
  async stashes(): Promise<string[]> {
    const log = (await this.#view.read(`${this.common}/logs/refs/stash`, MAX_PACKED_BYTES))?.toString('latin1') ?? '';
    const ids = [...log.matchAll(/^[0-9a-f]+ ([0-9a-f]{40,64}) /gm)].map(([, id = '']) => id);
    const latest = await this.resolve('refs/stash');
    return latest === undefined ? [] : ids.length > 0 ? ids.reverse() : [latest];
  }

  async all(): Promise<Map<string, string>> {
    const refs = new Map(await this.#packedRefs());
    for (const [name, text] of (await this.#tableIn(this.common)) ?? [])
      if (name.startsWith('refs/') && ID.test(text)) refs.set(name, text);
    for await (const path of this.#view.files(`${this.common}/refs`)) {
      const name = path.slice(this.common.length + 1);
      const id = await this.resolve(name);
      if (id) refs.set(name, id);
      else refs.delete(name);
    }
    return refs;
  }

  async #text(name: string): Promise<string | undefined> {
    const folder = name.startsWith('refs/') ? this.common : this.own;
    const table = await this.#tableIn(folder);
    if (table?.has(name) || (table && /^(?:HEAD$|refs\/)/.test(name))) return table.get(name);
    return (await this.#view.readStart(`${folder}/${name}`, MAX_REF_BYTES))?.toString();
  }

  async #tableIn(folder: string): Promise<Map<string, string> | undefined> {
    // Git reads tables only where its settings say so, and it then leaves this in `HEAD`.
    const usesTables = async () =>
      (await this.#view.readStart(`${this.own}/HEAD`, 64))?.includes('refs/heads/.invalid');
    if (!this.#tables.has(folder))
      this.#tables.set(folder, (await usesTables()) ? await readReftable(this.#view, folder) : undefined);
    return this.#tables.get(folder);
  }

  async #packedRefs(): Promise<Map<string, string>> {
    if (this.#packed) return this.#packed;
    const text = (await this.#view.read(`${this.common}/packed-refs`, MAX_PACKED_BYTES))?.toString() ?? '';
    this.#packed = new Map();
    for (const [, id = '', name = ''] of text.matchAll(/^([0-9a-f]{40,64}) (refs\/.+)$/gm)) this.#packed.set(name, id);
    return this.#packed;
  }
}

function symbolicTarget(text: string | undefined): string | undefined {
  const target = /^ref: (refs\/\S+)/.exec(text ?? '')?.[1];
  return target?.includes('..') ? undefined : target;
}
