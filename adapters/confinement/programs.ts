// The system's programs that Bailiff runs, and how to get them.
import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { isWithin } from '../../src/protocol/text/is-within.ts';

/** What starts a sandbox comes from these folders, never from one that an agent could fill. */
export const SYSTEM_PATH = '/usr/sbin:/usr/bin:/sbin:/bin';

export interface SystemProgram {
  readonly name: string;
  /** Its package in Debian. */
  readonly package: string;
  /** The first version that has every option in use. A program without one is only looked for. */
  readonly oldest?: string;
  /** The argument that prints its version, if not `--version`. */
  readonly versionArgument?: string;
  /** It is taken from the daemon's PATH, and not from `SYSTEM_PATH`. */
  readonly isOnPath?: boolean;
  /** What does not work without it. Absent if no sandbox starts without it. */
  readonly neededFor?: string;
}

export const SYSTEM_PROGRAMS: readonly SystemProgram[] = [
  { name: 'bwrap', package: 'bubblewrap', oldest: '0.6.1', isOnPath: true },
  { name: 'mount', package: 'mount', oldest: '2.33' },
  { name: 'unshare', package: 'util-linux', oldest: '2.33' },
  { name: 'nsenter', package: 'util-linux', oldest: '2.33' },
  { name: 'setsid', package: 'util-linux' },
  { name: 'mkfifo', package: 'coreutils' },
  { name: 'bash', package: 'bash', oldest: '4.4' },
  { name: 'git', package: 'git', oldest: '2.29', isOnPath: true, neededFor: 'a project that uses git' },
  {
    ...{ name: 'ssh', package: 'openssh-client', oldest: '7.3', versionArgument: '-V', isOnPath: true },
    neededFor: 'git over ssh',
  },
  {
    ...{ name: 'openssl', package: 'openssl', oldest: '1.1.1', versionArgument: 'version' },
    neededFor: "lending a private registry's token",
  },
];

/** Each package manager's command, and the packages that it names otherwise than Debian does. */
const PACKAGE_MANAGERS: Readonly<Record<string, readonly [string, Readonly<Record<string, string>>]>> = {
  'apt-get': ['apt-get update && sudo apt-get install -y', {}],
  dnf: ['dnf install -y', { mount: 'util-linux', 'openssh-client': 'openssh-clients' }],
  pacman: ['pacman -S --needed', { mount: 'util-linux', 'openssh-client': 'openssh' }],
  zypper: ['zypper install', { mount: 'util-linux', 'openssh-client': 'openssh-clients' }],
  apk: ['apk add', {}],
};

export function locate({ name, isOnPath }: SystemProgram, workspaceRoots: readonly string[] = []): string | undefined {
  return findProgram(name, workspaceRoots, isOnPath ? undefined : SYSTEM_PATH);
}

/** A sentence that says how to install these programs on this machine. */
export function howToInstall(programs: readonly SystemProgram[]): string {
  const [command, renamed = {}] =
    Object.entries(PACKAGE_MANAGERS).find(([name]) => findProgram(name, [], SYSTEM_PATH))?.[1] ?? [];
  const packages = [...new Set(programs.map((program) => renamed[program.package] ?? program.package))].join(' ');
  return command ? `Run \`sudo ${command} ${packages}\`.` : `Install ${packages} with your system's package manager.`;
}

/** Finds a program that will run outside the sandbox, so never in a folder that an agent may have filled. */
export function findProgram(
  name: string,
  workspaceRoots: readonly string[] = [],
  searchPath = process.env.PATH ?? '',
): string | undefined {
  const folders = searchPath.split(delimiter).filter((folder) => isAbsolute(folder));
  for (const folder of folders.filter((each) => !each.endsWith('/node_modules/.bin'))) {
    const path = join(folder, name);
    if (!isProgram(path)) continue;
    const places = [realpathSync(folder), realpathSync(path)];
    if (!workspaceRoots.some((root) => places.some((place) => isWithin(root, place)))) return path;
  }
  return undefined;
}

export function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Compares the numbers of two versions as numbers, so that 2.9 is older than 2.33. */
export function isOlder(version: string, than: string): boolean {
  const padded = (text: string) => text.replace(/\d+/g, (digits) => digits.padStart(12, '0'));
  return padded(version) < padded(than);
}
