import { createReadStream, statSync } from 'node:fs';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { startConfined } from '../confinement/confined.ts';
import { repositoryOf } from '../workspace/git/own-remotes.ts';

const TIMEOUT_MS = 30 * 60 * 1000;

export interface Commit {
  readonly id: string;
  readonly tree: string;
  readonly subject: string;
}

/**
 * The objects of one push, in a folder of Bailiff's. What a person is shown is read from these bytes, and these bytes
 * are what is sent, whatever has become of the repository by then.
 */
export class Pack {
  readonly #folder: string;
  readonly #scope: Scope;

  /** Reads one pack from `source`, which need not end after it. */
  static async receive(
    scope: Scope,
    parent: string,
    source: Readable,
    idLength: number,
    maxBytes: number,
  ): Promise<Pack> {
    const pack = new Pack(scope, await mkdtemp(join(parent, 'push-')));
    try {
      for (const name of ['objects/pack', 'refs']) await mkdir(join(pack.#folder, name), { recursive: true });
      await writeFile(join(pack.#folder, 'HEAD'), 'ref: refs/heads/main\n');
      const format = idLength === 64 ? 'repositoryFormatVersion = 1\n[extensions]\nobjectFormat = sha256\n' : '';
      await writeFile(join(pack.#folder, 'config'), `[core]\nbare = true\ncommitGraph = false\n${format}`);
      const git = pack.#git(['index-pack', '--stdin', `--max-input-size=${maxBytes}`, '/push/objects/pack/sent.pack']);
      const stop = () => git.stdin.end();
      source.once('close', stop).pipe(git.stdin.on('error', () => {}));
      const { failed, stderr } = await git;
      source.off('close', stop).unpipe(git.stdin).resume();
      if (failed) throw new ActionError('IO_ERROR', `its objects cannot be read (${stderr.trim().slice(0, 300)})`);
      return pack;
    } catch (error) {
      await pack.remove();
      throw error;
    }
  }

  private constructor(scope: Scope, folder: string) {
    this.#scope = scope;
    this.#folder = folder;
  }

  get bytes(): number {
    return statSync(join(this.#folder, 'objects/pack/sent.pack')).size;
  }

  read(): Readable {
    return createReadStream(join(this.#folder, 'objects/pack/sent.pack')).on('error', () => {});
  }

  /** Every commit in it, the newest first. */
  async commits(): Promise<Commit[]> {
    const all = await this.#output([
      'cat-file',
      '--batch-all-objects',
      '--unordered',
      '--batch-check=%(objecttype) %(objectname)',
    ]);
    const ids = all.match(/(?<=^commit )\w+$/gm) ?? [];
    if (ids.length === 0) return [];
    // The commits are read one by one, because their parents are not all here.
    const listing = await this.#output(['cat-file', '--batch'], `${ids.join('\n')}\n`);
    const commits: Commit[] = [];
    for (let at = 0; at < listing.length; ) {
      const start = listing.indexOf('\n', at) + 1;
      const [id = '', , size] = listing.slice(at, start).split(' ');
      at = start + Number(size) + 1;
      const text = listing.slice(start, at);
      const subject = Buffer.from(/\n\n(.*)/.exec(text)?.[1] ?? '', 'latin1').toString();
      commits.push({ id, tree: /^tree (\w+)/.exec(text)?.[1] ?? '', subject });
    }
    return commits;
  }

  /**
   * Whether moving a ref from one commit to the other drops nothing. Undefined if that cannot be told.
   * `withWorkspace` also looks at the repository's own objects, which an agent could have forged.
   */
  async isFastForward(from: string, to: string, withWorkspace: boolean): Promise<boolean | undefined> {
    const repository = withWorkspace ? repositoryOf(this.#scope.workspace) : undefined;
    const { exitCode } = await this.#git(['merge-base', '--is-ancestor', from, to], '', repository);
    return exitCode === 0 ? true : exitCode === 1 ? false : undefined;
  }

  remove(): Promise<void> {
    return rm(this.#folder, { recursive: true, force: true }).catch(() => {});
  }

  async #output(args: readonly string[], input = ''): Promise<string> {
    const { failed, stdout } = await this.#git(args, input);
    if (failed) throw new ActionError('IO_ERROR', 'its commits cannot be listed; push fewer at a time');
    return stdout;
  }

  /** The bytes are an agent's, so git reads them with nothing else in reach. */
  #git(args: readonly string[], input?: string, repository?: string) {
    const { workspace, otherRoots } = this.#scope;
    const known = repository ? ['--ro-bind-try', join(repository, 'objects'), '/known'] : [];
    const env = {
      ...{ PATH: '/usr/bin:/bin:/usr/local/bin', GIT_DIR: '/push', GIT_CONFIG_NOSYSTEM: '1' },
      ...(repository && { GIT_ALTERNATE_OBJECT_DIRECTORIES: '/known' }),
    };
    const confined = {
      argv: ['git', ...args],
      env,
      mounts: ['--bind', this.#folder, '/push', ...known],
      workspaceRoots: [workspace.root, ...otherRoots],
    };
    return startConfined(confined, { input, encoding: 'latin1', timeout: TIMEOUT_MS } as const);
  }
}
