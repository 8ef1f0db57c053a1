import type { Terms } from '../../src/policy/verdict.ts';
import type { Check } from '../../src/protocol/check.ts';
import { messageOf } from '../../src/protocol/errors.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { findBubblewrap, sandboxUnavailable } from '../confinement/bubblewrap.ts';
import { startConfined } from '../confinement/confined.ts';
import { findCgroupParent } from './launch/cgroup.ts';
import { BASH } from './launch/launcher.ts';
import { type PoolOptions, SandboxPool } from './pool.ts';
import { checkPrograms } from './program-health.ts';
import type { SandboxSettings } from './settings.ts';

const TRIAL_MS = 20_000;
const NAMED_SECRETS = 5;
/** Each path that the index or any commit has. A history that is too long to read in time is read from its newest end. */
const LIST_GIT_PATHS = `{
  git ls-files -z --recurse-submodules
  timeout 10 git log --all --relative --no-renames --diff-filter=A --format= --name-only -z
} | sort -zu`;

const NO_RENAMES: Check = {
  name: 'renames',
  status: 'warn',
  detail: 'a command cannot rename a folder that existed before it, since the kernel gives Bailiff no seccomp listener',
  remedy:
    'run the daemon outside any container or sandbox that has a listener of its own. In WSL, set networkingMode=NAT in ' +
    '.wslconfig and run `wsl --shutdown`. Meanwhile `mv` works',
};

/** A workspace to try a command in, with what its policy hides. */
export interface Trial {
  readonly scope: Scope;
  readonly terms: Terms;
}

/** Starts real sandboxes. `daemonPid` is that of a running daemon, whose cgroup may not be this process's. */
export async function checkSandbox(
  options: PoolOptions,
  trials: readonly Trial[],
  daemonPid?: number,
): Promise<Check[]> {
  const roots = trials.map(({ scope }) => scope.workspace.root);
  const programs = process.platform === 'linux' ? await checkPrograms(roots) : [];
  const sandbox = [...programs, ...(await attempt('sandbox', () => checkBubblewrap(roots)))];
  if (sandbox.some(({ status }) => status === 'fail')) return sandbox;
  const checks = [...sandbox, ...(await attempt('limits', async () => [checkLimits(options.settings, daemonPid)]))];
  const pool = new SandboxPool(options);
  try {
    if (!(await pool.launcher.canRenameFolders())) checks.push(NO_RENAMES);
    for (const trial of trials) checks.push(...(await attempt('overlay', () => checkWorkspace(pool, trial))));
  } finally {
    await pool.close();
  }
  return checks;
}

async function attempt(name: string, look: () => Promise<Check[]>): Promise<Check[]> {
  try {
    return await look();
  } catch (error) {
    return [{ name, status: 'fail', detail: 'commands are refused', remedy: messageOf(error) }];
  }
}

async function checkBubblewrap(roots: readonly string[]): Promise<Check[]> {
  const bubblewrap = findBubblewrap(roots);
  const trial = { argv: [BASH, '-c', 'echo ran'], workspaceRoots: roots };
  const { stdout, stderr } = await startConfined(trial, { input: '', timeout: TRIAL_MS });
  if (stdout !== 'ran') throw sandboxUnavailable(stderr ?? '');
  return [{ name: 'sandbox', status: 'ok', detail: `a trial command ran in ${bubblewrap}` }];
}

function checkLimits(settings: SandboxSettings, daemonPid: number | undefined): Check {
  const parent = findCgroupParent(settings, daemonPid);
  const reach = (controller: 'memory' | 'pids') =>
    parent?.controllers.includes(controller) ? 'per tree' : 'per process';
  // The kernel counts a user's processes in each user namespace, and never counts root's.
  const isUncounted = reach('pids') === 'per process' && process.getuid?.() === 0;
  const processes = isUncounted ? 'processes are not limited, as the daemon is root' : 'processes per tree';
  const detail = `CPU time is limited per process, memory ${reach('memory')}, and ${processes}`;
  if (reach('memory') === 'per tree' && !isUncounted) return { name: 'limits', status: 'ok', detail };
  const remedy =
    'for limits per tree, run the daemon under systemd with Delegate=yes, or name a cgroup in sandbox.cgroup';
  return { name: 'limits', status: isUncounted ? 'warn' : 'ok', detail, ...(isUncounted && { remedy }) };
}

/** Git runs inside the sandbox, since a repository's settings can name programs for it to run. */
async function checkWorkspace(pool: SandboxPool, { scope, terms }: Trial): Promise<Check[]> {
  const { root } = scope.workspace;
  const listed: Buffer[] = [];
  const sandbox = await pool.take({ scope, terms, dryRun: true, background: false });
  const timer = setTimeout(() => sandbox.end(), TRIAL_MS);
  try {
    await sandbox.ready;
    const job = { source: LIST_GIT_PATHS, folder: root };
    await sandbox.run(job, { stdout: (bytes) => listed.push(Buffer.from(bytes)), stderr: () => {} });
  } finally {
    clearTimeout(timer);
    pool.release(sandbox);
  }
  const overlay: Check = { name: 'overlay', status: 'ok', detail: `commands can be staged over ${root}` };
  const tracked = Buffer.concat(listed)
    .toString()
    .split('\0')
    .filter((path) => path && terms.hides(path));
  if (tracked.length === 0) return [overlay];
  const names = tracked.slice(0, NAMED_SECRETS).join(', ') + (tracked.length > NAMED_SECRETS ? ' and more' : '');
  const detail = `a secret is tracked by git in ${root}, or once was, so a command can read it from the history: ${names}`;
  const remedy =
    'replace the secret and run `git rm --cached` on the file; or, if it is harmless, list it under `exceptions`';
  return [overlay, { name: 'secrets', status: 'warn', detail, remedy }];
}
