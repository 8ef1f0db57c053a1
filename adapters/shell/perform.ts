import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Mandate, Outcome } from '../../src/engine/adapter.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { ShellPayload } from '../../src/protocol/payloads/shell.ts';
import type { Warning } from '../../src/protocol/result.ts';
import { unlessAborted } from '../../src/protocol/unless-aborted.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import type { ApprovedLine } from '../network/approved-line.ts';
import type { Gateways } from '../network/gateways.ts';
import { Capture, type OutputSpace } from '../sandbox/capture.ts';
import { exitFailure, limitBehind, overLimit } from '../sandbox/endings.ts';
import { mayBeOwnership, sandboxHints } from '../sandbox/hints.ts';
import { quote } from '../sandbox/launch/quote.ts';
import type { Job } from '../sandbox/launch/startup.ts';
import type { Layer } from '../sandbox/layout/layer.ts';
import type { SandboxRequest } from '../sandbox/layout/layout.ts';
import type { SandboxPool } from '../sandbox/pool.ts';
import { watchReads } from '../sandbox/read-watch.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';
import type { Limits } from '../sandbox/settings.ts';
import { pinIndex } from '../workspace/git/index-refresh.ts';
import type { ChangesetStore } from '../workspace/store.ts';
import type { Overlay } from '../workspace/types.ts';
import { openConnections } from './connections.ts';
import { Notices } from './notices.ts';
import { stagedOutcome } from './staged/outcome.ts';
import { sparingPolicyFiles } from './staged/policy-files.ts';
import { watch } from './watch.ts';

export interface ShellDeps {
  readonly pool: SandboxPool;
  readonly changesets: ChangesetStore;
  readonly gateways: Gateways;
  readonly limits: Limits;
  readonly outputSpace: OutputSpace;
}

interface Ran {
  readonly output: { exit_code: number | null; stdout: string; stderr: string; truncated: boolean };
  readonly warnings: readonly Warning[];
  readonly layers: readonly Layer[];
  /** Why Bailiff ended it. */
  readonly breach?: unknown;
}

/** Runs a command in a sandbox, and gives what it printed and what it would change. It starts in `scope.base`. */
export async function performCommand(
  deps: ShellDeps,
  payload: ShellPayload,
  scope: Scope,
  mandate: Mandate,
  approved?: ApprovedLine,
): Promise<Outcome> {
  const { terms, dryRun, signal } = mandate;
  const background = payload.background === true;
  if (background && !terms.unstaged) {
    throw new ActionError(
      'SANDBOX_UNAVAILABLE',
      'a background command needs a rule with `staged: false` for each command of its line',
    );
  }
  const job = jobOf(payload, scope);
  const request = { scope, terms, dryRun, background, provisions: await deps.gateways.provide(scope, terms) };
  const startedAt = Date.now();
  const sandbox = await deps.pool.take(request, signal);
  const index = await pinIndex(scope.workspace);
  let notices: Notices | undefined;
  try {
    await unlessAborted(sandbox.ready, signal);
    notices = new Notices(deps.pool, sandbox);
    const { output, warnings, layers, breach } = await run(
      deps,
      sandbox,
      sparingPolicyFiles(sandbox, job),
      request,
      mandate,
      approved,
    );
    try {
      if (breach) throw breach;
      if (signal.aborted) return { output, warnings };
      const ending = await conclude(deps, sandbox, { output, layers, job }, mandate, {
        scope,
        id: mandate.id,
        startedAt,
        index,
        dryRun,
      });
      return {
        ...ending,
        output,
        warnings: [...warnings, ...(ending.warnings ?? []), ...notices.about(ending, mandate)],
      };
    } catch (error) {
      if (!(error instanceof ActionError)) throw error;
      return { output, warnings, failure: { code: error.code, message: error.message } };
    }
  } finally {
    notices?.close();
    index?.close();
    deps.pool.release(sandbox);
  }
}

function jobOf({ command, argv = [], env, stdin }: ShellPayload, { workspace, base }: Scope): Job {
  const { root, gitFolder } = workspace;
  const folder = gitFolder && base.startsWith('.git/') ? join(gitFolder, base.slice('.git/'.length)) : join(root, base);
  if (!existsSync(`${folder}/`)) {
    throw new ActionError('NOT_FOUND', `there is no folder ${base} to run in; make it first, or give another cwd`);
  }
  return { source: command ?? `exec -- ${quote(...argv)}`, folder, env, stdin };
}

