import { type Command, Option } from 'commander';
import type { Inspection } from '../../../engine/inspect.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import type { Result } from '../../../protocol/result.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { callOnce } from '../../connection/connect.ts';
import { EXIT, exitCodeOf, type Invocation, implement } from '../../invocation.ts';
import { describeResult } from '../../terminal/describe.ts';
import { confirm } from '../../terminal/keyboard.ts';
import { withProgress } from '../../terminal/progress.ts';

interface Options {
  readonly note?: string;
  readonly remember?: boolean;
  readonly session?: boolean;
  readonly always?: boolean;
  readonly merge?: boolean;
}

/** `approve` and `reject`. */
export function define(command: Command): void {
  const name = command.name();
  command
    .argument('<id>', 'the action, from `bailiff holds`')
    .option('--note <text>', 'why; the log keeps it and the agent sees it');
  if (name === 'approve') {
    command
      .addOption(
        new Option('--session', 'let that session reach the host, or write the file, from now on').conflicts('always'),
      )
      .option('--merge', 'merge it with what has changed since, also after HOLD_STALE')
      .option('--always', 'add a rule that allows such actions')
      .addOption(new Option('--remember', 'show that rule first, then add it').conflicts(['session', 'always']));
  }
  implement<Options>(command, [`bailiff ${name} 3f9c2a7b --note "checked the diff"`], async (invocation) => {
    if (invocation.options.remember) return approveForGood(invocation);
    const { note, session, always, merge } = invocation.options;
    const scope = always ? 'always' : session ? 'session' : undefined;
    const result = await withProgress('Waiting for it to end', () =>
      callOnce<Result>(invocation, name, { id: invocation.args[0], note, scope, merge }),
    );
    invocation.print(result, () => describeResult(result));
    if (name === 'approve') return exitCodeOf(result);
    return result.reason_code === 'REJECTED' ? EXIT.done : EXIT.failed;
  });
}

async function approveForGood(invocation: Invocation<Options>): Promise<number> {
  const { describeOffer, offerFor, remember } = await import('./remember.ts');
  const action = await callOnce<Inspection>(invocation, 'show', { id: invocation.args[0] });
  const rule = offerFor(action);
  if (typeof rule === 'string')
    throw new BailiffError(
      'BAD_REQUEST',
      `--remember has no rule to offer, since ${rule}; \`bailiff allow ${shortId(action.id)}\` makes an exception`,
    );
  process.stderr.write(`${describeOffer(rule)}\n`);
  if (process.stdin.isTTY && !(await confirm('Approve, and add it?'))) return EXIT.held;

  const params = {
    id: action.id,
    revision: action.hold?.revision,
    note: invocation.options.note,
    merge: invocation.options.merge,
  };
  const result = await callOnce<Result>(invocation, 'approve', params);
  const remembered = result.decision === 'deny' ? undefined : { rule, ...(await remember(invocation, action, rule)) };
  const saved = remembered ? `Added rule ${remembered.id} to ${remembered.file}.` : 'The rule was not added.';
  invocation.print({ ...result, remembered }, () => `${describeResult(result)}\n${saved}`);
  return exitCodeOf(result);
}
