import { realpathSync } from 'node:fs';
import { buildId, OTHER_BUILD } from '../../daemon/manifest.ts';
import type { WrapEvent, WrapOpened } from '../../engine/sessions/wrap.ts';
import { BailiffError, errnoOf } from '../../protocol/errors.ts';
import { visible } from '../../protocol/visible.ts';
import { withConnection } from '../connection/connect.ts';
import { ensureDaemon } from '../connection/start-daemon.ts';
import type { Connection, Invocation } from '../invocation.ts';
import type { Attendant } from './attendant.ts';
import { relayInput, relayOutput } from './pipes.ts';
import { summaryLines } from './summary.ts';
import type { Terminal } from './terminal.ts';
import { requireProjectFolder, workspaceFor } from './workspace.ts';

const PASSED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGTSTP'] as const;

export interface WrapOptions {
  readonly argv: readonly string[];
  readonly host?: string;
}

/** Runs a program in a new session, on this process's terminal or pipes, and gives its exit code after the last round. */
export async function runWrapped(
  invocation: Pick<Invocation, 'home' | 'options'>,
  { argv, host }: WrapOptions,
): Promise<number> {
  if (process.env.BAILIFF_SESSION)
    throw new BailiffError(
      'BAD_REQUEST',
      'this is a session already, and sessions do not nest; run the program by itself',
    );
  const folder = realpathSync(process.cwd());
  requireProjectFolder(folder);
  const daemon = await ensureDaemon(invocation);
  if (daemon.build !== buildId()) tell(`${OTHER_BUILD.detail}; ${OTHER_BUILD.remedy}`);
  return withConnection(invocation, async (connection) => {
    const { workspace: root } = await workspaceFor(connection, folder, tell);
    const place = { home: invocation.home, root, folder };
    const hosted =
      host === undefined ? undefined : await (await import('./host.ts')).openHostSession(host, argv, place);
    const request = { folder, argv, host, env: process.env, profile: hosted?.profile };
    const opened = await connection.call<WrapOpened>('wrap.open', request);
    for (const path of opened.unseen) {
      const remedy = 'to let it be read, list it under sandbox.read_only in config.yaml and restart Bailiff';
      tell(visible(`${path} is outside the workspace, so the session does not show it; ${remedy}`));
    }
    const exit = await relayUntilExit(connection, opened).finally(async () => {
      for (const line of (await hosted?.finish()) ?? []) tell(visible(line));
    });
    for (const line of summaryLines(opened.id, exit)) tell(line);
    const { withheld } = opened;
    if (exit.code !== 0 && !host && withheld.length > 0) {
      tell(
        `the program did not get these variables, which look like secrets: ${withheld.join(', ')}; \`sessions.env\` in config.yaml passes one on`,
      );
    }
    return exit.code;
  });
}

async function relayUntilExit(
  connection: Connection,
  { id, endpoints, uid, review_key }: WrapOpened,
): Promise<Extract<WrapEvent, { event: 'exited' }>> {
  const { stdin, stdout, stderr } = process;
  // With its output piped, perhaps to a pager, the keys are not this program's alone.
  const onTerminal = { stdin: Boolean(stdin.isTTY && stdout.isTTY), stdout: stdout.isTTY, stderr: stderr.isTTY };
  const streams = (['stdin', 'stdout', 'stderr'] as const).filter((name) => onTerminal[name]);
  let terminal: Terminal | undefined;
  if (streams.length > 0) {
    terminal = new (await import('./terminal.ts')).Terminal(
      endpoints.terminals,
      uid,
      stdout.isTTY ? stdout : stderr,
      onTerminal.stdin,
    );
  }
  let attendant: Attendant | undefined;
  if (terminal && onTerminal.stdin && review_key && process.env.TERM !== 'dumb') {
    attendant = new (await import('./attendant.ts')).Attendant(connection, id, terminal, review_key);
    terminal.filter = attendant;
  }
  const relays = [
    ...(onTerminal.stdin ? [] : [relayInput(endpoints.stdin)]),
    ...(['stdout', 'stderr'] as const)
      .filter((name) => !onTerminal[name])
      .map((name) => relayOutput(endpoints[name], process[name])),
  ];
  const pass = (signal: string) => void connection.call('wrap.signal', { id, signal }).catch(() => {});
  for (const signal of PASSED_SIGNALS) process.on(signal, pass);
  try {
    await connection.call('wrap.start', {
      id,
      terminal: terminal && { device: terminal.device, streams },
      attended: attendant !== undefined,
    });
    void attendant?.watch();
    for (;;) {
      const event = await connection.call<WrapEvent>('wrap.next', { id }).finally(() => attendant?.idle());
      if (event.event === 'exited') return event;
      terminal?.detach();
      if (event.event === 'stopped') suspend(pass);
      else for (const { message } of event.warnings) tell(visible(message));
      terminal?.attach();
      if (event.event === 'stopped') pass('SIGCONT');
    }
  } catch (error) {
    if (!/^(DAEMON_UNREACHABLE|DISCONNECTED)$/.test(errnoOf(error) ?? '')) throw error;
    const remedy = 'its work is in the workspace, and `bailiff start` logs the rest of it';
    throw new BailiffError('DAEMON_UNREACHABLE', `the session ended with the daemon; ${remedy}`);
  } finally {
    terminal?.close();
    await Promise.all(relays.map((relay) => relay.finish()));
    for (const signal of PASSED_SIGNALS) process.off(signal, pass);
  }
}

/** Stops this job as its program has stopped, and returns when the user's shell lets it go on. */
function suspend(pass: (signal: string) => void): void {
  process.off('SIGTSTP', pass);
  process.kill(process.pid, 'SIGTSTP');
  process.on('SIGTSTP', pass);
}

function tell(line: string): void {
  process.stderr.write(`bailiff: ${line}\n`);
}
