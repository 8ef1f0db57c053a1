import type { Effect } from '../../src/protocol/effect.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { conflict, orThrow } from '../paths/failures.ts';
import { pacer } from '../paths/pace.ts';
import { guardOf } from '../paths/resolve.ts';
import type { EditBuffer, ResolvedPath } from '../workspace/types.ts';

type Action = 'read_file' | 'write_file' | 'delete_file';

/**
 * One pass of an intent's steps over an edit buffer. The first pass is a rehearsal, which reads no content and finds the effects.
 * A later pass is given those, and stops before it has any other: what is done is what was judged.
 */
export class Run {
  readonly buffer: EditBuffer;
  readonly #scope: Scope;
  readonly #judged: Run | undefined;
  readonly #effects = new Map<string, Effect>();
  readonly #named = new Set<string>();
  readonly #pace = pacer();

  constructor(buffer: EditBuffer, scope: Scope, judged?: Run) {
    this.buffer = buffer;
    this.#scope = scope;
    this.#judged = judged;
  }

  get rehearsal(): boolean {
    return this.#judged === undefined;
  }

  get effects(): Effect[] {
    return [...this.#effects.values()];
  }

  /** The paths that the steps named, as named and as resolved. */
  get witnesses(): string[] {
    return [...this.#named];
  }

  /** Each of these four resolves a path, states the effects on it, and returns it. */
  file(given: string, actions: readonly Action[]): string {
    const resolved = this.#resolve(given, true);
    for (const action of actions) this.#state(action, resolved);
    if (given.endsWith('/') && !this.rehearsal) {
      throw new ActionError('WRONG_TYPE', `${given} ends in a slash, so it names a folder; name a file`);
    }
    return resolved.path;
  }

  folder(given: string): string {
    const resolved = this.#resolve(given, true);
    this.#state('write_file', resolved, '', 'dir');
    return resolved.path;
  }

  /** What is about to be taken away: a link itself, and if `deep`, all that is in a folder. */
  async tree(given: string, actions: readonly Action[], deep: boolean): Promise<string> {
    const resolved = this.#resolve(given, false);
    if (resolved.path === '.')
      throw new ActionError('PATH_PROTECTED', "the workspace's own folder stays; name what is in it");
    orThrow(guardOf(this.#scope)(resolved.path, true));
    const entries = deep ? await this.#entriesOf(resolved.path) : [];
    for (const { suffix, type } of entries.length > 0 ? entries : [{ suffix: '', type: undefined }]) {
      for (const action of actions) this.#state(action, resolved, suffix, type);
      await this.#pace();
    }
    return resolved.path;
  }

  /** Where the tree at `source` is about to be put. */
  async destination(given: string, source: string): Promise<string> {
    const resolved = this.#resolve(given, false);
    orThrow(guardOf(this.#scope)(resolved.path));
    const entries = await this.#entriesOf(source);
    for (const { suffix, type } of entries.length > 0 ? entries : [{ suffix: '', type: undefined }]) {
      this.#state('write_file', resolved, suffix, type);
      await this.#pace();
    }
    return resolved.path;
  }

  /** A rehearsal keeps failures to itself: they would tell of files before the policy has been asked. */
  async attempt<T>(work: (run: Run) => Promise<T>): Promise<T | undefined> {
    try {
      return await work(this);
    } catch (error) {
      if (this.rehearsal && error instanceof ActionError) return undefined;
      throw error;
    }
  }

  async #entriesOf(path: string) {
    const entries = (await this.attempt(() => this.buffer.tree(path))) ?? [];
    return entries.map((entry) => ({ suffix: entry.path.slice(path.length), type: entry.type }));
  }

  #resolve(given: string, follow: boolean): ResolvedPath {
    const resolved = orThrow(this.buffer.resolve(given, { follow }));
    this.#named.add(resolved.path).add(resolved.alias ?? resolved.path);
    return resolved;
  }

  #state(action: Action, { path, alias }: ResolvedPath, suffix = '', type?: string): void {
    const effect: Effect = {
      action,
      resource: path + suffix,
      ...(alias !== undefined && { alias: alias + suffix }),
      ...((type === 'dir' || type === 'symlink') && { entry: type }),
    };
    const key = JSON.stringify(effect);
    if (!this.#judged) this.#effects.set(key, effect);
    else if (!this.#judged.#effects.has(key)) throw conflict(effect.alias ?? effect.resource);
  }
}
