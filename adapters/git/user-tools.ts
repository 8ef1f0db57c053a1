import { homedir } from 'node:os';
import { delimiter, isAbsolute, join } from 'node:path';
import { execa, type Options, type ResultPromise } from 'execa';
import { ActionError } from '../../src/protocol/errors.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { findBubblewrap } from '../confinement/bubblewrap.ts';
import { findProgram } from '../confinement/programs.ts';
import { realPathOf } from '../paths/real-path.ts';
import { rootsSshSettings, SYSTEM_SSH_SETTINGS } from '../sandbox/home/ssh-settings.ts';
import { UserFiles } from '../sandbox/home/user-files.ts';

/**
 * Starts one of the user's own programs, such as ssh or git with its credential helper, with the user's settings, keys
 * and agent. Every workspace is an empty folder to it, so nothing that an agent could have written is read or run.
 * It is not confined, since it acts with the user's own rights.
 */
export function startUserTool(
  scope: Scope,
  program: string,
  args: readonly string[],
  options: Options = {},
): ResultPromise {
  const { root, gitFolder } = scope.workspace;
  const roots = [root, ...scope.otherRoots];
  const path = findProgram(program, roots);
  if (!path) throw new ActionError('NOT_FOUND', `${program} is not on the daemon's PATH; install it`);
  const hidden = [...roots, ...(gitFolder ? [gitFolder] : []), scope.home].filter((folder) => realPathOf(folder));
  // An empty repository stands where the real one does, so that `includeIf "gitdir:…"` in the user's settings applies.
  const repository = gitFolder ?? join(root, '.git');
  const files = new UserFiles(homedir(), process.env, hidden);
  const ssh =
    process.getuid?.() === 0 ? [] : rootsSshSettings(files, [join(homedir(), '.ssh/config'), ...SYSTEM_SSH_SETTINGS]);
  const stdio = ['pipe', 'pipe', 'pipe', ...ssh.map(({ text }) => Buffer.from(text))] as const;
  const sandbox = [
    ...['--unshare-pid', '--die-with-parent', '--new-session', '--dev-bind', '/', '/', '--proc', '/proc'],
    ...ssh.flatMap((copy, index) => ['--ro-bind-data', String(3 + index), copy.path]),
    ...hidden.sort().flatMap((folder) => ['--tmpfs', folder]),
    ...['--dir', `${repository}/objects`, '--dir', `${repository}/refs`],
    ...['--symlink', 'refs/heads/main', `${repository}/HEAD`, '--chdir', realPathOf(homedir()) ?? '/'],
  ];
  const folders = (process.env.PATH ?? '').split(delimiter);
  const env = {
    PATH: folders.filter((it) => isAbsolute(it) && !hidden.some((folder) => isWithin(folder, it))).join(delimiter),
    ...{ GIT_DIR: repository, GIT_WORK_TREE: undefined, GIT_TERMINAL_PROMPT: '0' },
    ...options.env,
  };
  return execa(findBubblewrap(roots), [...sandbox, '--', path, ...args], {
    reject: false,
    ...options,
    cwd: '/',
    env,
    stdio,
  });
}

/** What the program printed, or nothing if it failed. */
export async function askUserTool(scope: Scope, program: string, args: readonly string[], input = ''): Promise<string> {
  // A credential helper may wait for its owner to unlock it.
  const { failed, stdout } = await startUserTool(scope, program, args, { input, timeout: 120_000 });
  return failed ? '' : String(stdout);
}

/** The settings that `git config --null` printed. */
export function settingsIn(listing: string): (readonly [key: string, value: string])[] {
  return Array.from(listing.matchAll(/([^\0\n]+)\n?([^\0]*)\0/g), ([, key = '', value = '']) => [key, value] as const);
}
