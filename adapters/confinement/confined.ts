import { execa, type Options, type ResultPromise } from 'execa';
import { baseArguments, findBubblewrap, SEAL_ARGUMENTS } from './bubblewrap.ts';
import { systemCallFilter } from './filter.ts';
import { findProgram } from './programs.ts';

/** The first descriptor after the standard streams. */
const FILTER_DESCRIPTOR = 3;

/** One program in a sandbox of its own, which sees the system's folders and its `mounts`. */
export interface Confined {
  readonly argv: readonly string[];
  /** Its whole environment. This is no argument of bubblewrap's, where other users could read a lent token. */
  readonly env?: Readonly<Record<string, string>>;
  /** Bubblewrap's arguments for them, outer before inner. */
  readonly mounts?: readonly string[];
  readonly folder?: string;
  /** The words that run a program in the network namespace that it is to have. Otherwise it has no network. */
  readonly enterNetwork?: readonly string[];
  /** Bubblewrap is not taken from these. */
  readonly workspaceRoots: readonly string[];
}

/** Starts it as every sandbox starts, behind the system-call filter. Its failure is a result, and no exception. */
export function startConfined<Given extends Omit<Options, 'stdio' | 'env' | 'cwd'>>(
  { argv, env = {}, mounts = [], folder = '/', enterNetwork = [], workspaceRoots }: Confined,
  options: Given,
): ResultPromise<Given> {
  const [program = '', ...args] = [
    ...enterNetwork,
    findBubblewrap(workspaceRoots),
    ...baseArguments(FILTER_DESCRIPTOR),
    ...(enterNetwork.length > 0 ? ['--share-net'] : []),
    // Root owns the entries of /proc, and a change to their modes would show on the host.
    ...['--remount-ro', '/proc', ...mounts, ...SEAL_ARGUMENTS, '--chdir', folder, '--', ...argv],
  ];
  const own = {
    env,
    extendEnv: false,
    cwd: '/',
    reject: false,
    cleanup: false,
    stdio: ['pipe', 'pipe', 'pipe', systemCallFilter()],
  } as const;
  const path = enterNetwork.length > 0 ? (findProgram(program, workspaceRoots) ?? program) : program;
  return execa(path, args, { ...options, ...own } as Options) as unknown as ResultPromise<Given>;
}
