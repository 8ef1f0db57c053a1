import { realpathSync } from 'node:fs';
import type { Transform } from 'node:stream';
import type { Inheritance } from '../../engine/sessions/runtime.ts';
import type { WrapEvent, WrapOpened } from '../../engine/sessions/wrap.ts';
import { BailiffError, errnoOf } from '../../protocol/errors.ts';
import { visible } from '../../protocol/visible.ts';
import { withConnection } from '../connection/connect.ts';
import { ensureDaemon } from '../connection/start-daemon.ts';
import { isAcpOpening, type Protocol, protocolOf } from '../editor/protocols.ts';
import type { Connection, Invocation } from '../invocation.ts';
import { tell } from '../terminal/tell.ts';
import type { Attendant } from './attendant.ts';
import { inheritance } from './inherited.ts';
import { openSession, type WrapOptions } from './open.ts';
import { relayInput, relayOutput } from './pipes.ts';
import { PrintedErrors } from './printed-errors.ts';
import { summaryLines } from './summary.ts';
import type { Terminal } from './terminal.ts';
import { requireProjectFolder } from './workspace.ts';

const PASSED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGTSTP', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const;

type Exit = Extract<WrapEvent, { event: 'exited' }>;

/**
 * Runs a program in a new session, on this process's terminal or pipes, and gives its exit code after the last round. One
 * that talks with an editor gets a session for each folder that the editor names.
 */
export async function runWrapped(
  invocation: Pick<Invocation, 'home' | 'options'>,
  options: WrapOptions,
  protocol: Protocol | undefined = protocolOf(options),
): Promise<number> {
  if (process.env.BAILIFF_SESSION)
    throw new BailiffError(
      'BAD_REQUEST',
      'this is a session already, and sessions do not nest; run the program by itself',
    );
  const code = protocol ? undefined : await runInFolder(invocation, options);
  return code ?? (await import('../editor/serve.ts')).serveEditor(invocation, options, protocol ?? 'acp');
}

/** Undefined if its input turned out to come from an editor, and has been left unread. */
async function runInFolder(
  invocation: Pick<Invocation, 'home' | 'options'>,
  options: WrapOptions,
): Promise<number | undefined> {
  const { host } = options;
  const folder = realpathSync(options.folder ?? process.cwd());
  requireProjectFolder(folder);
  const inherited = inheritance(folder);
  await ensureDaemon(invocation);
  return withConnection(invocation, async (connection) => {
    const opened = await openSession(connection, options, { home: invocation.home, folder, inherited, tell });
    // A host's hooks give the daemon what each tool printed.
    const errors = host === undefined ? new PrintedErrors(connection, opened.id, folder) : undefined;
    const isStreamed = host === 'claude' && /--output-format[ =]stream-json/.test(options.argv.join(' '));
    const notices = isStreamed
      ? (await import('../editor/stream-notices.ts')).withHoldNotices(connection, opened.id)
      : undefined;
    const exit = await relayUntilExit(connection, opened, inherited, errors, notices).finally(opened.finish);
    if (!exit) return undefined;
    for (const message of (await errors?.finish()) ?? []) tell(visible(message));
    for (const line of summaryLines(opened.id, exit)) tell(line);
    const { withheld } = opened;
    const wasTold = (name: string) => opened.notices?.some((line) => line.includes(name));
    if (exit.code !== 0 && !host && !withheld.every(wasTold)) {
      tell(
        `the program did not get these variables, which look like secrets: ${withheld.join(', ')}; \`sessions.env\` in config.yaml passes one on`,
      );
    }
    return exit.code;
  });
}

async function relayUntilExit(
  connection: Connection,
  { id, endpoints, uid, review_key, pipes = {} }: WrapOpened,
  { descriptors }: Inheritance,
  errors: PrintedErrors | undefined,
  notices: Transform | undefined,
): Promise<Exit | undefined> {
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
  const hear = (bytes: Buffer) => errors?.hear(bytes);
  if (terminal) terminal.onOutput = hear;
  // However its arguments spell the mode, an agent must not get to ask an editor to act for it.
  let isEditor = false;
  const admits = (start: Buffer) => {
    isEditor = isAcpOpening(start);
    if (isEditor) void connection.call('sessions.end', { id }).catch(() => {});
    return !isEditor;
  };
  const relays = [
    ...(onTerminal.stdin ? [] : [relayInput(endpoints.stdin, 0, admits)]),
    ...(['stdout', 'stderr'] as const)
      .filter((name) => !onTerminal[name])
      .map((name) => relayOutput(endpoints[name], process[name].fd, hear, name === 'stdout' ? notices : undefined)),
    ...descriptors.flatMap(({ number, is_output }) => {
      const pipe = pipes[number];
      return pipe === undefined ? [] : is_output ? relayOutput(pipe, number, () => {}) : relayInput(pipe, number);
    }),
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
      if (event.event === 'exited') return isEditor ? undefined : event;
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
