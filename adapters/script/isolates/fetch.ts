import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { basename, delimiter, dirname, isAbsolute, join } from 'node:path';
import { ActionError, messageOf } from '../../../src/protocol/errors.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { findProgram } from '../../confinement/programs.ts';
import { loadFault } from './load-fault.ts';
import { isolateFolders, NEEDS_COMPILER, RELEASE } from './locate.ts';

const KEPT_OUTPUT = 2000;
const MAX_JOBS = 8;

export interface FetchRequest {
  readonly home?: string | undefined;
  /** Nothing in these may be run: this happens outside the sandbox. */
  readonly workspaceRoots: readonly string[];
  readonly signal?: AbortSignal;
  /** Why the copy that is installed does not load. */
  readonly fault?: string | undefined;
}

/** The programs that fetching needs here, and that are not on the PATH. */
export function missingPrograms(workspaceRoots: readonly string[], compiles: boolean): string[] {
  const needed = ['npm', 'tar', ...(compiles ? [process.env.CXX ?? 'g++', 'make', 'python3'] : [])];
  return needed.filter((name) => !isAbsolute(name) && findProgram(name, workspaceRoots) === undefined);
}

/** Downloads isolated-vm, checks it against its known hash, compiles it unless it has a binary that works here, and keeps that. */
export async function fetchIsolatedVm({ home, workspaceRoots, signal, fault }: FetchRequest): Promise<void> {
  const requirePrograms = (why: string | undefined): void => {
    const missing = missingPrograms(workspaceRoots, NEEDS_COMPILER || why !== undefined);
    const cause = why === undefined ? '' : `its ready-made binary does not load here (${why}), so `;
    if (missing.length > 0) throw unavailable(`${cause}that needs ${missing.join(', ')}`, 'Install what is missing');
  };
  requirePrograms(fault);
  const target = await firstWritable(isolateFolders(home));
  const folder = await fs.mkdtemp(join(tmpdir(), 'bailiff-isolates-'));
  const run = (...argv: string[]) => runIn(folder, argv, workspaceRoots, signal);
  try {
    await fs.writeFile(join(folder, 'package.json'), '{}');
    await run('npm', 'pack', `isolated-vm@${RELEASE.version}`, '--ignore-scripts', '--loglevel=error');
    const archive = `isolated-vm-${RELEASE.version}.tgz`;
    if (hash('sha512', await fs.readFile(join(folder, archive)), 'base64') !== RELEASE.sha512)
      throw unavailable('the download was not the published package', "Check npm's registry setting");
    await run('tar', '-xzf', archive, '--strip-components=1', '--no-same-owner');
    const prebuiltFault = NEEDS_COMPILER
      ? undefined
      : await loadFault(await keep(join(folder, prebuiltPath()), folder));
    if (!NEEDS_COMPILER && prebuiltFault === undefined) return void (await keep(join(folder, prebuiltPath()), target));
    requirePrograms(prebuiltFault);
    await dropNodeLibraries(join(folder, 'binding.gyp'));
    const jobs = Math.min(MAX_JOBS, availableParallelism());
    await run('npm', 'exec', '--no', '-c', `node-gyp rebuild --release --loglevel=error -j ${jobs}`);
    await keep(join(folder, 'build/Release/isolated_vm.node'), target);
  } finally {
    await fs.rm(folder, { recursive: true, force: true });
  }
}

/**
 * Its build links every library that Node.js was linked with. With a distribution's Node.js that takes many packages of
 * headers, and it gains nothing, since those libraries are in the process already.
 */
async function dropNodeLibraries(file: string): Promise<void> {
  const text = await fs.readFile(file, 'utf8');
  await fs.writeFile(file, text.replace(/^.*process\.config\.target_defaults\.libraries.*$/m, ''));
}

function prebuiltPath(): string {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  const libc = header.glibcVersionRuntime ? 'glibc' : 'musl';
  return `prebuilds/linux-${process.arch}/isolated-vm.abi${process.versions.modules}.${libc}.node`;
}

/** Gives the module to load. That comes last, since it is what says that the folder is whole. */
async function keep(binary: string, target: string): Promise<string> {
  const files = {
    'isolated-vm.node': await fs.readFile(binary),
    'index.cjs': "module.exports = require('./isolated-vm.node').ivm;\n",
  };
  for (const [name, content] of Object.entries(files)) {
    await fs.writeFile(join(target, `${name}.${process.pid}`), content, { flush: true });
    await fs.rename(join(target, `${name}.${process.pid}`), join(target, name));
  }
  return join(target, 'index.cjs');
}

async function firstWritable(folders: readonly string[]): Promise<string> {
  for (const folder of folders) {
    const made = fs.mkdir(folder, { recursive: true }).then(() => fs.access(folder, fs.constants.W_OK));
    if (
      await made.then(
        () => true,
        () => false,
      )
    )
      return folder;
  }
  throw unavailable(`${folders.at(-1)} cannot be written`, 'Check who owns it');
}

async function runIn(cwd: string, argv: readonly string[], roots: readonly string[], signal?: AbortSignal) {
  signal?.throwIfAborted();
  const isSafe = (folder: string): boolean =>
    isAbsolute(folder) && basename(folder) !== '.bin' && !roots.some((root) => isWithin(root, folder));
  const PATH = [dirname(process.execPath), ...(process.env.PATH ?? '').split(delimiter).filter(isSafe)].join(delimiter);
  // With the headers that came with this Node.js, nothing more is downloaded.
  const prefix = join(process.execPath, '../..');
  const headers = await fs.access(join(prefix, 'include/node/node.h')).then(
    () => ({ npm_config_nodedir: prefix }),
    () => ({}),
  );
  const own = Object.entries(process.env).filter(([name]) => !/^npm_config_(global|local_prefix|dry_run)$/.test(name));
  const env = { ...Object.fromEntries(own), ...headers, PATH, npm_config_cache: join(cwd, '.npm') };
  const child = spawn('nice', argv, { cwd, env, detached: signal !== undefined, stdio: ['ignore', 'ignore', 'pipe'] });
  let said = '';
  child.stderr.on('data', (chunk) => {
    said = (said + chunk).slice(-KEPT_OUTPUT);
  });
  const stop = (): void => void (child.pid && child.exitCode === null && process.kill(-child.pid, 'SIGKILL'));
  signal?.addEventListener('abort', stop);
  const [code] = await once(child, 'close')
    .catch((error) => [messageOf(error)])
    .finally(() => signal?.removeEventListener('abort', stop));
  if (code === 0) return;
  const last = said.split('\n').find((line) => /error|ERR/.test(line)) ?? `it ended with ${code}`;
  throw unavailable(
    `\`${argv.slice(0, 3).join(' ')}\` failed with "${last.trim().slice(0, 200)}"`,
    'Check the network and the compiler',
  );
}

function unavailable(cause: string, remedy: string): ActionError {
  const what = `isolated-vm must first be ${NEEDS_COMPILER ? 'compiled' : 'set up'} for Node.js ${process.versions.node}`;
  const other = NEEDS_COMPILER ? ', or use Node.js 22, 24 or 26, which need no compiler' : '';
  return new ActionError('SANDBOX_UNAVAILABLE', `Scripts cannot run yet: ${what}, and ${cause}. ${remedy}${other}.`);
}
