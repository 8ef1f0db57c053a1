import { randomUUID } from 'node:crypto';
import { objectFileOf } from '../../paths/git-files.ts';
import { below, childOf, parentOf } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import type { Entry } from '../changeset/entries.ts';
import type { Examined } from '../changeset/examined.ts';
import type { ChangesetFolder } from '../changeset/folder.ts';
import type { Sides } from '../changeset/views.ts';
import { idsIn, linkObjects, withAlternates } from '../git/object-files.ts';
import { ObjectReader } from '../git/object-reader.ts';
import { ObjectStore } from '../git/object-store.ts';
import { commonFolderOf, gitFolderOf } from '../git/pointers.ts';
import { Refs } from '../git/refs.ts';
import { closeObjects, type ObjectsCache, type OpenObjects } from './open-objects.ts';

/** Rules hold any link in these, so an object gets there only under its own name, which is recorded. */
const GUARDED_REPOSITORY = /(?:^|\/)\.git(?:\/modules\/.+)?$/;
const MAX_REPOSITORIES = 200;

/** A work tree, with its refs on each side of a changeset on which it has a git folder. */
export interface Checkout extends Readonly<Record<Sides, Refs | undefined>> {
  readonly top: string;
  /** A path of the workspace as the repository has it. */
  pathIn(path: string): string;
}

/** The repositories of a workspace, around one changeset. Nothing is read until it is asked for. */
export class Repositories {
  readonly #examined: Examined;
  readonly #checkouts = new Map<string, Checkout | undefined>();
  readonly #scratch: ChangesetFolder;
  readonly #cache: ObjectsCache | undefined;
  #objects: OpenObjects | undefined;

  constructor(examined: Examined, cache?: ObjectsCache) {
    this.#examined = examined;
    this.#cache = cache;
    this.#scratch = examined.phases.fresh();
  }

  /** The innermost work tree around a path. */
  async checkoutOf(path: string): Promise<Checkout | undefined> {
    const top = parentOf(path);
    if (!this.#checkouts.has(top)) {
      const found = await this.#checkoutAt(top);
      this.#checkouts.set(top, found ?? (top === '.' ? undefined : await this.checkoutOf(top)));
    }
    return this.#checkouts.get(top);
  }

  /** The git folders that are there before the changeset, and on that side of it. */
  async folders(side: Sides): Promise<string[]> {
    const { workspace, views, names } = this.#examined;
    const root = await this.#checkoutAt('.');
    const found = (await names.repositories()).filter((folder) => GUARDED_REPOSITORY.test(folder));
    const isLinked = views.before.state('.git')?.type === 'symlink' && workspace.gitFolder === undefined;
    return [...new Set([...(isLinked && root?.before ? [root.before.common] : []), ...found])]
      .filter((folder) => views[side].state(`${folder}/objects`)?.type === 'dir')
      .slice(0, MAX_REPOSITORIES);
  }

  /** The objects of these git folders as they are on disk, and any `others` by their paths within `objects`. */
  async storeOf(
    folders: readonly string[],
    others?: ReadonlyMap<string, string>,
    scratch = this.#scratch,
  ): Promise<ObjectStore> {
    const { names, pace, stagedIn, workspaceRoots } = this.#examined;
    await scratch.open();
    const { folder } = scratch;
    const linked = others?.size ? [await linkObjects(`${folder}/${randomUUID()}`, others, pace)] : [];
    const onDisk = folders.map((it) => names.onDisk(`${it}/objects`));
    const linkedTo = [...(others ?? [])].map(([name, place]) =>
      below(stagedIn, place) ? stagedIn : place.slice(0, -name.length),
    );
    return new ObjectStore({ scratch: folder, folders: [...onDisk, ...linked], readable: linkedTo, workspaceRoots });
  }

  /** Every object of the workspace and of the changeset. */
  async objects(): Promise<OpenObjects> {
    if (this.#objects) return this.#objects;
    const { entries, views, names, phases } = this.#examined;
    const staged = new Map<string, string>();
    for (const { path, before, after } of entries) {
      const name = after?.type === 'file' && !before ? objectFileOf(path) : undefined;
      const place = name && views.after.placeApart(path);
      if (name && place) staged.set(name, place);
    }
    const folders = await this.folders('before');
    const onDisk = folders.map((it) => names.onDisk(`${it}/objects`));
    // A running git still sees the folder that it began with, when another has taken its name.
    const identities = [...onDisk.map((it) => statAt(it)?.ino), ...withAlternates(onDisk)];
    const key = staged.size === 0 ? identities.join('\0') : undefined;
    this.#objects = key === undefined ? undefined : this.#cache?.take(key);
    if (this.#objects) return this.#objects;
    const scratch = phases.fresh();
    const store = await this.storeOf(folders, staged, scratch).catch(async (error) => {
      await scratch.drop();
      throw error;
    });
    this.#objects = { key, openedAt: performance.now(), scratch, store, reader: new ObjectReader(store), hints: [] };
    return this.#objects;
  }

  /** The objects that the changeset brings and that no repository of the workspace has yet. */
  async arrivals(): Promise<string[]> {
    const { entries, views, pace } = this.#examined;
    const files = entries.filter(({ path }) => objectFileOf(path) !== undefined);
    const brought = files.filter(({ path, before, after }) => after && (!before || path.endsWith('.idx')));
    const lists: string[][] = [];
    for (const { path } of brought) lists.push(await idsIn(views.after, path, pace));
    const ids = lists.flat();
    // A session's objects were recorded as they arrived, and the repository has them by now.
    if (ids.length === 0 || files.every(({ kept }) => kept?.isMade)) return ids;
    const folders = await this.folders('before');
    // Git writes no loose object that its repository has, so a plain `git add` or `git commit` needs no search.
    const isPlain = ({ path, after }: Entry) =>
      after && path.startsWith(`${folders[0]}/objects/`) && !path.endsWith('.idx');
    if (folders.length === 0 || (folders.length === 1 && files.every(isPlain))) return ids;
    return (await this.storeOf(folders)).lacking(ids);
  }

  async close(): Promise<void> {
    await (this.#objects && this.#cache ? this.#cache.put(this.#objects) : closeObjects(this.#objects));
    await this.#scratch.drop();
  }

  async #checkoutAt(top: string): Promise<Checkout | undefined> {
    const { workspace, views } = this.#examined;
    const refsOn = async (side: Sides) => {
      const own = await gitFolderOf(workspace, views[side], top);
      if (own === undefined || !views[side].state(`${own}/HEAD`)) return undefined;
      return new Refs(views[side], own, await commonFolderOf(workspace, views[side], own));
    };
    const [before, after] = [await refsOn('before'), await refsOn('after')];
    const prefix = below(workspace.repositoryRoot ?? workspace.root, workspace.root) ?? '.';
    const pathIn = (path: string) => (top === '.' ? childOf(prefix, path) : path.slice(top.length + 1));
    return before || after ? { top, before, after, pathIn } : undefined;
  }
}
