import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, fstatSync, openSync, readFileSync, renameSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { makeHome } from '../../home/make-home.ts';
import type { Home } from '../../home/paths.ts';
import { BailiffError } from '../../protocol/errors.ts';
import type { Invocation } from '../invocation.ts';
import { OWN_PROGRAM } from '../own-command.ts';
import { answers, type RunningDaemon, runningDaemon } from './running-daemon.ts';

const PATIENCE_MS = 120_000;
const POLL_MS = 10;
const MAX_OUTPUT_BYTES = 4 * 2 ** 20;

export interface EnsuredDaemon extends RunningDaemon {
  /** False if it was up already, or another command started it first. */
  readonly started: boolean;
}

/** Starts the home's daemon in the background unless one is up, and returns once it answers. It prints nothing. */
export async function ensureDaemon({ home, options }: Pick<Invocation, 'home' | 'options'>): Promise<EnsuredDaemon> {
  let launch: Launch | undefined;
  for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await setTimeout(POLL_MS)) {
    const ended = launch && (launch.child.exitCode ?? launch.child.signalCode) !== null;
    const daemon = await runningDaemon(home);
    if (daemon) {
      const started = daemon.pid === launch?.child.pid;
      // The home's lock picks one of two. The other would wait on, and take over if the winner were stopped.
      if (!started) launch?.child.kill('SIGKILL');
      return { ...daemon, started };
    }
    if (launch && ended) throw notStarted(home, launch);
    // A socket that answers before there is an address is systemd's, which now starts the daemon itself.
    if (!launch && !(await answers(home.socket))) launch = await launchDaemon(home, options.store);
  }
  launch?.child.kill();
  throw new BailiffError('DAEMON_UNREACHABLE', `the daemon did not answer in two minutes; see ${home.daemonOutput}`);
}

interface Launch {
  readonly child: ChildProcess;
  /** Where in the output file its own lines begin. */
  readonly offset: number;
}

async function launchDaemon(home: Home, store = process.env.BAILIFF_STORE): Promise<Launch> {
  makeHome(home);
  const { BAILIFF_SOCKET: socket } = process.env;
  const env = {
    ...process.env,
    // The daemon keeps no folder busy, so it is given whole paths. A store's URL may hold a password: not an argument.
    BAILIFF_SOCKET: socket && resolve(socket),
    BAILIFF_STORE: store && (/^[a-z][a-z0-9+]+:/i.test(store) ? store : resolve(store)),
  };
  const output = openOutput(home.daemonOutput);
  try {
    const offset = fstatSync(output).size;
    const child = spawn(process.execPath, [OWN_PROGRAM, 'serve', '--home', home.folder], {
      cwd: '/',
      env,
      detached: true,
      stdio: ['ignore', 'ignore', output],
    });
    await new Promise((spawned, failed) => child.on('spawn', spawned).on('error', failed));
    child.unref();
    return { child, offset };
  } finally {
    closeSync(output);
  }
}

function openOutput(file: string): number {
  try {
    if (statSync(file).size > MAX_OUTPUT_BYTES) renameSync(file, `${file}.1`);
  } catch {
    // There is none yet, or another command has just moved it.
  }
  return openSync(file, 'a', 0o600);
}

function notStarted(home: Home, { child, offset }: Launch): BailiffError {
  const lines = readFileSync(home.daemonOutput).subarray(offset).toString().split('\n');
  const said = lines.findLast((line) => line.startsWith('bailiff: '))?.slice('bailiff: '.length);
  const ending = child.signalCode ?? `exit code ${child.exitCode}`;
  return new BailiffError(
    'DAEMON_UNREACHABLE',
    said ?? `the daemon ended with ${ending} as it started; see ${home.daemonOutput}`,
  );
}
