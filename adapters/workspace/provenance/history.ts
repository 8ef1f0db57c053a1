import type { ObjectReader } from '../git/object-reader.ts';
import { algorithmOf, type ObjectStore } from '../git/object-store.ts';
import type { Refs } from '../git/refs.ts';
import type { OpenObjects } from './open-objects.ts';

/** How far back the person's commits are looked for behind an agent's. */
const MAX_AGENT_COMMITS = 1000;
const MAX_STASHES = 20;
const MAX_VERSIONS = 200;
const MAX_BRANCHES = 100;

/** Tells the person's commits from an agent's. An object is an agent's if it reached the workspace in a changeset. */
export class History {
  readonly reader: ObjectReader;
  readonly isAgents: (id: string) => boolean;
  readonly hints: OpenObjects['hints'];
  readonly #store: ObjectStore;
  readonly #bases = new Map<string, string[]>();
  readonly #versions = new Map<string, string[]>();

  constructor({ store, reader, hints }: OpenObjects, isAgents: (id: string) => boolean) {
    this.#store = store;
    this.hints = hints;
    this.reader = reader;
    this.isAgents = isAgents;
  }

  /** The commit itself if it is the person's, and otherwise the nearest of theirs behind it. */
  async basesOf(commit: string | undefined): Promise<string[]> {
    if (commit === undefined) return [];
    const known = this.#bases.get(commit);
    if (known) return known;
    const bases: string[] = [];
    const waiting = new Set([commit]);
    for (const id of waiting) {
      if (!this.isAgents(id)) bases.push(id);
      else if (waiting.size < MAX_AGENT_COMMITS) {
        for (const parent of (await this.reader.commit(id))?.parents ?? []) waiting.add(parent);
      }
    }
    this.#bases.set(commit, bases);
    return bases;
  }

  /** The commits that a work tree is at, or is taking in. */
  async current(refs: Refs | undefined): Promise<string[]> {
    const head = await refs?.resolve('HEAD');
    return [...(head ? [head] : []), ...((await refs?.incoming()) ?? [])];
  }

  /** The commits that hold the files of the latest stashes: for each its work tree, and its untracked files. */
  async stashed(refs: Refs | undefined): Promise<string[]> {
    const commits: string[] = [];
    for (const stash of (await refs?.stashes())?.slice(0, MAX_STASHES) ?? []) {
      commits.push(stash, ...((await this.reader.commit(stash))?.parents.slice(2) ?? []));
    }
    return commits;
  }

  /**
   * Commits that may have a wanted version of a path. The ends of the branches come first, since most checkouts go to one,
   * and the others take a walk of the whole history. All are hints: git reads them without checking their ids.
   */
  async *versionsOf(sides: readonly Refs[], path: string, shallow: string | undefined): AsyncGenerator<string> {
    const refs: [string, string][][] = [];
    for (const side of sides) refs.push([...(await side.all())]);
    const idsOf = (prefix: string) => refs.flat().flatMap(([name, id]) => (name.startsWith(prefix) ? id : []));
    yield* [...new Set([...idsOf('refs/heads/'), ...idsOf('refs/remotes/')])].slice(0, MAX_BRANCHES);
    const key = `${sides[0]?.own}\0${path}`;
    if (!this.#versions.has(key)) this.#versions.set(key, await this.#changing(path, [...new Set(idsOf(''))], shallow));
    yield* this.#versions.get(key) ?? [];
  }

  async #changing(path: string, tips: readonly string[], shallow: string | undefined): Promise<string[]> {
    const commits: string[] = [];
    const args = [
      'rev-list',
      '--full-history',
      '--ignore-missing',
      `--max-count=${MAX_VERSIONS}`,
      '--stdin',
      '--',
      path,
    ];
    const options = { input: tips, onLine: (id: string) => commits.push(id), shallow };
    if (tips[0] && path.isWellFormed()) await this.#store.run(algorithmOf(tips[0]), args, options);
    return commits;
  }

  /** Those of these commits that have one of the blobs at a path, with the entry's mode. */
  async having(commits: readonly string[], path: string, blobs: readonly string[]) {
    const found: { commit: string; mode: string; id: string }[] = [];
    for (const commit of commits) {
      const entry = await this.reader.entryAt(commit, path);
      if (entry && blobs.includes(entry.id)) found.push({ commit, ...entry });
    }
    return found;
  }
}
