import { statSync } from 'node:fs';
import type { UserFiles } from './user-files.ts';

const inCache = (name: string) => [`$XDG_CACHE_HOME/${name}`, `~/.cache/${name}`];

/** For each cache, the places where its tool looks, in order. None holds a login. */
const CACHES: readonly (readonly string[])[] = [
  ['$npm_config_cache/_cacache', '$NPM_CONFIG_CACHE/_cacache', '~/.npm/_cacache'],
  ['$PNPM_HOME/store', '$XDG_DATA_HOME/pnpm/store', '~/.local/share/pnpm/store'],
  ['$YARN_CACHE_FOLDER', ...inCache('yarn')],
  ['~/.yarn/berry/cache'],
  ['$BUN_INSTALL/install/cache', '~/.bun/install/cache'],
  ['$COREPACK_HOME', ...inCache('node/corepack')],
  ['$PLAYWRIGHT_BROWSERS_PATH', ...inCache('ms-playwright')],
  ['$PIP_CACHE_DIR', ...inCache('pip')],
  ['$UV_CACHE_DIR', ...inCache('uv')],
  ['$UV_PYTHON_INSTALL_DIR', '$XDG_DATA_HOME/uv/python', '~/.local/share/uv/python'],
  ['$UV_TOOL_DIR', '$XDG_DATA_HOME/uv/tools', '~/.local/share/uv/tools'],
  ['$PUPPETEER_CACHE_DIR', '~/.cache/puppeteer'],
  ['$CYPRESS_CACHE_FOLDER', ...inCache('Cypress')],
  ['$PRE_COMMIT_HOME', ...inCache('pre-commit')],
  ['$HF_HUB_CACHE', '$HF_HOME/hub', ...inCache('huggingface/hub')],
  ['$CARGO_HOME/registry', '~/.cargo/registry'],
  ['$CARGO_HOME/git', '~/.cargo/git'],
  ['$GOCACHE', ...inCache('go-build')],
  ['$GOMODCACHE', '$GOPATH/pkg/mod', '~/go/pkg/mod'],
  ['~/.m2/repository'],
  ['$GRADLE_USER_HOME/caches/modules-2', '~/.gradle/caches/modules-2'],
  ['$GRADLE_USER_HOME/wrapper', '~/.gradle/wrapper'],
  ['$NUGET_PACKAGES', '~/.nuget/packages'],
  ['$CCACHE_DIR', ...inCache('ccache')],
  ['$SCCACHE_DIR', ...inCache('sccache')],
  ...[
    'pnpm',
    'node-gyp',
    'composer',
    'pypoetry/artifacts',
    'pypoetry/virtualenvs',
    'electron',
    'selenium',
    'prisma',
    'zig',
    'torch/hub',
    'deno/npm',
    'deno/remote',
  ].map(inCache),
];

/** Variables that name a folder which a tool writes to. A session gets an empty one there, with the caches in it. */
export const TOOL_FOLDER_VARIABLES = [
  ...new Set(CACHES.flat().flatMap((place) => /^\$(\w+)/.exec(place)?.[1] ?? [])),
].filter((name) => !['PNPM_HOME', 'BUN_INSTALL'].includes(name));

/** One of the user's caches. A session sees it at the same path, since builds remember where their sources were. */
export interface UserCache {
  readonly path: string;
  /** The folder that it leads to. Absent if there is none yet. */
  readonly source?: string;
}

/** `mayOpen` says whether a folder holds nothing that must stay closed. */
export function findCaches(files: UserFiles, mayOpen: (folder: string) => boolean): UserCache[] {
  return CACHES.flatMap((places) => {
    const path = files.first(...places);
    if (path === undefined || !mayOpen(path)) return [];
    const source = files.realPath(path);
    return source !== undefined && mayOpen(source) && statSync(source).isDirectory() ? [{ path, source }] : [{ path }];
  });
}

export function pnpmStoreOf(files: UserFiles): string {
  return files.first(...(CACHES[1] ?? [])) ?? '';
}
