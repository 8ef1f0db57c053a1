import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { CLI, ORDINARY_ID } from './cli.ts';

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

/** Starts `wrap` in tmux, as an ordinary user. `printed` is every byte that the terminal has been sent. */
export async function wrapInTmux(site, folder, program = 'env PS1=in: bash --norc') {
  const ids = process.getuid() === 0 ? { uid: ORDINARY_ID, gid: ORDINARY_ID } : {};
  const env = { PATH: process.env.PATH, LANG: 'C.UTF-8', SHELL: '/bin/bash', PS1: 'out:', ...site.env };
  const socket = `${site.userHome}/tmux-${randomBytes(3).toString('hex')}`;
  const options = { cwd: folder, env, encoding: 'utf8', ...ids };
  const person = personAt((...args) => execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', socket, ...args], options));
  person.tmux('new-session', '-d', '-x', '100', '-y', '24', 'bash --norc');
  onTestFinished(() => void person.tmux('kill-server'));
  person.tmux('pipe-pane', `cat > ${socket}.out`);
  person.press(`seq 100 130; ${process.execPath} ${site.main ?? CLI} wrap -- ${program}; echo "code $?"`, 'Enter');
  if (program.includes('PS1')) await person.shows(/^in:/m);
  return { ...person, printed: () => readFileSync(`${socket}.out`, 'latin1') };
}
