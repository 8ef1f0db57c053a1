import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { HOOK_PORT, PROXY_PORT } from '../../engine/sessions/runtime.ts';
import type { Home } from '../../home/paths.ts';
import { HostSession, type NoteJudge } from '../../hosts/session/host-session.ts';
import type { HostRequest } from '../../hosts/session/profile.ts';
import { HOSTS } from '../../hosts/table.ts';
import { BailiffError } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import type { Connection } from '../invocation.ts';
import { describeStop } from './summary.ts';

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
  // A daemon of an earlier release keeps no key outside, and the session then says so.
  const { login } = await connection
    .call<Pick<HostRequest, 'login'>>('wrap.settings')
    .catch(() => ({ login: undefined }));
  const request = { login, host, root, folder, userHome, hasTerminal, ide, args: argv.slice(1), env: process.env };
  const ports = { hookPort: HOOK_PORT, proxyPort: PROXY_PORT };
  return HostSession.open({ ...request, ...ports, home: realpathSync(home.folder) }).catch((error) => {
    ide?.close();
    throw error;
  });
}

export function noteJudge(connection: Connection, id: string): NoteJudge {
  return async (given) => {
    const notes = given.map(({ path, folder, isGlobal, content }) => ({
      path,
      folder,
      isGlobal,
      content: content?.toString('base64'),
    }));
    const { results } = await connection.call<{ results: Result[] }>('wrap.notes', { id, notes });
    return results
      .filter(({ ok }) => !ok)
      .map((result) => describeStop({ ...result, paths: result.changes.map(({ path }) => path) }));
  };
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
