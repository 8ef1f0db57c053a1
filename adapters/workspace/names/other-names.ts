import { normalize } from 'node:path';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Scope, Workspace } from '../../../src/workspaces/scope.ts';
import { type Link, LinkNames, namesByLinks, UNINDEXED } from '../../paths/link-names.ts';
import { below, childOf, nameOf, shown } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { followLinks, type LinkReader, linkOnDisk } from '../../paths/resolve.ts';
import { withWalker } from '../../paths/walker.ts';
import type { Entry } from '../changeset/entries.ts';
import { type Views, viewsOf } from '../changeset/views.ts';
import { GitFolderNames } from './git-folders.ts';
import { GitSettings, type Redirection } from './git-settings.ts';
import { TreeIndex } from './tree-index.ts';

const MAX_NAMES_BELOW_LINK = 1000;

/** Gives effects on files the other names of those files. */
export type Namer = (effects: readonly Effect[]) => Promise<Effect[]>;

/** The other names of the paths of one changeset. */
export interface StagedNames {
  namesOf(entry: Entry): Promise<string[]>;
  readonly gitFolders: GitFolderNames;
}

/** Knows the files of one workspace by every name that leads to them. */
export class OtherNames {
  readonly #workspace: Workspace;
  readonly #index: TreeIndex;
  readonly #settings = new GitSettings();
  #known = { version: 0, links: new LinkNames([]), repositories: [] as string[] };

  constructor({ workspace, home }: Scope) {
    this.#workspace = workspace;
    this.#index = new TreeIndex(workspace, home);
  }

  /** For effects that are not staged. It goes by the workspace as it is now. */
  async namer(purpose: 'read' | 'change'): Promise<Namer> {
    return this.#namerOf(await this.#links(purpose));
  }

  #namerOf(sets: readonly LinkNames[]): Namer {
    return (effects) =>
      withWalker(this.#workspace, async (walker) => {
        const [gitFolders, pace] = [new GitFolderNames(viewsOf(new Map(), walker)), pacer()];
        const named: Effect[] = [];
        for (const effect of effects) {
          const { action, resource, entry } = effect;
          // A commit replaces a file, so a change does not reach its hard links.
          const paths = [resource, ...(action === 'read_file' ? await this.#index.hardLinksOf(resource) : [])];
          const all = paths.flatMap((path) => [path, ...namesOf(path, entry === 'symlink', sets, gitFolders)]);
          const aliases = [...new Set(all.map(shown))].filter((name) => name !== resource && name !== effect.alias);
          named.push(aliases.length > 0 && !effect.unknown ? { ...effect, aliases } : effect);
          await pace();
        }
        return named;
      });
  }

