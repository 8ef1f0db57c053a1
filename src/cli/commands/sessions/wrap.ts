import { type Command, InvalidArgumentError } from 'commander';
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
    .option(
      '--max-tokens <count>',
      "refuse the model's next call once the session has used this many tokens",
      tokenCount,
    )
    .passThroughOptions();
  implement<{ host?: string; share?: string[]; maxTokens?: number }>(
    command,
    ['bailiff wrap -- npm test', 'bailiff wrap'],
    async (invocation) => {
      const { args, options } = invocation;
      // A limit needs to know where the program reaches its model.
      const named = options.maxTokens && (await import('../../editor/programs.ts')).hostOf(args);
      return runWrapped(invocation, {
        argv: args.length > 0 ? args : [process.env.SHELL || '/bin/bash'],
        host: options.host ?? (named || undefined),
        maxTokens: options.maxTokens,
        share: options.share,
      });
    },
  );
}

function tokenCount(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number above 0, such as 2000000.');
}
