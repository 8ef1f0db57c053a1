import { setTimeout } from 'node:timers/promises';
import { expect } from 'vitest';

/** A person at one tmux pane. `tmux` runs a tmux command, and gives what it prints. */
export function personAt(tmux) {
  const person = {
    tmux,
    screen: (...flags) => tmux('capture-pane', '-p', ...(flags.length > 0 ? flags : ['-J'])),
    press: (...keys) => void tmux('send-keys', ...keys),
    /** Bytes as the terminal itself would send them. */
    send: (text) => person.press('-H', ...Buffer.from(text).toString('hex').match(/../g)),
    shows: (text, timeout = 20_000) => expect.poll(() => person.screen(), { timeout, interval: 50 }).toMatch(text),
    hides: (text) => expect.poll(() => person.screen(), { timeout: 20_000, interval: 50 }).not.toMatch(text),
    lastRow: () => person.screen('-N').split('\n').at(-2).trim(),
    async review(key = 'C-]') {
      await person.shows(/ to review/);
      person.press(key);
      await person.shows(/\[r\] reject/);
    },
    /** Presses one of the review's keys as someone who has read it does. On a busy machine the pause may not have been seen. */
    async answer(key, question = /\[r\] reject/) {
      for (let tries = 0; tries < 5 && question.test(person.screen()); tries++) {
        await setTimeout(400);
        const before = person.screen();
        person.press(key);
        for (let waited = 0; waited < 3000; waited += 50) {
          if (person.screen() !== before) return;
          await setTimeout(50);
        }
      }
      throw new Error(`${key} was not taken:\n${person.screen()}`);
    },
    async reject(note) {
      await person.answer('r');
      person.press(note, 'Enter');
    },
  };
  return person;
}