  /** For a changeset, whose own links count too. */
  async staged(entries: readonly Entry[], views: Views): Promise<StagedNames> {
    const readLink: LinkReader = (absolute, path) => (path ? views.after.state(path)?.target : linkOnDisk(absolute));
    const made = entries.filter(isIndexedLink).map(({ path }) => this.#linkAt(path, readLink));
    const targets = new Map(made.map(({ name, target }) => [name, target]));
    const sets = [...(await this.#links('change')), new LinkNames(made)];
    const gitFolders = new GitFolderNames(views);
    const targetOf = (name: string) => this.#linkAt(name, readLink).target;
    return {
      gitFolders,
      async namesOf({ path, after }) {
        const names = namesOf(path, after?.type === 'symlink', sets, gitFolders);
        const target = targets.get(path);
        // A new link such as `.github` gives guarded names to files that were written under harmless ones.
        const guarded = target === undefined ? [] : [path, ...names].filter((it) => /^\.|\.git$/.test(nameOf(it)));
        for (const name of guarded) {
          // A link that passes through the new one ends further on.
          for (const end of new Set([target, targetOf(name)]))
            for (const inside of end === undefined ? [] : await pathsBelow(views, end)) names.push(`${name}/${inside}`);
        }
        return names;
      },
    };
  }

  /**
   * A `namer` for changes, with the symbolic `links` that it goes by and the paths to which git's settings have `redirected`
   * a name. A new link at a path that either has `passed` would lead it elsewhere.
   */
  async linkedPaths(): Promise<{ namer: Namer; links: readonly Link[]; redirected: string[]; passed: string[] }> {
    const sets = await this.#links('change');
    const [symbolic, settings] = sets;
    return {
      namer: this.#namerOf(sets),
      links: symbolic?.links ?? [],
      redirected: settings?.links.flatMap(({ target }) => target ?? []) ?? [],
      passed: sets.flatMap(({ passed }) => passed),
    };
  }

  hardLinksOf(path: string): Promise<string[]> {
    return this.#index.currentHardLinksOf(path);
  }

  /** A session has made a link or moved a folder, so the next question waits for a new look at the whole tree. */
  expire(): void {
    this.#index.expire();
  }

  /** The git folders of the workspace. */
  async repositories(): Promise<readonly string[]> {
    await this.#refresh('change');
    return this.#known.repositories;
  }

  /** An agent's own links and repositories are never left to a later sweep. */
  committed(entries: readonly Entry[]): void {
    const isNewRepository = ({ path, before }: Entry) => !before && path.endsWith('/HEAD') && !UNINDEXED.test(path);
    if (entries.some((entry) => isIndexedLink(entry) || isNewRepository(entry))) this.#index.expire();
  }

  onDisk(path: string): string {
    return this.#index.onDisk(path);
  }

  async #refresh(purpose: 'read' | 'change'): Promise<void> {
    await this.#index.refresh(purpose);
    const { version } = this.#index;
    if (version === this.#known.version) return;
    const [links, pace] = [[] as Link[], pacer()];
    for (const [name] of [...this.#index.links()]) {
      links.push(this.#linkAt(name, linkOnDisk));
      await pace();
    }
    this.#known = { version, links: new LinkNames(links), repositories: this.#index.repositories() };
  }

  async #links(purpose: 'read' | 'change'): Promise<LinkNames[]> {
    await this.#refresh(purpose);
    const { links, repositories } = this.#known;
    if (repositories.length === 0) return [links];
    const { root, repositoryRoot = root } = this.#workspace;
    const settings = await this.#settings.redirections(repositories, (path) => this.onDisk(path), repositoryRoot);
    return [links, new LinkNames(settings.map((redirection) => this.#follow(redirection, linkOnDisk)))];
  }

  #linkAt(name: string, readLink: LinkReader): Link {
    return this.#follow({ name, place: `${this.#workspace.root}/${name}` }, readLink);
  }

  #follow({ name, place, covers }: Redirection, readLink: LinkReader): Link {
    const passed: string[] = [];
    const { root, gitFolder } = this.#workspace;
    const inGit = gitFolder === undefined ? undefined : below(gitFolder, normalize(place));
    const end = followLinks(
      this.#workspace,
      inGit === undefined ? place : `${root}/.git/${inGit}`,
      true,
      (absolute, path) => {
        if (path !== undefined) passed.push(path);
        return readLink(absolute, path);
      },
    );
    return { name, target: typeof end === 'string' ? end : undefined, passed, covers };
  }
}

function namesOf(path: string, isLink: boolean, sets: readonly LinkNames[], gitFolders: GitFolderNames): string[] {
  const linked = namesByLinks(path, isLink, sets);
  return [...linked, ...[path, ...linked].flatMap((name) => gitFolders.namesOf(name))];
}

function isIndexedLink({ path, after }: Entry): boolean {
  return after?.type === 'symlink' && !UNINDEXED.test(path);
}

/** The paths below a folder, relative to it and nearest first. */
async function pathsBelow({ after }: Views, top: string): Promise<string[]> {
  const paths = ['.'];
  for (const path of paths) {
    const folder = path === '.' ? top : childOf(top, path);
    if (paths.length > MAX_NAMES_BELOW_LINK) break;
    if (after.state(folder)?.type !== 'dir' || UNINDEXED.test(folder)) continue;
    for (const name of await after.names(folder)) paths.push(childOf(path, name));
  }
  return paths.slice(1);
}
