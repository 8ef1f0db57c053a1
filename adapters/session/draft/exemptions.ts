// The paths at which a draft and its workspace do not simply agree.
import type { Terms } from '../../../src/policy/verdict.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { childOf, shown } from '../../paths/names.ts';
import { guardOf } from '../../paths/resolve.ts';
import type { State } from '../../paths/state.ts';
import type { Layer } from '../../sandbox/layout/layer.ts';
import { hidesCredentialsIn } from '../../workspace/secrets/credentials.ts';

const GIT_LOCK = /(?:^|\/)\.git\/.*\.lock$/;
const GIT_UNFINISHED = /(?:^|\/)\.git\/(?:.*\/)?(?:objects\/(?:.*\/)?(?:tmp_|\.tmp-)|gc\.pid$)/;
/** The names that a commit across mounts, and a copy into the draft, use for a moment. */
const OWN_TEMPORARY = /(?:^|\/)\.bailiff-[0-9a-f]{12}-\d+\.(?:new|old)(?:\/|$)/;

export function isGitLock(path: string): boolean {
  return GIT_LOCK.test(path);
}

/** While the sandbox prepares the rename of a folder, that folder's entries are in one of this name. */
export function isRenameUnderWay(path: string): boolean {
  return /(?:^|\/)\.bailiff-rename-[0-9a-f]{16}(?:\/|$)/.test(path);
}

/** The outermost `.git` that this path is or lies in. */
export function gitFolderAround(path: string): string | undefined {
  return /^(?:.*?\/)??\.git(?=\/|$)/s.exec(path)?.[0];
}

export function isInGit(path: string): boolean {
  return path.startsWith('.git/') || path.includes('/.git/');
}

export class Exemptions {
  /** The files that had their credentials blanked when the workspace was searched. */
  readonly blanked: readonly string[];
  readonly #terms: Terms;
  readonly #guard: ReturnType<typeof guardOf>;
  readonly #closed: readonly string[];
  /** Each hidden file that was there when the workspace was searched, with the name that hides it if that is another. */
  readonly #secrets = new Map<string, string | undefined>();
  readonly #secretInodes = new Set<number>();

  constructor(scope: Scope, terms: Terms, layers: readonly Pick<Layer, 'at' | 'secrets' | 'blanked' | 'closed'>[]) {
    this.#terms = terms;
    this.blanked = layers.flatMap(({ at, blanked }) => blanked.map(({ path }) => childOf(at, path)));
    this.#guard = guardOf(scope);
    this.#closed = layers.flatMap(({ at, closed }) => closed.map(({ path }) => childOf(at, path)));
    for (const { at, secrets } of layers) {
      for (const { path, alias, inode } of secrets) {
        this.#secrets.set(childOf(at, path), alias && childOf(at, alias));
        this.#secretInodes.add(inode);
      }
    }
  }

  get secrets(): string[] {
    return [...this.#secrets.keys()];
  }

  /** Nothing here crosses in either direction. Locks do not cross an overlay, so git's lock files would only be in the way. */
  isIgnored(path: string): boolean {
    if (isGitLock(path) || isRenameUnderWay(path) || GIT_UNFINISHED.test(path) || OWN_TEMPORARY.test(path)) return true;
    return this.#closed.some((folder) => isWithin(folder, path));
  }

  /** A policy file. The session may do what it likes with its own copy, which never becomes real. */
  isProtected(path: string): boolean {
    return this.#guard(shown(path)) !== undefined;
  }

  /** A folder that has a policy file in it, and so cannot be removed. */
  holdsProtected(path: string): boolean {
    return this.#guard(shown(path), true) !== undefined;
  }

  /** The draft gets a stand-in, and never the content. */
  isHidden({ path, type }: Pick<State, 'path' | 'type'>): boolean {
    return type !== 'dir' && (this.#secrets.has(path) || this.#terms.hides(shown(path)));
  }

  /** The draft gets it without the credentials that it may hold. */
  hidesCredentials({ path, type }: Pick<State, 'path' | 'type'>): boolean {
    return type === 'file' && hidesCredentialsIn(shown(path), { terms: this.#terms });
  }

  /** Whether this entry of the workspace may give a secret a name that no rule hides. Only a new search can tell. */
  mayRenameSecret(real: State, links: number): boolean {
    if (real.type === 'dir') return false;
    if (this.isHidden(real)) return real.type === 'symlink' || links > 1;
    return links > 1 && this.#secretInodes.has(real.ino);
  }

  /** A change to a hidden file is also a read of it, so that the rule which hides the file decides. */
  readOf(path: string): Effect {
    const alias = this.#secrets.get(path);
    return { action: 'read_file', resource: shown(path), ...(alias && { alias: shown(alias) }) };
  }
}
