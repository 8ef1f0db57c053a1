// In a user namespace root's files belong to nobody, and ssh refuses settings that are neither root's nor the user's. So a
// sandbox gets a copy of each such file, which is the user's. A file that ssh would refuse outside is left as it is.
import { readdirSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { compileNameGlob } from '../../../src/protocol/text/glob.ts';
import type { UserFiles } from './user-files.ts';

export const SYSTEM_SSH_SETTINGS = ['/etc/ssh/ssh_config', '/usr/etc/ssh/ssh_config'];

const MAX_FILES = 200;
const [OTHERS_READ, OTHERS_WRITE] = [0o004, 0o022];

export interface SshSettingsCopy {
  /** Free of links. */
  readonly path: string;
  readonly text: string;
}

/** Those of root's files that ssh reads, starting from `tops` and following each `Include`. */
export function rootsSshSettings(files: UserFiles, tops: readonly string[]): SshSettingsCopy[] {
  const [copies, seen] = [[] as SshSettingsCopy[], new Set<string>()];
  const visit = (name: string, base: string): void => {
    const path = files.realPath(name);
    if (path === undefined || seen.has(path) || seen.add(path).size > MAX_FILES) return;
    const [text, stats] = [files.read(path)?.text, statSync(path, { throwIfNoEntry: false })];
    if (text === undefined || !stats) return;
    if (stats.uid === 0 && (stats.mode & (OTHERS_READ | OTHERS_WRITE)) === OTHERS_READ) copies.push({ path, text });
    for (const included of includesIn(text)) {
      for (const match of matchesOf(resolve(base, included.replace(/^(?:~|%d)(?=\/)/, files.home)))) visit(match, base);
    }
  };
  for (const top of tops) visit(top, dirname(top));
  return copies;
}

function includesIn(text: string): string[] {
  return [...text.matchAll(/^[ \t]*include[ \t=]+(.*)/gim)].flatMap(([, words = '']) =>
    Array.from(
      words.matchAll(/"([^"]*)"|'([^']*)'|(\S+)/g),
      ([, double, single, bare]) => double ?? single ?? bare ?? '',
    ),
  );
}

function matchesOf(pattern: string): string[] {
  const step = (folders: string[], name: string) =>
    folders.flatMap((folder) =>
      (/[*?[]/.test(name) ? namesIn(folder).filter(compileNameGlob(name)) : [name]).map((it) => join(folder, it)),
    );
  return pattern.split('/').reduce(step, ['/']);
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
