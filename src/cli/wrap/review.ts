// The review that covers a wrapped program's screen. It has the keys of `bailiff review`.
import { setTimeout } from 'node:timers/promises';
import type { Inspection } from '../../engine/inspect.ts';
import { messageOf } from '../../protocol/errors.ts';
import { visible } from '../../protocol/visible.ts';
import { type Choice, choicesFor, describeChoices, prepareChoice } from '../commands/holds/choices.ts';
import type { Connection } from '../invocation.ts';
import { describeAction, describeResult } from '../terminal/describe.ts';
import { paint } from '../terminal/style.ts';
import type { Input } from './screen/keys.ts';
import type { Size } from './screen/mirror.ts';
import { endThatFits, rowsOf, rowsOfChoices } from './screen/rows.ts';

/** An answer stands alone. A key that has others this close before or after it is part of something that is being typed. */
const [QUIET_BEFORE_MS, QUIET_AFTER_MS] = [300, 200];
const MAX_NOTE = 2000;
const CLOSING = ['q', '\x1b', '\x03'];

export interface ReviewDeps {
  readonly connection: Connection;
  /** The ids of the session's holds, oldest first. */
  waiting(): Promise<string[]>;
  size(): Size;
  draw(rows: readonly string[]): void;
  /** Whether the terminal has shown all that the program printed before the review. */
  isOnScreen(): boolean;
  isCloseKey(input: Input): boolean;
}

interface Typed extends Input {
  /** It came by itself, after a pause, with the page in view. */
  readonly isDeliberate: boolean;
}

export class Review {
  readonly #deps: ReviewDeps;
  #page = { title: '', lines: [] as readonly string[], top: 0, wasRead: false };
  #footer = '';
  #typed: Typed[] = [];
  #quietSince = performance.now();
  #wake = (): void => {};

  constructor(deps: ReviewDeps) {
    this.#deps = deps;
  }

