// `acp`, and the hidden `launch` that the executables bailiff-wrap, bailiff-claude and bailiff-codex come to.
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { BailiffError } from '../../../protocol/errors.ts';
import type { WorkspaceReport } from '../../../workspaces/init.ts';
import { withConnection } from '../../connection/connect.ts';
import { ensureDaemon } from '../../connection/start-daemon.ts';
import { hostOf, installationsOf, programFor } from '../../editor/programs.ts';
import { type Invocation, implement } from '../../invocation.ts';
import { runWrapped } from '../../wrap/run.ts';
import { emptyProject } from '../../wrap/workspace.ts';

/** An extension asks these before any folder is open. */
const NEEDS_NO_PROJECT = /^(?:--version|-[vV]|--help|auth|login|logout)$/;

export function define(command: Command): void {
  const isAcp = command.name() === 'acp';
  command.argument('<program...>', 'the program and its arguments');
  if (isAcp) {
    command
      .description(
        'Run an agent that speaks the Agent Client Protocol, in a session for each folder that the editor names.',
      )
      .option('--host <name>', 'the agent host that the program is, if its name does not say so')
      .passThroughOptions();
  }
  const example = isAcp ? 'bailiff acp -- my-agent --stdio' : 'bailiff launch claude --version';
  implement<{ host?: string }>(command, [example], async (invocation) => {
    const [program = '', ...args] = invocation.args;
    const argv = [programFor(program), ...args];
    const host = invocation.options.host ?? hostOf(argv);
    const share = installationsOf(argv, await workspaceRoots(invocation));
    if (isAcp) return runWrapped(invocation, { argv, host, share }, 'acp');
    const folder = host && NEEDS_NO_PROJECT.test(args[0] ?? '') ? emptyProject(invocation.home) : undefined;
    return runWrapped(invocation, {
      ...(host === 'codex' ? withCodexFolder(argv) : { argv }),
      host,
      share,
      ...(folder && { folder }),
    });
  });
}

/** Codex's SDK names the project in an argument, and starts it wherever its own program runs. */
function withCodexFolder(given: readonly string[]): { argv: string[]; folder?: string } {
  const argv = given.flatMap((word) => (word.startsWith('--cd=') ? ['--cd', word.slice('--cd='.length)] : word));
  const at = argv.findLastIndex((word) => word === '--cd' || word === '-C') + 1;
  if (at === 0) return { argv };
  if (argv[at] === undefined) throw new BailiffError('BAD_REQUEST', `${argv[at - 1]} needs a folder after it`);
  const folder = resolve(argv[at]);
  return { argv: argv.with(at, folder), folder };
}

async function workspaceRoots(invocation: Invocation): Promise<string[]> {
  if (process.env.BAILIFF_SESSION) return [];
  await ensureDaemon(invocation);
  const { workspaces } = await withConnection(invocation, (connection) =>
    connection.call<{ workspaces: WorkspaceReport[] }>('workspaces.list'),
  );
  return workspaces.map(({ workspace }) => workspace);
}
