import { lstatSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { SYSTEM_FOLDERS } from '../../confinement/bubblewrap.ts';
import { realPathOf } from '../../paths/real-path.ts';
import { type Environment, UserFiles } from '../home/user-files.ts';
import type { SandboxSettings } from '../settings.ts';
import { INJECTED } from './injected.ts';
import { findNamedToolchains, findToolchains, rehashHooksIn } from './toolchains.ts';

const CAP_SYS_ADMIN = 1n << 21n;
const SETTINGS_DEPTH = 3;

/** Besides the system folders: installed programs and their lists, and what libraries ask about the processor. */
const PUBLIC_FOLDERS = [
  '/opt',
  '/sys/devices/system/cpu',
  ...['dpkg', 'rpm', 'pacman/local', 'gems', 'texmf', 'ca-certificates'].map((name) => `/var/lib/${name}`),
];

export interface Account {
  readonly uid: number;
  readonly gid: number;
}

/** What sandboxes need to know of the machine. It is found out once, and again when the workspaces change. */
export interface Machine {
  readonly account: Account;
  /** The daemon can mount without a user namespace, so an overlay can handle the files of every user and group. */
  readonly privileged: boolean;
  readonly userName: string;
  readonly userHome: string;
  readonly path: readonly string[];
  /** The variables that name toolchains. */
  readonly toolchains: Readonly<Record<string, string>>;
  /** What a command may read besides the system folders: toolchains, and what the operator named. */
  readonly readable: readonly string[];
  /** Folders of those that are shown empty. */
  readonly emptied: readonly string[];
  /** What in `/etc` is not for everyone to read. Root could read it as its owner, with no capability at all. */
  readonly rootsOwn: readonly { readonly path: string; readonly isFolder: boolean }[];
}

/** `closed` are the workspaces and Bailiff's home, which no toolchain or setting opens. */
export function describeMachine(settings: SandboxSettings, closed: readonly string[], env: Environment): Machine {
  const account = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  const userHome = realPathOf(homedir()) ?? homedir();
  const { path, folders } = findToolchains(env.PATH ?? process.env.PATH ?? '', userHome, closed);
  const toolchains = findNamedToolchains(new UserFiles(userHome, env, closed));
  const named = [...PUBLIC_FOLDERS, ...settings.read_only].flatMap(
    (each) => realPathOf(expandHome(each, userHome)) ?? [],
  );
  const wanted = [...new Set([...folders, ...Object.values(toolchains), ...named])];
  const isCovered = (folder: string) =>
    [...SYSTEM_FOLDERS, ...closed].some((other) => isWithin(other, folder)) ||
    wanted.some((other) => other !== folder && isWithin(other, folder) && !isWithin(other, userHome));
  return {
    account,
    privileged: account.uid === 0 && (effectiveCapabilities() & CAP_SYS_ADMIN) !== 0n,
    userName: nameOfUser(),
    userHome,
    path,
    toolchains,
    readable: wanted.filter((folder) => !isCovered(folder)),
    emptied: rehashHooksIn(wanted),
    rootsOwn: account.uid === 0 ? notForEveryone('/etc', SETTINGS_DEPTH) : [],
  };
}

/** A sandbox's home has the path of the user's own so that toolchains find themselves in it. */
export function homeOf({ machine: { userHome }, root }: { machine: Machine; root: string }): string {
  const isTaken = userHome === '/' || userHome === '/tmp' || isWithin(root, userHome);
  return isTaken || SYSTEM_FOLDERS.includes(userHome) ? `${INJECTED}/home` : userHome;
}

export function expandHome(path: string, userHome: string): string {
  return join(path.startsWith('~/') ? userHome : '/', path.replace(/^~/, ''));
}

/** The Unix sockets that programs of the host listen on in these folders. A read-only mount does not close them. */
export function socketsWithin(folders: readonly string[]): string[] {
  const bound = new Set(readFileSync('/proc/net/unix', 'utf8').match(/(?<=\d )\/.*$/gm));
  const visible = [...bound].flatMap((path) => {
    const real = realPathOf(path);
    return real !== undefined && folders.some((folder) => isWithin(folder, real)) ? [real] : [];
  });
  return visible.filter((path) => statSync(path, { throwIfNoEntry: false })?.isSocket()).sort();
}

function effectiveCapabilities(): bigint {
  return BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? 0}`);
}

function nameOfUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under a number that has no name.
    return 'user';
  }
}

function notForEveryone(folder: string, depth: number): Machine['rootsOwn'] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    const stats = entry.isSymbolicLink() ? undefined : lstatSync(path, { throwIfNoEntry: false });
    if (!stats) return [];
    const isFolder = stats.isDirectory();
    if ((stats.mode & 0o004) === 0) return isFolder || stats.size > 0 ? [{ path, isFolder }] : [];
    return isFolder && depth > 1 ? notForEveryone(path, depth - 1) : [];
  });
}
