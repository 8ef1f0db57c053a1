import type { Command } from 'commander';
import type { Inspection } from '../../../engine/inspect.ts';
import type { Hold } from '../../../review/holds.ts';
import { callOnce } from '../../connection/connect.ts';
import { type Invocation, implement } from '../../invocation.ts';
import { describeAction, describeResult } from '../../terminal/describe.ts';
import { Keyboard } from '../../terminal/keyboard.ts';
import { paint } from '../../terminal/style.ts';
import { choicesFor, describeChoices, prepareChoice } from './choices.ts';
import { describeOffer, offerFor, remember } from './remember.ts';

const say = (text: string): boolean => process.stderr.write(`${text}\n`);

export function define(command: Command): void {
  command.description('Go through the holds, oldest first, and decide each with one key.');
  implement(command, ['bailiff review'], async (invocation) => {
    const keyboard = new Keyboard();
    const seen = new Set<string>();
    try {
      for (;;) {
        const { holds } = await callOnce<{ holds: Hold[] }>(invocation, 'holds');
        const [hold, ...others] = holds.filter(({ revision }) => !seen.has(revision));
        if (!hold)
          return void say(holds.length > 0 ? `${holds.length} skipped, and nothing else is held.` : 'Nothing is held.');
        seen.add(hold.revision);
        const action = await callOnce<Inspection>(invocation, 'show', { id: hold.id });
        if (action.hold && !(await reviewOne(invocation, keyboard, action, others.length))) return;
      }
    } finally {
      keyboard.close();
    }
  });
}

/** Says whether to go on. */
async function reviewOne(
  invocation: Invocation,
  keyboard: Keyboard,
  action: Inspection,
  left: number,
): Promise<boolean> {
  const offer = offerFor(action);
  const rule = typeof offer === 'string' ? undefined : offer;
  invocation.print(action, () => `\n${describeAction(action)}\n${rule ? `\n${describeOffer(rule)}\n` : ''}`);
  const choices = choicesFor(action);
  say(`${paint('bold', `${describeChoices(choices)}  [s] skip  [q] quit`)}  ${paint('dim', `${left} more`)}`);
  const key = (await keyboard.choose(`${choices.map((it) => it.key).join('')}sq`)) ?? 'q';
  const choice = choices.find((it) => it.key === key);
  if (!choice) return key === 's';

  if (key === 'r') process.stderr.write('Why? The agent is told (Enter for nothing): ');
  const note = key === 'r' ? await keyboard.line().finally(() => say('')) : '';
  if (note === undefined) return false;
  // The rule has been shown already, so it needs no second question.
  const addsRule = key === 'A' && rule !== undefined;
  const connection = { call: <T>(method: string, params?: unknown) => callOnce<T>(invocation, method, params) };
  const { question, decide } = await prepareChoice(connection, action, addsRule ? { ...choice, key: 'a' } : choice);
  if (question) say(`${question}\n${paint('bold', '[y] yes  [n] no')}`);
  if (question && (await keyboard.choose('yn')) !== 'y') return true;
  const result = await decide(note || undefined);
  invocation.print(result, () => describeResult(result));
  if (addsRule && result.decision !== 'deny') say(`Added rule ${(await remember(invocation, action, rule)).id}.`);
  return true;
}
