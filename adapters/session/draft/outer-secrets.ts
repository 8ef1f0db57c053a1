// The rest of a larger repository is shown as it is on disk, with a mount over each entry that is closed. A new entry has
// no such mount, and one that an editor replaces loses it.
import type { Stats } from 'node:fs';
import { join } from 'node:path';
import type { DraftRules } from '../../../src/engine/sessions/runtime.ts';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { shown } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import type { RestOfRepository } from '../../sandbox/layout/rest-of-repository.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';
import type { Libc } from '../../system/libc.ts';
import { credentialsGovernedBy } from '../../workspace/secrets/credentials.ts';
import { HINT, TreeWatcher } from './tree-watcher.ts';

/** An entry that is replaced just as it is covered makes the mount fail. */
const TRIES = 3;

export interface OuterSetup {
  readonly sandbox: Pick<Sandbox, 'cover' | 'end' | 'firstProcess' | 'isUsable'>;
  readonly rest: RestOfRepository;
  search(rules: DraftRules): Promise<RestOfRepository | undefined>;
}

/** Keeps the secrets and sockets in the rest of a session's repository closed as they come and go. */
export class OuterSecrets {
  readonly watcher: TreeWatcher;
  readonly #setup: OuterSetup;
  #closed: ReadonlySet<string>;
  /** The rules of the last search. Undefined while another is owed. */
  #searchedFor: string | undefined;

  constructor(libc: Libc, setup: OuterSetup, rules: DraftRules, since: number) {
    const { folder } = setup.rest;
    const { workspace, home } = rules.scope;
    const skipped = [workspace.root, workspace.gitFolder, home];
    this.#setup = setup;
    this.#closed = closedIn(setup.rest);
    this.#searchedFor = keyOf(rules);
    this.watcher = new TreeWatcher(libc, {
      roots: { root: folder },
      since,
      skips: (path) => skipped.includes(join(folder, path)),
    });
  }

  /** What cannot be covered ends the session. */
  async cover(rules: DraftRules): Promise<void> {
    const hints = [...(await this.watcher.take())];
    const [key, searchedFor] = [keyOf(rules), this.#searchedFor];
    this.#searchedFor = undefined;
    const isStale = searchedFor !== key || this.watcher.blind || hints.some((it) => this.#mayNeedCover(...it, rules));
    if (isStale) await this.#coverAnew(rules);
    this.#searchedFor = key;
  }

  async #coverAnew(rules: DraftRules): Promise<void> {
    const { sandbox, search } = this.#setup;
    this.#closed = closedIn(await search(rules));
    for (let tries = 1; ; tries += 1) {
      const open = sandbox.isUsable ? [...this.#closed].filter((place) => this.#isOpen(place)) : [];
      if (open[0] === undefined || (await sandbox.cover(open).catch(() => false))) return;
      if (tries === TRIES) return sandbox.end(`${shown(open[0])} could not be hidden from it`);
    }
  }

  /** Most events are about ordinary files, and a search goes through every folder of the repository. */
  #mayNeedCover(path: string, hint: number, { terms }: DraftRules): boolean {
    const place = join(this.#setup.rest.folder, path);
    const stats = entryAt(place);
    if (!stats) return false;
    if (stats.isDirectory()) return (hint & (HINT.FOLDER | HINT.RESCAN)) !== 0;
    if (!stats.isFile() || stats.nlink > 1 || this.#closed.has(place)) return true;
    return terms.hides(shown(path)) || credentialsGovernedBy(shown(path)) !== undefined;
  }

  /** A mount cannot go on a link. What a hidden link leads to is an entry of its own. */
  #isOpen(place: string): boolean {
    const [real, seen] = [entryAt(place), entryAt(`${this.#setup.sandbox.firstProcess()}/root${place}`)];
    return real !== undefined && !real.isSymbolicLink() && real.ino === seen?.ino && real.dev === seen.dev;
  }
}

/** The session has no more rights than the daemon, so it cannot reach what this cannot. */
function entryAt(place: string): Stats | undefined {
  try {
    return statAt(place);
  } catch (error) {
    if (['ENOTDIR', 'EACCES', 'ELOOP', 'ENAMETOOLONG'].includes(errnoOf(error) ?? '')) return undefined;
    throw error;
  }
}

function closedIn(rest: RestOfRepository | undefined): Set<string> {
  return new Set(rest && [...rest.closedFolders, ...rest.closedFiles]);
}

function keyOf({ terms, scope }: DraftRules): string {
  return JSON.stringify([terms.hidingKey, scope.otherRoots]);
}
