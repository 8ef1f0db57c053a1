import { join } from 'node:path';
import type { Mandate, Outcome } from '../../../src/engine/adapter.ts';
import type { Reading } from '../../../src/policy/command/read.ts';
import type { ShellPayload } from '../../../src/protocol/payloads/shell.ts';
import type { Relayed } from '../../../src/protocol/proposal.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import type { ApprovedLine } from '../../network/approved-line.ts';
import { Capture, type OutputSpace } from '../../sandbox/capture.ts';
import { exitFailure, overLimit } from '../../sandbox/endings.ts';
import { sandboxHints } from '../../sandbox/hints.ts';
import { quote } from '../../sandbox/launch/quote.ts';
import type { Limits } from '../../sandbox/settings.ts';
import type { Bash, ShellEnding } from './bash.ts';
import type { LastingShell } from './shells.ts';

/** Bash acts on these only as it starts, or evaluates what is assigned to them. */
const SHELL_OWN =
  /^(?:BASH.*|ENV|SHELLOPTS|POSIXLY_CORRECT|S?RANDOM|SECONDS|LINENO|OPTIND|HISTCMD|MAILCHECK|E?UID|PPID|GROUPS|__bailiff.*)$/;

const KILLED = 137;
const SHELL_KILLED = {
  code: 'SHELL_RESTARTED',
  message: 'the shell was killed, and its successor has its folder but not its latest variables or functions',
};

export interface ShellJob {
  readonly shell: LastingShell;
  readonly payload: ShellPayload;
  /** Its `base` is the folder that the proposal named. */
  readonly scope: Scope;
  /** `payload.cwd`, relative to the root. */
  readonly cwd: string | undefined;
  /** The line as it was judged, and as it reads after the shell's latest one. */
  readonly reading: Reading;
  readAgain(): Reading | undefined;
  readonly limits: Limits;
  readonly outputSpace: OutputSpace;
  readonly approved?: ApprovedLine;
  readonly relayed?: Relayed | undefined;
}

/** Runs a command in a lasting shell, in its turn, and gives what it printed and what it changed. */
export async function performInShell(job: ShellJob, mandate: Mandate): Promise<Outcome> {
  const { shell, payload, scope, cwd, relayed } = job;
  const { id, signal } = mandate;
  const done = shell.use();
  const turn = shell.turns.acquire();
  try {
    await turn;
    signal.throwIfAborted();
    const { session, bash, warnings } = await shell.open(mandate.caller, scope);
    // A line that was judged while an earlier one waited may mean something else by now.
    const changed = job.readAgain();
    const verdict = changed && (await mandate.judge(changed.effects));
    if (verdict && verdict.decision !== 'allow') return { stoppedBy: verdict, warnings };

    if (relayed) shell.veto = relayed.veto;
    await session.beginCall(id, payload.background || relayed?.background ? 0 : Number.POSITIVE_INFINITY);
    if (cwd !== undefined) bash.folder = join(scope.workspace.root, cwd);
    const onStarted = () => {
      if (payload.background || relayed) void turn.then((release) => release());
      else shell.carried = (changed ?? job.reading).carried;
      mandate.started();
    };
    const say = (text: string) => mandate.emit('stderr', `bailiff: ${text}\n`);
    const leaveNetwork = await session.sandbox.network.beginCommand({ approved: job.approved, say });
    const { output, ending, failure } = await leaveNetwork(run(bash, job, mandate, onStarted));
    if ('lostFolder' in ending) bash.folder = scope.workspace.root;
    if ('replaced' in ending && ending.exitCode === KILLED) warnings.push(SHELL_KILLED);
    const printed = { texts: [output.stderr, output.stdout], folder: output.cwd };
    warnings.push(...sandboxHints(session.sandbox.sandbox.layout, job.limits, printed));
    // A host ends a server or a slow command and expects what it wrote to stay, and other commands may be at work.
    if (relayed && (signal.aborted || relayed.background) && !('sessionEnded' in ending)) {
      await session.endCall(id, { command: payload.command?.slice(0, 200) });
      return { output, failure, warnings };
    }
    const isWhole = !signal.aborted && failure?.code !== 'LIMIT_EXCEEDED';
    const changes = payload.background || 'sessionEnded' in ending ? {} : await session.takeCall(id, isWhole);
    return {
      ...changes,
      output,
      failure: changes.failure ?? failure,
      warnings: [...warnings, ...(changes.warnings ?? []), ...session.takeNotices()],
    };
  } finally {
    void turn.then((release) => release());
    done();
  }
}

async function run(
  bash: Bash,
  { payload, limits, outputSpace, relayed }: ShellJob,
  mandate: Mandate,
  onStarted: () => void,
) {
  const background = payload.background === true;
  const captureOf = (stream: 'stdout' | 'stderr') =>
    new Capture(outputSpace, (text) => mandate.emit(stream, text), background || relayed?.background === true);
  const [stdout, stderr] = [captureOf('stdout'), captureOf('stderr')];
  let floods = false as boolean;
  const readerOf = (capture: Capture) => (bytes: Buffer) => {
    capture.add(bytes);
    floods ||= !background && stdout.bytes + stderr.bytes > limits.flood_bytes;
    if (floods) stop();
  };
  const streams = { stdin: payload.stdin, stdout: readerOf(stdout), stderr: readerOf(stderr) };
  const { ended, stop } = bash.run({
    source: sourceOf(payload),
    background: background || relayed !== undefined,
    onStarted,
    ...streams,
  });
  mandate.signal.addEventListener('abort', stop);
  if (mandate.signal.aborted) stop();
  const ending = await ended.finally(() => mandate.signal.removeEventListener('abort', stop));
  const exit_code = 'exitCode' in ending && !floods && !mandate.signal.aborted ? ending.exitCode : null;
  const output = {
    exit_code,
    stdout: stdout.finish(),
    stderr: stderr.finish(),
    truncated: stdout.truncated || stderr.truncated,
    cwd: (relayed && 'folder' in ending && ending.folder) || bash.folder,
  };
  const flood = floods && overLimit('flood_bytes', limits);
  return { output, ending, failure: flood ? { code: flood.code, message: flood.message } : failureOf(ending) };
}

function sourceOf({ command, argv = [], env = {} }: ShellPayload): string {
  const variables = Object.entries(env);
  if (command !== undefined && !variables.some(([name]) => SHELL_OWN.test(name))) {
    const assignments = variables.map(([name, value]) => `${name}=${quote(value)} `).join('');
    return assignments ? `${assignments}eval -- ${quote(command)}` : command;
  }
  const program = command === undefined ? ['exec -- "$@"', 'bash', ...argv] : [command, 'bash'];
  return quote(
    '/usr/bin/env',
    '--',
    ...variables.map((variable) => variable.join('=')),
    '/bin/bash',
    '-c',
    '--',
    ...program,
  );
}

function failureOf(ending: ShellEnding): Outcome['failure'] {
  if ('exitCode' in ending) return exitFailure(ending.exitCode);
  if ('sessionEnded' in ending)
    return { code: 'INTERRUPTED', message: "the shell's session was ended while the command ran" };
  const message = `nothing was run, since there is no folder ${ending.lostFolder}; the shell is now in the workspace's root`;
  return { code: 'NOT_FOUND', message };
}