async function run(
  deps: ShellDeps,
  sandbox: Sandbox,
  job: Job,
  request: SandboxRequest,
  mandate: Mandate,
  approved: ApprovedLine | undefined,
): Promise<Ran> {
  const { pool, gateways, limits } = deps;
  const captureOf = (stream: 'stdout' | 'stderr') =>
    new Capture(deps.outputSpace, (text) => mandate.emit(stream, text), request.background);
  const [stdout, stderr] = [captureOf('stdout'), captureOf('stderr')];
  let breach: unknown;
  const end = () => void sandbox.end();
  const endFor = (cause: unknown) => {
    breach ??= cause;
    end();
  };
  const readerOf = (capture: Capture) => (bytes: Buffer) => {
    capture.add(bytes);
    const floods = !request.background && stdout.bytes + stderr.bytes > limits.flood_bytes;
    if (floods && !breach) endFor(overLimit('flood_bytes', limits));
  };

  const connections = openConnections(gateways, sandbox, request.scope, mandate, approved);
  const reads = mandate.requester.trackReads((files) => watchReads(sandbox, files));
  const watching = watch(pool, sandbox, request, limits, endFor);
  mandate.signal.addEventListener('abort', end);
  let exitCode: number | undefined;
  let warnings: Warning[];
  let texts: { stdout: string; stderr: string };
  try {
    await connections?.publish();
    mandate.signal.throwIfAborted();
    mandate.started();
    exitCode = await sandbox.run(job, { stdout: readerOf(stdout), stderr: readerOf(stderr) });
  } finally {
    watching.stop();
    mandate.signal.removeEventListener('abort', end);
    reads.close();
    connections?.close();
    warnings = reads.takeWarnings();
    texts = { stdout: stdout.finish(), stderr: stderr.finish() };
  }
  const output = { exit_code: exitCode ?? null, ...texts, truncated: stdout.truncated || stderr.truncated };
  warnings.push(
    ...(connections?.warnings({ failed: exitCode !== 0, texts: [job.source, texts.stderr, texts.stdout] }) ?? []),
  );
  return { output, warnings, layers: watching.layers(), breach };
}

/** Turns a command that ended by itself into its failure and its changeset. */
async function conclude(
  { pool, changesets, limits }: ShellDeps,
  sandbox: Sandbox,
  { output, layers, job }: Pick<Ran, 'output' | 'layers'> & { readonly job: Job },
  mandate: Mandate,
  action: Pick<Overlay, 'scope' | 'id' | 'startedAt' | 'index' | 'dryRun'>,
): Promise<Outcome> {
  const { layout, folder, uppers, memory } = sandbox;
  const { exit_code: exitCode, stdout, stderr } = output;
  if (exitCode === null) {
    throw new ActionError('INTERRUPTED', 'the sandbox was ended from outside, and its staged changes were dropped');
  }
  const exhausted = async () => (memory?.hasKilled ? 'memory' : sandbox.cgroup?.exhausted());
  const limit = exitCode === 0 ? undefined : limitBehind(exitCode, await exhausted());
  if (limit) throw overLimit(limit, limits);
  if (exitCode !== 0 && mayBeOwnership(stderr)) pool.planner.forget();
  const hints = sandboxHints(layout, limits, { texts: [stderr, stdout], folder: job.folder });
  const ending = { failure: exitFailure(exitCode), warnings: [...hints, ...(memory?.takeWarnings() ?? [])] };
  // Whatever a dying process stages after this look is dropped, so there is no need to wait for it.
  if (!layout.writable && !sandbox.hasStagedAnything()) return ending;

  // No process may be left that could alter a change after it has been judged.
  await sandbox.end();
  if (layout.writable) return ending;
  const overlay = { ...action, folder, layers: uppers, maxBytes: limits.staged_bytes };
  const staged = await stagedOutcome(changesets, { overlay, layers, source: job.source }, mandate);
  return { ...ending, ...staged, warnings: [...ending.warnings, ...(staged.warnings ?? [])] };
}
