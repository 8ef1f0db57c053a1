import { statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, isAbsolute, resolve } from 'node:path';
import { stampOf } from '../../../src/protocol/file-stamp.ts';
import { childOf, nameOf, parentOf } from '../../paths/names.ts';
import { gitSettingsIn, MAX_GIT_CONFIG_BYTES } from '../git/config.ts';

/** As in git. */
const MAX_INCLUDE_DEPTH = 10;
const HOOK =
  /^(?:(?:pre|post|p4|prepare)-[a-z-]+|(?:commit|applypatch)-msg|update|proc-receive|reference-transaction|push-to-checkout|sendemail-validate|fsmonitor-watchman)(?:\.d\/.*)?$/;

/** A place that git reads as if it were `name`. */
export interface Redirection {
  readonly name: string;
  /** Absolute, and not yet resolved. */
  readonly place: string;
  readonly covers?: ((below: string) => boolean) | undefined;
}

interface Settings {
  readonly hooksPaths: readonly string[];
  readonly includes: readonly string[];
  readonly workTree?: string | undefined;
}

const NONE: Settings = { hooksPaths: [], includes: [] };

/** Finds where git's settings, the user's own among them, send it for hooks and for more settings. It runs none. */
export class GitSettings {
  readonly #read = new Map<string, { readonly stamp: string; readonly settings: Promise<Settings> }>();

  /** `repositories` are git folders, by their paths in the workspace. `rootTree` is the top of the root's work tree. */
  async redirections(
    repositories: readonly string[],
    onDisk: (path: string) => string,
    rootTree: string,
  ): Promise<Redirection[]> {
    const found: Redirection[] = [];
    const xdg = process.env.XDG_CONFIG_HOME || `${homedir()}/.config`;
    const usersFiles = [
      '/etc/gitconfig',
      `${xdg}/git/config`,
      process.env.GIT_CONFIG_GLOBAL || `${homedir()}/.gitconfig`,
    ];
    const users = repositories.length > 0 ? await this.#follow(usersFiles) : NONE;
    for (const place of users.includes) found.push({ name: '.git/config', place });

    for (const folder of repositories) {
      const named = /(?:^|\/)[^/]*\.git(?:\/|$)/.test(folder) ? folder : childOf(folder, '.git');
      const own = await this.#follow([`${onDisk(folder)}/config`, `${onDisk(folder)}/config.worktree`]);
      for (const place of own.includes) found.push({ name: `${named}/config`, place });
      const usual = folder === '.git' ? rootTree : onDisk(nameOf(folder) === '.git' ? parentOf(folder) : folder);
      const top = own.workTree === undefined ? usual : resolve(onDisk(folder), own.workTree);
      // A conditional include may or may not apply, so every value counts.
      for (const path of [...users.hooksPaths, ...own.hooksPaths]) {
        // In a folder that serves other ends too, such as `scripts`, only what git would run is a hook.
        const covers = /hook/i.test(path) ? undefined : (below: string) => HOOK.test(below);
        found.push({ name: `${named}/hooks`, place: placeOf(path, top), covers });
      }
    }
    return found;
  }

  /** What these files say, with all that they include. */
  async #follow(files: readonly string[], depth = 0): Promise<Settings> {
    const all = { hooksPaths: [] as string[], includes: [] as string[], workTree: undefined as string | undefined };
    for (const file of depth > MAX_INCLUDE_DEPTH ? [] : files) {
      const own = await this.#settingsIn(file);
      const included = await this.#follow(own.includes, depth + 1);
      all.hooksPaths.push(...own.hooksPaths, ...included.hooksPaths);
      all.includes.push(...own.includes, ...included.includes);
      all.workTree ??= own.workTree;
    }
    return all;
  }

  #settingsIn(file: string): Promise<Settings> | Settings {
    const stamp = stampAt(file);
    if (stamp === undefined) return NONE;
    const known = this.#read.get(file);
    if (known?.stamp === stamp) return known.settings;
    const settings = readSettings(file);
    this.#read.set(file, { stamp, settings });
    return settings;
  }
}

async function readSettings(file: string): Promise<Settings> {
  const text = await readFile(file).catch(() => Buffer.alloc(0));
  const settings = /hookspath|include|worktree/i.test(text.toString('latin1')) ? await gitSettingsIn(text) : [];
  const valuesOf = (key: RegExp) => (settings ?? []).flatMap(([name, value]) => (value && key.test(name) ? value : []));
  return {
    hooksPaths: valuesOf(/^core\.hookspath$/),
    includes: valuesOf(/^include(?:if\..*)?\.path$/s).map((path) => placeOf(path, dirname(file))),
    workTree: valuesOf(/^core\.worktree$/).at(-1),
  };
}

function placeOf(path: string, from: string): string {
  if (path.startsWith('~/')) return homedir() + path.slice(1);
  return isAbsolute(path) ? path : `${from}/${path}`;
}

function stampAt(file: string): string | undefined {
  try {
    const stats = statSync(file, { throwIfNoEntry: false });
    return stats?.isFile() && stats.size <= MAX_GIT_CONFIG_BYTES ? stampOf(stats) : undefined;
  } catch {
    return undefined;
  }
}
