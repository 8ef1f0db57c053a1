import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { buildId, OTHER_BUILD } from '../../daemon/manifest.ts';
import type { Inheritance } from '../../engine/sessions/runtime.ts';
import type { WrapEvent, WrapOpened } from '../../engine/sessions/wrap.ts';
import { BailiffError, errnoOf, messageOf } from '../../protocol/errors.ts';
import { notShown } from '../../protocol/not-shown.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { visible } from '../../protocol/visible.ts';
import { withConnection } from '../connection/connect.ts';
import { ensureDaemon } from '../connection/start-daemon.ts';
import type { Connection, Invocation } from '../invocation.ts';
import { tell } from '../terminal/tell.ts';
import type { Attendant } from './attendant.ts';
import { inheritance } from './inherited.ts';
import { relayInput, relayOutput } from './pipes.ts';
import { PrintedErrors } from './printed-errors.ts';
import { summaryLines } from './summary.ts';
import type { Terminal } from './terminal.ts';
import { requireProjectFolder, workspaceFor, workspaceToShare } from './workspace.ts';

const EDITOR_MODE = /^(?:acp|--(?:experimental-?)?acp(?:=.*)?)$/i;
const EDITOR_ACTS =
  'under the Agent Client Protocol your editor reads, writes and runs things for the agent, outside the session; Bailiff neither judges nor logs those';
const PASSED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGTSTP', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const;

/** Bash's own start-up files set the prompt, so it is marked just before it is shown. */
const MARKED_PROMPT = { PROMPT_COMMAND: '[[ $PS1 == "(bailiff) "* ]] || PS1="(bailiff) $PS1"' };

export interface WrapOptions {
  readonly argv: readonly string[];
  readonly host?: string;
  readonly share?: readonly string[];
}

/** Runs a program in a new session, on this process's terminal or pipes, and gives its exit code after the last round. */
export async function runWrapped(
  invocation: Pick<Invocation, 'home' | 'options'>,
  { argv, host, share = [] }: WrapOptions,
): Promise<number> {
  if (process.env.BAILIFF_SESSION)
    throw new BailiffError(
      'BAD_REQUEST',
      'this is a session already, and sessions do not nest; run the program by itself',
    );
  const folder = realpathSync(process.cwd());
  requireProjectFolder(folder);
  const inherited = inheritance(folder);
  const daemon = await ensureDaemon(invocation);
  if (daemon.build !== buildId()) tell(`${OTHER_BUILD.detail}; ${OTHER_BUILD.remedy}`);
  return withConnection(invocation, async (connection) => {
    const { workspace: root } = await workspaceFor(connection, folder, tell);
    const place = { home: invocation.home, root, folder };
    const hosted =
      host === undefined ? undefined : await (await import('./host.ts')).openHostSession(host, argv, place);
    const added = host === undefined ? [] : (await import('./host.ts')).addedFolders(argv, folder);
    const [shared, write] = [share.map((path) => resolve(path)), [] as string[]];
    for (const path of added.filter((it) => !isWithin(root, realpathSync(it)))) {
      await workspaceToShare(connection, path, tell).then(
        () => write.push(path),
        (error) => tell(visible(`${path} cannot be written in this session: ${messageOf(error)}`)),
      );
      if (!write.includes(path) && path !== '/tmp') shared.push(path);
    }
    const env = { ...process.env, ...(argv.length === 1 && /(?:^|\/)bash$/.test(argv[0] ?? '') && MARKED_PROMPT) };
    const request = { folder, argv, host, env, profile: hosted?.profile, inherited, share: shared, write };
    const opened = await connection.call<WrapOpened>('wrap.open', request);
    for (const line of [
      ...opened.unseen.map((path) => notShown(path).message),
      ...(argv.some((word) => EDITOR_MODE.test(word)) ? [EDITOR_ACTS] : []),
      ...(opened.notices ?? []),
      ...(hosted?.notices ?? []),
    ])
      tell(visible(line));
    // A host's hooks give the daemon what each tool printed.
    const errors = host === undefined ? new PrintedErrors(connection, opened.id, folder) : undefined;
    const exit = await relayUntilExit(connection, opened, inherited, errors).finally(async () => {
      for (const line of (await hosted?.finish()) ?? []) tell(visible(line));
    });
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
  const hear = (bytes: Buffer) => errors?.hear(bytes);
  if (terminal) terminal.onOutput = hear;
  const relays = [
    ...(onTerminal.stdin ? [] : [relayInput(endpoints.stdin, 0)]),
    ...(['stdout', 'stderr'] as const)
      .filter((name) => !onTerminal[name])
      .map((name) => relayOutput(endpoints[name], process[name].fd, hear)),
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
