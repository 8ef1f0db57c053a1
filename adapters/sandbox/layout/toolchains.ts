import { existsSync, readdirSync, readlinkSync } from 'node:fs';
import { basename, delimiter, dirname, isAbsolute, join, resolve } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { isProgram } from '../../confinement/programs.ts';
import { realPathOf } from '../../paths/real-path.ts';
import type { UserFiles } from '../home/user-files.ts';

/** What a program in `PREFIX/bin` needs of `PREFIX`. The rest, such as Cargo's credentials, stays hidden. */
const INSTALLED = ['lib', 'lib64', 'libexec', 'include', 'share', 'conf', 'pyvenv.cfg'];

/** Version managers and the like that keep their programs away from the folder on the PATH, by the name of `PREFIX`. */
const COMPANIONS = new Map([
  ['.cargo', ['../.rustup']],
  ['.volta', ['tools']],
  ['.linuxbrew', ['Cellar', 'opt', 'etc']],
]);

/** The distribution's own links lead nowhere else, and there are thousands. */
const DISTRIBUTION = ['/usr/bin', '/usr/sbin', '/bin', '/sbin'];

/** Variables that name an installation, which is then readable whole. None of these folders holds a login. */
const VARIABLES = [
  ...['RUSTUP_HOME', 'GOROOT', 'JAVA_HOME', 'JDK_HOME', 'MAVEN_HOME', 'M2_HOME', 'GRADLE_HOME', 'SDKMAN_DIR'],
  ...['NVM_DIR', 'FNM_DIR', 'VOLTA_HOME', 'BUN_INSTALL', 'DENO_INSTALL', 'PNPM_HOME', 'PYENV_ROOT', 'VIRTUAL_ENV'],
  ...['CONDA_PREFIX', 'RBENV_ROOT', 'ASDF_DIR', 'ASDF_DATA_DIR', 'MISE_DATA_DIR', 'DOTNET_ROOT', 'FLUTTER_ROOT'],
  ...['ANDROID_HOME', 'ANDROID_SDK_ROOT', 'ANDROID_NDK_HOME', 'CUDA_HOME'],
];

export interface Toolchains {
  /** The PATH of a command. */
  readonly path: readonly string[];
  /** What must be readable for the programs on it to work. */
  readonly folders: readonly string[];
}

/** Nothing is opened on the word of a path that passes through a workspace: an agent may have put a link there. */
export function findToolchains(searchPath: string, userHome: string, roots: readonly string[]): Toolchains {
  const path = new Set<string>();
  const folders = new Set<string>();
  for (const entry of searchPath.split(delimiter).filter((each) => isAbsolute(each))) {
    if (passesThrough(roots, resolve(entry))) {
      path.add(entry);
      continue;
    }
    const folder = realPathOf(entry);
    if (folder === undefined) continue;
    path.add(folder);
    for (const each of installationOf(folder, userHome)) folders.add(each);
    for (const program of linkedPrograms(folder, roots)) {
      const isInstalled = /\/(s?bin|node_modules\/.*)$/.test(dirname(program));
      for (const each of isInstalled ? installationOf(dirname(program), userHome) : [program]) folders.add(each);
    }
  }
  return { path: [...path], folders: [...folders].filter((folder) => !isWithin(folder, userHome)) };
}

/** The variables that name a toolchain, and their folders. One that would open a home, or more, is left out. */
export function findNamedToolchains(files: UserFiles): Record<string, string> {
  const named = VARIABLES.flatMap((name) => {
    const path = files.expand(`$${name}`);
    const folder = path === undefined ? undefined : files.realPath(path);
    return folder === undefined || isWithin(folder, files.home) ? [] : [[name, folder]];
  });
  return Object.fromEntries(named);
}

/** With these, pyenv rewrites its own folder after each `pip install`, and fails the command if that is read-only. */
export function rehashHooksIn(folders: readonly string[]): string[] {
  return folders.map((folder) => join(folder, 'pyenv.d/exec/pip-rehash')).filter((path) => realPathOf(path) === path);
}

function passesThrough(roots: readonly string[], path: string): boolean {
  const real = realPathOf(path) ?? path;
  return roots.some((root) => isWithin(root, real)) || (path !== '/' && passesThrough(roots, dirname(path)));
}

function installationOf(folder: string, userHome: string): string[] {
  const packages = /^.*?\/node_modules(?=\/)/.exec(folder);
  if (packages) return [packages[0]];
  const prefix = dirname(folder);
  if (isWithin(prefix, userHome)) return [folder];
  // `~/.local` is shared by every program of the user's, so it is not one installation.
  if (basename(prefix) === '.local') return [folder, join(prefix, 'lib')].filter((each) => existsSync(each));
  const isGo = existsSync(join(prefix, 'pkg/tool'));
  if (basename(folder) === 'shims' || isGo) return [prefix];
  if (!/^s?bin$/.test(basename(folder))) return [folder];
  const beside = [...INSTALLED, ...(COMPANIONS.get(basename(prefix)) ?? [])].map((name) => join(prefix, name));
  return [folder, ...beside.filter((each) => realPathOf(each) === each)];
}

function linkedPrograms(folder: string, roots: readonly string[]): string[] {
  if (DISTRIBUTION.includes(folder) || folder.endsWith('/node_modules/.bin')) return [];
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isSymbolicLink())
      .map(({ name }) => join(folder, name))
      .filter((link) => isProgram(link) && !passesThrough(roots, resolve(folder, readlinkSync(link))))
      .flatMap((link) => realPathOf(link) ?? []);
  } catch {
    return [];
  }
}