  /** Goes through the holds, from the one that the status names. Gives what the person should still be told. It never throws. */
  async run(): Promise<string | undefined> {
    const seen = new Set<string>();
    try {
      this.#open('Bailiff', '', '');
      for (;;) {
        const [id, ...others] = (await this.#deps.waiting()).filter((each) => !seen.has(each)).reverse();
        if (id === undefined) return undefined;
        seen.add(id);
        const action = await this.#deps.connection.call<Inspection>('show', { id });
        if (action.hold && !(await this.#decide(action, others.length))) return undefined;
      }
    } catch (error) {
      return `could not go on with the review: ${messageOf(error)}`;
    }
  }

  hear(inputs: readonly Input[]): void {
    const isDeliberate =
      inputs.length === 1 && performance.now() - this.#quietSince >= QUIET_BEFORE_MS && this.#deps.isOnScreen();
    this.#quietSince = performance.now();
    for (const input of inputs) this.#typed.push({ ...input, isDeliberate });
    this.#wake();
  }

  draw(): void {
    const { rows, columns } = this.#deps.size();
    const page = this.#page;
    const body = page.lines.flatMap((line) => rowsOf(line, columns));
    const footer = rowsOfChoices(this.#footer, columns - 1).slice(-Math.max(1, rows - 3));
    const room = Math.max(1, rows - footer.length - 2);
    page.top = Math.max(0, Math.min(page.top, body.length - room));
    const below = body.length - page.top - room;
    page.wasRead ||= below <= 0;
    const shown = Array.from({ length: room }, (_, index) => body[page.top + index] ?? '');
    const rule = below > 0 ? `-- ${below} more lines below; Space, arrows or j and k scroll ` : '';
    const heading = `\x1b[1;7m${endThatFits(` ${page.title}`, columns).padEnd(columns)}`;
    this.#deps.draw([
      heading,
      ...shown,
      paint(below > 0 ? 'yellow' : 'dim', rule.padEnd(columns, '-').slice(0, columns)),
      ...footer,
    ]);
  }

  /** Says whether to go on to the next. */
  async #decide(action: Inspection, left: number): Promise<boolean> {
    const choices = choicesFor(action);
    const title = `Bailiff holds this for you${left > 0 ? `, and ${left} more` : ''}`;
    for (let isShown = false; ; ) {
      const footer = `${describeChoices(choices)}  [s] skip  [q] back`;
      if (isShown) this.#say(footer);
      else this.#open(title, describeAction(action, { isBeingAsked: true }), footer);
      isShown = true;
      const key = await this.#choose([...choices.map(({ key }) => key), 's']);
      const choice = choices.find((it) => it.key === key);
      if (!choice) return key === 's';
      const note = choice.key === 'r' ? await this.#note() : '';
      if (note === undefined || !(await this.#confirmsUnread(choice))) continue;
      try {
        const { question, decide } = await prepareChoice(this.#deps.connection, action, choice);
        if (question) this.#open(title, question, '[y] yes, change the policy and approve  [n] no');
        if (question && (await this.#choose(['y', 'n'])) !== 'y') {
          isShown = false;
          continue;
        }
        this.#say('One moment.');
        const result = await decide(note || undefined);
        const isAsAsked =
          result.reason_code === (choice.key === 'r' ? 'REJECTED' : 'APPROVED') && result.status !== 'held';
        const isNews = result.warnings?.some(({ code }) => /^(?:ALREADY_DECIDED|COMMITS_SET_ASIDE)$/.test(code));
        return (isAsAsked && !isNews && result.status !== 'failed') || (await this.#tell(describeResult(result)));
      } catch (error) {
        if (!(await this.#tell(visible(messageOf(error))))) return false;
        isShown = false;
      }
    }
  }

  async #confirmsUnread({ key }: Choice): Promise<boolean> {
    if (key === 'r' || this.#page.wasRead) return true;
    this.#say(`You have not seen the end of it. [${key}] approve all the same  [n] no`);
    return (await this.#choose([key, 'n'])) === key;
  }

  async #tell(text: string): Promise<boolean> {
    this.#open('Bailiff', text, '[Enter] go on  [q] back');
    return (await this.#choose(['\r'])) !== undefined;
  }

  #open(title: string, text: string, footer: string): void {
    this.#page = { title, lines: text.split('\n'), top: 0, wasRead: false };
    this.#say(footer);
  }

  /** A key that was pressed before a question was on the screen does not answer it. */
  #say(footer: string): void {
    [this.#footer, this.#typed, this.#quietSince] = [footer, [], performance.now()];
    this.draw();
  }

  /** Scrolls until one of these keys is pressed. Undefined if the person leaves. */
  async #choose(keys: readonly string[]): Promise<string | undefined> {
    for (;;) {
      const input = await this.#next();
      const { kind, text, isDeliberate } = input;
      if (kind !== 'key') continue;
      if ((CLOSING.includes(text) && (isDeliberate || this.#typed.length === 0)) || this.#deps.isCloseKey(input))
        return undefined;
      this.#scroll(text);
      if (!keys.includes(text) || !isDeliberate) continue;
      // Declining can do no harm, and a note may follow it at once.
      if (!'rn'.includes(text)) await setTimeout(QUIET_AFTER_MS);
      if ('rn'.includes(text) || this.#typed.length === 0) return text;
    }
  }

  #scroll(key: string): void {
    const screenful = Math.max(1, this.#deps.size().rows - 5);
    const steps: Record<string, number> = {
      j: 1,
      down: 1,
      k: -1,
      up: -1,
      ' ': screenful,
      'page-down': screenful,
      b: -screenful,
      'page-up': -screenful,
      G: 1e9,
      end: 1e9,
      g: -1e9,
      home: -1e9,
    };
    if (!Object.hasOwn(steps, key)) return;
    this.#page.top += steps[key] ?? 0;
    this.draw();
  }

  /** Undefined if the person thinks better of it. */
  async #note(): Promise<string | undefined> {
    for (let note = ''; ; ) {
      this.#footer = `Why? The agent is told. Enter rejects, Esc goes back: ${visible(note)}_`;
      if (this.#typed.length === 0) this.draw();
      const { kind, text } = await this.#next();
      if (kind === 'paste') note += text.replace(/\p{Cc}+/gu, ' ');
      else if (text === '\r' || text === '\n') return note.trim();
      else if (text === '\x1b' || text === '\x03') return undefined;
      else if (text === '\x7f' || text === '\b') note = note.replace(/.$/u, '');
      else if (text === '\x15') note = '';
      else if (/^\P{Cc}$/u.test(text)) note += text;
      note = note.slice(0, MAX_NOTE).toWellFormed();
    }
  }

  async #next(): Promise<Typed> {
    for (;;) {
      const input = this.#typed.shift();
      if (input) return input;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }
}
