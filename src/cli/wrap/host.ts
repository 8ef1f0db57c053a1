import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { HOOK_PORT, PROXY_PORT } from '../../engine/sessions/runtime.ts';
import type { Home } from '../../home/paths.ts';
import { HostSession } from '../../hosts/session/host-session.ts';
import { HOSTS } from '../../hosts/table.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { isWithin } from '../../protocol/text/is-within.ts';

/** Gets a host's login, settings and history ready for a session. */
export function openHostSession(
  name: string,
  argv: readonly string[],
  { home, root, folder }: { readonly home: Home; readonly root: string; readonly folder: string },
): Promise<HostSession> {
  const host = HOSTS.get(name);
  if (!host)
    throw new BailiffError('BAD_REQUEST', `there is no host ${name}; give one of ${[...HOSTS.keys()].join(', ')}`);
  return HostSession.open({
    ...{ host, root, folder, args: argv.slice(1), env: process.env, hookPort: HOOK_PORT, proxyPort: PROXY_PORT },
    home: realpathSync(home.folder),
    userHome: realpathSync(homedir()),
    hasTerminal: Boolean(process.stdin.isTTY && process.stdout.isTTY),
  });
}

/** The folders that a host's own flags add to its project. */
export function addedFolders(argv: readonly string[], folder: string): string[] {
  const words = argv.flatMap((word) => (word.startsWith('--') ? word.split(/=(.*)/s, 2) : word));
  const named = words.filter((_, at) => /^--(?:add-dir|include-directories)$/.test(words[at - 1] ?? ''));
  return named
    .flatMap((list) => list.split(','))
    .map((path) => resolve(folder, path))
    .filter((path) => existsSync(path) && !isWithin(path, folder));
}
