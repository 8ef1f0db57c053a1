import { existsSync, lstatSync, readlinkSync } from 'node:fs';
import { ActionError } from '../../src/protocol/errors.ts';
import { remedyOnThisMachine } from './obstacles.ts';
import { findProgram } from './programs.ts';

/** All that a sandbox sees of the host unless it is given more. Homes, `/run`, `/var` and `/tmp` are simply absent. */
export const SYSTEM_FOLDERS = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/libx32', '/etc', '/nix/store'];

/** Goes after the last mount: bubblewrap leaves its own `/` and `/dev` writable. */
export const SEAL_ARGUMENTS = ['--remount-ro', '/dev', '--remount-ro', '/'];

/** The refusal to give when a sandbox does not start. `cause` is what the failing program printed. */
export function sandboxUnavailable(cause: string, remedy = remedyOnThisMachine()): ActionError {
  const said = cause.trim().replace(/\s+/g, ' ').slice(0, 500) || 'bubblewrap ended without saying why';
  // A version manager may have removed Node.js since the daemon started, and then no other remedy helps.
  const advice = existsSync(process.execPath)
    ? remedy
    : "The daemon's Node.js has been removed. Run `bailiff stop` once its sessions have ended, and the next session starts it anew.";
  return new ActionError('SANDBOX_UNAVAILABLE', `The sandbox cannot start, so nothing was run: ${said}. ${advice}`);
}

/** The path of `bwrap`. Throws `SANDBOX_UNAVAILABLE` off Linux, or where it is not installed. */
export function findBubblewrap(workspaceRoots: readonly string[] = []): string {
  if (process.platform !== 'linux') {
    const remedy = 'Run the daemon on Linux, in a virtual machine if need be. `verify` and `authorize` work here.';
    throw sandboxUnavailable(`it needs Linux, and this is ${process.platform}`, remedy);
  }
  const found = findProgram('bwrap', workspaceRoots);
  if (found === undefined) throw sandboxUnavailable('bubblewrap (bwrap) is not on the PATH');
  return found;
}

/**
 * How every sandbox starts: with namespaces of its own, no network, no capabilities and no way to gain any, and a
 * read-only system. It dies with its parent. Bubblewrap reads a `systemCallFilter` from the descriptor `filter`. Add
 * mounts after these, then `SEAL_ARGUMENTS`.
 */
export function baseArguments(filter: number): string[] {
  return [
    ...['--unshare-all', '--unshare-user', '--cap-drop', 'ALL', '--seccomp', String(filter)],
    ...['--die-with-parent', '--new-session', '--hostname', 'localhost'],
    ...systemMounts(),
    ...['--proc', '/proc', '--dev', '/dev'],
  ];
}

export function systemMounts(): string[] {
  return SYSTEM_FOLDERS.filter((folder) => existsSync(folder)).flatMap((folder) =>
    lstatSync(folder).isSymbolicLink() ? ['--symlink', readlinkSync(folder), folder] : ['--ro-bind', folder, folder],
  );
}
