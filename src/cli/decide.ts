import type { Command } from 'commander';
import type { Result } from '../protocol/result.ts';
import { describeResult } from './describe.ts';
import { EXIT, exitCodeOf, implement } from './invocation.ts';
import { callOnce } from './reach.ts';

/** `approve` and `reject`. */
export function define(command: Command): void {
  const name = command.name();
  command
    .argument('<id>', 'the action, from `bailiff holds`')
    .option('--note <text>', 'why; the log keeps it and the agent sees it');
  implement<{ note?: string }>(command, [`bailiff ${name} ID --note "checked the diff"`], async (invocation) => {
    const result = await callOnce<Result>(invocation, name, { id: invocation.args[0], note: invocation.options.note });
    invocation.print(result, () => describeResult(result));
    if (name === 'approve') return exitCodeOf(result);
    return result.reason_code === 'REJECTED' ? EXIT.done : EXIT.failed;
  });
}
