// The paths outside its workspace that a person lets a running session see.
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { execa } from 'execa';
import type { Terms } from '../../../src/policy/verdict.ts';
import { notShared } from '../../../src/protocol/not-shown.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { SYSTEM_PATH } from '../../confinement/programs.ts';
import { realPathOf } from '../../paths/real-path.ts';
import { otherUser } from '../../sandbox/launch/prepare-folder.ts';
import type { Layout } from '../../sandbox/layout/layout.ts';
import type { Account } from '../../sandbox/layout/machine.ts';
import { scratchFolders } from '../../sandbox/layout/mounts.ts';
import { isShown } from '../../sandbox/layout/shown-paths.ts';
import type { Cover } from '../../sandbox/monitor/messages.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';
import { withoutCredentials } from '../../workspace/secrets/credentials.ts';
import { standInContent } from '../../workspace/secrets/stand-in.ts';
import { isCredential, walk } from './credentials.ts';

const MAX_ENTRIES = 200_000;
const TIMEOUT_MS = 60_000;

export interface ShareRequest {
  /** The folder, in a `/proc`, of the sandbox's first process. */
  readonly first: string;
  readonly source: string;
  readonly target: string;
  readonly covers: readonly Cover[];
  /** The monitor's mount namespace, if the source is to be taken from there, with the covers that it has and will get. */
  readonly live?: string;
  /** A further name to give it, by a link. */
  readonly alias?: string | undefined;
  /** The sandbox's writable folders, outer ones first. */
  readonly scratch: readonly string[];
  readonly owner: Account | undefined;
}

export class Shares {
  readonly #sandbox: Sandbox;
  readonly #bailiffHome: string;
  readonly #terms: () => Terms;
  readonly #shared: string[] = [];
  #copies = 0;

  constructor(sandbox: Sandbox, bailiffHome: string, terms: () => Terms) {
    this.#sandbox = sandbox;
    this.#bailiffHome = bailiffHome;
    this.#terms = terms;
  }

  /** The sandbox's, with what has been shared since. */
  get layout(): Layout {
    const { machine, ...layout } = this.#sandbox.layout;
    return { ...layout, machine: { ...machine, readable: [...machine.readable, ...this.#shared] } };
  }

  shows(path: string): boolean {
    return isShown(this.layout, path);
  }

  /** Why an absolute path cannot be shared. Undefined if it can. */
  refusal(path: string): string | undefined {
    const { machine, root } = this.#sandbox.layout;
    const real = realPathOf(path);
    if (real === undefined) return 'there is nothing at that path';
    if (isWithin(real, machine.userHome) || isWithin(path, machine.userHome))
      return 'it holds your whole home; name a folder in it';
    if (isWithin(real, root) || isWithin(path, root)) return 'it holds the workspace; name a folder beside that';
    if (isWithin(root, real)) return 'it is a link into the workspace; use the path that it leads to';
    if (isWithin(this.#bailiffHome, real)) return "it is in Bailiff's own home";
    if (/^\/(?:dev|proc|sys|run|tmp$|var\/tmp$)(?:\/|$)/.test(real)) return "it is one of the machine's own folders";
    if ([path, real].some((it) => isCredential(it, this.#terms()))) return 'it may hold a credential';
    const stats = statSync(real);
    return stats.isFile() || stats.isDirectory() ? undefined : 'it is neither a file nor a folder';
  }

  async add(path: string): Promise<void> {
    if (this.shows(path)) return;
    const refusal = this.refusal(path);
    if (refusal) throw notShared(path, refusal);
    const source = realPathOf(path) ?? path;
    await this.#mount({ source, target: path, covers: statSync(source).isDirectory() ? this.#coversIn(source) : [] });
  }

  /** Shows a folder of another workspace at its real path, where the broker can know it. `typed` may lead there by a link. */
  addLive(folder: string, live: string, typed: string): Promise<void> {
    const alias = typed === folder || this.shows(typed) ? undefined : typed;
    return this.#mount({ source: folder, target: folder, covers: [], live, alias });
  }

  async #mount(what: Omit<ShareRequest, 'first' | 'owner' | 'scratch'>): Promise<void> {
    const { layout, network } = this.#sandbox;
    const request: ShareRequest = {
      ...{ ...what, first: this.#sandbox.firstProcess(), owner: otherUser(layout) },
      scratch: scratchFolders(layout).sort((a, b) => a.length - b.length),
    };
    const script = createRequire(import.meta.url).resolve('#built/adapters/session/outside/sharer.js');
    const [program = '', ...args] = [...(network?.enter ?? []), process.execPath, script];
    const options = {
      cwd: '/',
      env: { PATH: SYSTEM_PATH },
      extendEnv: false,
      reject: false,
      timeout: TIMEOUT_MS,
    } as const;
    const { failed, stderr } = await execa(program, args, { ...options, input: JSON.stringify(request) });
    if (failed)
      throw notShared(what.target, `it could not be mounted (${stderr}); the session may have a link of its own there`);
    this.#shared.push(what.target, ...(what.alias ? [what.alias] : []));
  }

  #coversIn(top: string): Cover[] {
    const terms = this.#terms();
    const found = walk(top, (path) => path === this.#bailiffHome || isCredential(path, terms, top), MAX_ENTRIES);
    if (!found)
      throw notShared(top, `it has over ${MAX_ENTRIES} entries to look through for secrets; name a folder in it`);
    const folder = join(this.#sandbox.folder, 'shared');
    mkdirSync(join(folder, 'empty'), { recursive: true });
    const holding = (content: Buffer) => {
      const source = join(folder, String(this.#copies++));
      writeFileSync(source, content, { mode: 0o644 });
      return source;
    };
    const settings = found.files.filter((path) => /\/(?:\.git\/(?:.+\/)?config|\.yarnrc(?:\.yml)?)$/.test(path));
    return [
      ...found.hidden.map(({ path, isFolder }) => ({
        path,
        source: isFolder ? join(folder, 'empty') : holding(standInContent(path, 80)),
      })),
      ...settings.map((path) => ({ path, source: holding(withoutCredentials(readFileSync(path))) })),
    ];
  }
}
