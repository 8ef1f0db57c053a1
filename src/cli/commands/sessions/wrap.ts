import type { Command } from 'commander';
import { collect, implement } from '../../invocation.ts';
import { runWrapped } from '../../wrap/run.ts';

export function define(command: Command): void {
  command
    .description(
      "Run a program in a new session, with each change judged and undoable. It exits with the program's code.",
    )
    .argument('[program...]', 'a program and its arguments (default: your shell)')
    .option('--host <name>', 'the agent host that the program is, such as claude')
    .option('--share <path>', 'show this file or folder too, read-only; may be repeated', collect)
    .passThroughOptions();
  implement<{ host?: string; share?: string[] }>(
    command,
    ['bailiff wrap -- npm test', 'bailiff wrap'],
    (invocation) => {
      const { args, options } = invocation;
      return runWrapped(invocation, {
        argv: args.length > 0 ? args : [process.env.SHELL || '/bin/bash'],
        host: options.host,
        share: options.share,
      });
    },
  );
}
