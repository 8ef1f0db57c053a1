import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { sha256 } from '../../paths/content.ts';
import { nameOf } from '../../paths/names.ts';
import { INJECTED, type InjectedFile } from './injected.ts';

const MAX_INDEX_BYTES = 32 * 1024 * 1024;

export const GIT_ENVIRONMENT = {
  GIT_CONFIG_SYSTEM: `${INJECTED}/gitconfig`,
  // There is nobody to ask.
  GIT_EDITOR: 'true',
  GIT_PAGER: 'cat',
  GIT_TERMINAL_PROMPT: '0',
  // Otherwise `git status` rewrites the index, and two of them conflict.
  GIT_OPTIONAL_LOCKS: '0',
};

/**
 * Those of these paths that the root's git index lists. The index is searched as bytes, since running git here would
 * run what the repository's settings name, outside the sandbox. A version 4 index shortens paths, so some are missed.
 */
export async function trackedAmong(root: string, paths: readonly string[]): Promise<string[]> {
  if (paths.length === 0) return [];
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  const file = await open(`${root}/.git/index`, flags).catch(() => undefined);
  try {
    const stats = await file?.stat();
    const index = stats?.isFile() && stats.size <= MAX_INDEX_BYTES ? await file?.readFile() : undefined;
    // An entry ends with the length of its path, the path, and a NUL.
    const entryOf = (path: Buffer) => Buffer.concat([Buffer.of(path.length & 0xff), path, Buffer.of(0)]);
    return paths.filter((path) => index?.includes(entryOf(Buffer.from(path))));
  } finally {
    await file?.close();
  }
}

export interface GitView {
  /** The user's own ignore patterns and attributes. */
  readonly user: { readonly ignore: string; readonly attributes: string };
  /** Paths, relative to the root, that are hidden whole. */
  readonly secrets: readonly string[];
  /** Each file that has a stand-in, and that content. */
  readonly standIns: readonly { readonly path: string; readonly content: Buffer }[];
  /** The index has one of them. */
  readonly tracked: boolean;
}

/** The files that let git work as usual. */
export function gitFiles({ user, secrets, standIns, tracked }: GitView): InjectedFile[] {
  const config = [
    '[include]\npath = /etc/gitconfig',
    // A sandbox ends with its command, and would cut a detached clean-up short.
    '[gc]\nautoDetach = false\n[maintenance]\nautoDetach = false',
    `[filter "bailiff"]\nclean = /bin/bash ${INJECTED}/git-clean.sh %f`,
    `[core]\nexcludesFile = ${INJECTED}/gitignore\nattributesFile = ${INJECTED}/gitattributes`,
    // A stand-in has its secret's size and time, and nothing else of it.
    tracked ? 'checkStat = minimal\ntrustctime = false' : '',
  ];
  // By name alone, which holds in a repository above or below the root too. The filter goes by content.
  const names = new Set(standIns.map(({ path }) => `**/${patternOf(nameOf(path)).replace(/\\ |\s/g, '?')}`));
  const attributes = [...names].map((name) => `${name} filter=bailiff`);
  const lines = (name: string, ...all: readonly string[]) => ({ name, text: `${all.join('\n')}\n` });
  return [
    lines('gitconfig', ...config),
    // Otherwise `git add .` would take stand-ins for the project's own files.
    lines('gitignore', user.ignore, ...secrets.map((path) => `/${patternOf(path)}`)),
    lines('gitattributes', ...attributes, user.attributes),
    lines('stand-ins', ...standIns.map(({ content }) => sha256(content))),
  ];
}

/** A pattern of git's that matches this path. */
export function patternOf(path: string): string {
  return path.replace(/[\\*?[ ]/g, '\\$&').replace(/[\r\n]/g, '?');
}
