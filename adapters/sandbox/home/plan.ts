import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { SYSTEM_FOLDERS } from '../../confinement/bubblewrap.ts';
import type { Machine } from '../layout/machine.ts';
import { findCaches, pnpmStoreOf, TOOL_FOLDER_VARIABLES, type UserCache } from './caches.ts';
import { type GitSettings, readGitSettings } from './git-settings.ts';
import { readToolSettings, type SettingsFile } from './tool-settings.ts';
import { type Environment, UserFiles } from './user-files.ts';

const KEPT_PLANS = 16;
const PNPM_SETTINGS = '.config/pnpm/rc';

/** What a sandbox's home starts from. */
export interface HomeLayout {
  readonly settings: readonly SettingsFile[];
  readonly git: Omit<GitSettings, 'config' | 'modifiedAt'>;
  readonly variables: Readonly<Record<string, string>>;
  /** Present if the home lasts for its workspace. */
  readonly lasting?: {
    readonly caches: readonly UserCache[];
    /** Folders outside the home that tools write to. They start empty. */
    readonly scratch: readonly string[];
  };
}

export interface HomeRequest {
  readonly machine: Machine;
  readonly root: string;
  /** Where the sandbox has its home. */
  readonly home: string;
  /** The workspaces and Bailiff's home. */
  readonly closed: readonly string[];
}

/** Reads the user's settings for each workspace, and again when one of their files has changed. */
export class HomePlanner {
  readonly #plans = new Map<string, { readonly files: UserFiles; readonly layout: Promise<HomeLayout> }>();

  /** For single commands. */
  passing(request: HomeRequest): Promise<HomeLayout> {
    const key = JSON.stringify([request.root, request.closed]);
    const known = this.#plans.get(key);
    if (known?.files.isUnchanged()) return known.layout;
    const files = new UserFiles(request.machine.userHome, process.env, request.closed);
    const layout = readSettings(files, request, `${request.home}/.local/share/pnpm/store`);
    this.#plans.delete(key);
    this.#plans.set(key, { files, layout });
    for (const oldest of [...this.#plans.keys()].slice(0, -KEPT_PLANS)) this.#plans.delete(oldest);
    return layout;
  }

  /**
   * For a session. No cache may overlap the folders that are `taken` by other mounts. The user's caches are only for a
   * session that runs `asUser`.
   */
  async lasting(
    request: HomeRequest,
    env: Environment,
    taken: readonly string[],
    asUser: boolean,
  ): Promise<HomeLayout> {
    const { machine, home, closed } = request;
    const files = new UserFiles(machine.userHome, env, closed);
    const isFree = (folder: string) =>
      ![...closed, ...taken].some((other) => isWithin(other, folder)) &&
      ![home, machine.userHome, '/tmp', '/dev', '/run', ...SYSTEM_FOLDERS].some((other) => isWithin(folder, other));
    const mayOpen = (folder: string) =>
      asUser && isFree(folder) && ![...closed, ...taken].some((it) => isWithin(folder, it));
    const isShown = (folder: string) => [...SYSTEM_FOLDERS, ...machine.readable].some((it) => isWithin(it, folder));

    const named = TOOL_FOLDER_VARIABLES.flatMap((name) => {
      const folder = files.expand(`$${name}`);
      return folder === undefined ? [] : [[name, folder] as const];
    });
    const outside = named.map(([, folder]) => folder).filter((folder) => !isWithin(home, folder) && isFree(folder));
    // One that every sandbox can read anyway only needs to become writable.
    const whole = outside.filter((path) => isShown(path) && mayOpen(path) && files.realPath(path) === path);
    const wanted = [...whole.map((path) => ({ path, source: path })), ...findCaches(files, mayOpen)].filter(
      ({ path, source }) => source !== undefined || !(isWithin(home, path) || isShown(path)),
    );
    const caches = wanted.filter(
      ({ path }, index) => !wanted.some((it, at) => isWithin(it.path, path) && (it.path !== path || at < index)),
    );
    const scratch = outside.filter((folder) => !isShown(folder) && !caches.some((it) => isWithin(it.path, folder)));
    const base = await readSettings(files, request, pnpmStoreOf(files));
    const variables = { ...base.variables, ...Object.fromEntries(named) };
    return { ...base, variables, lasting: { caches, scratch: [...new Set(scratch)] } };
  }
}

async function readSettings(files: UserFiles, { root, closed }: HomeRequest, pnpmStore: string): Promise<HomeLayout> {
  const tools = readToolSettings(files);
  const { config, modifiedAt, ...git } = await readGitSettings(files, root, closed);
  const pnpm = tools.find(({ name }) => name === PNPM_SETTINGS) ?? { name: PNPM_SETTINGS, text: '', modifiedAt: 0 };
  return {
    settings: [
      ...tools.filter((file) => file !== pnpm),
      // Left to itself, pnpm would make a store in the workspace, which is on another filesystem than the home.
      { ...pnpm, text: `store-dir=${pnpmStore}\n${pnpm.text}` },
      ...(config === '' ? [] : [{ name: '.gitconfig', text: config, modifiedAt }]),
    ],
    git,
    // From version 11 it no longer reads that file.
    variables: { pnpm_config_store_dir: pnpmStore },
  };
}
