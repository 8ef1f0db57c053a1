import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { HOOK_PORT, PROXY_PORT } from '../../engine/sessions/runtime.ts';
import type { Home } from '../../home/paths.ts';
import { HostSession } from '../../hosts/session/host-session.ts';
import { HOSTS } from '../../hosts/table.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import type { Connection } from '../invocation.ts';

/** Gets a host's login, settings and history ready for a session. */
export async function openHostSession(
  connection: Connection,
  name: string,
  argv: readonly string[],
  { home, root, folder }: { readonly home: Home; readonly root: string; readonly folder: string },
): Promise<HostSession> {
  const host = HOSTS.get(name);
  if (!host)
    throw new BailiffError('BAD_REQUEST', `there is no host ${name}; give one of ${[...HOSTS.keys()].join(', ')}`);
  const [userHome, hasTerminal] = [realpathSync(homedir()), Boolean(process.stdin.isTTY && process.stdout.isTTY)];
  const announced = join(resolve(folder, process.env.CLAUDE_CONFIG_DIR || join(userHome, '.claude')), 'ide');
  const mayRead = (path: string) =>
    connection.call<boolean>('wrap.readable', { folder: root, path }).catch(() => false);
  const ide =
    name === 'claude' && existsSync(announced)
      ? await (await import('../editor/ide-link.ts')).openIdeLink(announced, root, mayRead)
      : undefined;
  const request = { host, root, folder, userHome, hasTerminal, ide, args: argv.slice(1), env: process.env };
  const ports = { hookPort: HOOK_PORT, proxyPort: PROXY_PORT };
  return HostSession.open({ ...request, ...ports, home: realpathSync(home.folder) }).catch((error) => {
    ide?.close();
    throw error;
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
