import { posix } from 'node:path';
import type { SimpleCommand, Word } from '../../protocol/effect.ts';
import { BailiffError, messageOf } from '../../protocol/errors.ts';
import { compileWordGlob, isLiteral, mayStartWith, programName, type WordGlob } from './word-glob.ts';

export interface RunPattern {
  /** The base name of the one program that the pattern is about. An opaque command might hit it under any name. */
  readonly program: string | undefined;
  /** For an allow rule: the command matches, whatever its run-time words become. */
  allows(command: SimpleCommand): boolean;
  /** For a deny or hold rule: `maybe` when it depends on something that is known only at run time. */
  hits(command: SimpleCommand): 'yes' | 'maybe' | 'no';
}

const ANY_WORDS = '*';
const OPTIONS = '<options>';
type Step = typeof ANY_WORDS | typeof OPTIONS | WordGlob;

/** `allow` and `hit` ask whether the words surely match; `might` asks whether some value of them does. */
type Question = 'allow' | 'hit' | 'might';

/** Git's own options are known, so that `git -C "$dir" status` is not taken for a possible push. */
const GIT_WITH_VALUE = new Set(['-C', '-c', '--git-dir', '--work-tree', '--namespace']);

export function compileRunPattern(pattern: string): RunPattern {
  const [first, ...rest] = splitPattern(pattern);
  if (first === undefined) throw malformed(pattern, 'it is empty. Write "*" for every command');
  if (first === OPTIONS) throw malformed(pattern, `it starts with ${OPTIONS}. Name the program first`);
  if (first.endsWith('/')) throw malformed(pattern, 'its program is a folder. Add * for the programs in it');
  try {
    const steps = rest.map((word) => (word === ANY_WORDS || word === OPTIONS ? word : compileWordGlob(word)));
    return first === ANY_WORDS ? anyProgram([ANY_WORDS, ...steps]) : namedProgram(first, steps);
  } catch (error) {
    throw malformed(pattern, messageOf(error));
  }
}

function anyProgram(steps: readonly Step[]): RunPattern {
  const everything = steps.every((step) => step === ANY_WORDS);
  return {
    program: undefined,
    allows: (command) => !command.unparsed && (everything || (!command.opaque && walk(steps, command.words, 'allow'))),
    hits(command) {
      if (walk(steps, command.words, 'hit')) return 'yes';
      return command.opaque || command.unparsed || walk(steps, command.words, 'might') ? 'maybe' : 'no';
    },
  };
}

function namedProgram(glob: string, steps: readonly Step[]): RunPattern {
  const isPath = glob.includes('/');
  const base = glob.slice(glob.lastIndexOf('/') + 1);
  const program = isLiteral(base) ? base : undefined;
  const whole = compileWordGlob(isPath ? posix.normalize(glob) : glob);
  const git = program === 'git';

  function isAllowedProgram(word: Word, command: SimpleCommand): boolean {
    if (!isPath) return command.onPath && word.known && whole.always(known(programName(word) ?? ''));
    if (command.steered || word.splits || !word.text.includes('/')) return false;
    // Past a link, `..` leads elsewhere than the text suggests.
    return word.text.split('/').includes('..') ? word.known && word.text === glob : whole.always(normalized(word));
  }

  function isProgram(word: Word): 'yes' | 'maybe' | 'no' {
    const name = programName(word);
    if (name === undefined) return 'maybe';
    if (program !== undefined) return name === program ? 'yes' : 'no';
    const subject = isPath ? normalized(word) : known(name);
    if (whole.always(subject)) return 'yes';
    return whole.possibly(subject) ? 'maybe' : 'no';
  }

  return {
    program,
    allows(command) {
      const word = command.words[0];
      if (!word || command.opaque || command.unparsed) return false;
      return isAllowedProgram(word, command) && walk(steps, command.words.slice(1), 'allow', git);
    },
    hits(command) {
      const word = command.words[0];
      const named = word ? isProgram(word) : 'no';
      if (named !== 'no') {
        const args = command.words.slice(1);
        if (named === 'yes' && walk(steps, args, 'hit', git)) return 'yes';
        if (word?.splits || walk(steps, args, 'might', git)) return 'maybe';
      }
      return command.opaque || command.unparsed ? 'maybe' : 'no';
    },
  };
}

/** The words so far end just before this step. */
const BEFORE = 1;
/** The last word was an option of this `<options>` step, and the next may be its value. */
const AFTER_OPTION = 2;

/** Follows every reading of the pattern at once, so the time is words × steps. */
function walk(steps: readonly Step[], words: readonly Word[], question: Question, git = false): boolean {
  if (steps.length === 1 && steps[0] === ANY_WORDS) return true;
  let states: number[] = new Array(steps.length + 1).fill(0);
  states[0] = BEFORE;
  skipEmpty(steps, states);
  for (const [position, word] of words.entries()) {
    const repeats = question === 'might' && word.splits === true;
    const next = repeats ? states : states.map(() => 0);
    const reach = (index: number, state: number) => {
      next[index] = (next[index] ?? 0) | state;
    };
    for (const [index, step] of steps.entries()) {
      const state = states[index] ?? 0;
      if (state === 0) continue;
      if (step === ANY_WORDS) reach(index, BEFORE);
      else if (step !== OPTIONS) reach(index + 1, fits(step, word, question, steps[index + 1]) ? BEFORE : 0);
      else reach(index, afterOptionWord(state, word, words[position + 1], question, git && index === 0));
      if (repeats && typeof step === 'string') reach(index + 1, BEFORE);
    }
    states = next;
    if (!skipEmpty(steps, states)) return false;
  }
  return ((states[steps.length] ?? 0) & BEFORE) !== 0;
}

/** Lets `*` and `<options>` match nothing. False when no reading is left. */
function skipEmpty(steps: readonly Step[], states: number[]): boolean {
  for (const [index, step] of steps.entries()) {
    if (typeof step === 'string' && (states[index] ?? 0) & BEFORE)
      states[index + 1] = (states[index + 1] ?? 0) | BEFORE;
  }
  return states.some((state) => state !== 0);
}

function fits(glob: WordGlob, word: Word, question: Question, following: Step | undefined): boolean {
  if (question === 'might') return glob.possibly(word);
  if (question === 'hit') return glob.spells(word) || glob.always(word);
  // A word that may become several needs a `*` to take the others.
  return (!word.splits || following === ANY_WORDS) && glob.always(word);
}

function afterOptionWord(state: number, word: Word, next: Word | undefined, question: Question, git: boolean): number {
  if (word.splits && question !== 'might') return 0;
  const asValue = state & AFTER_OPTION ? BEFORE : 0;
  const start = word.known ? word.text : (word.prefix ?? '');
  const isOption = question === 'might' ? mayStartWith(word, '-') : start.startsWith('-');
  if (!isOption || !(state & BEFORE) || (word.known && start === '-')) return asValue;
  if (start.includes('=') || (word.known && start === '--')) return BEFORE;
  if (git && word.known && GIT_WITH_VALUE.has(start) && next && !next.splits) {
    if (question === 'allow' || !next.known) return asValue | AFTER_OPTION;
  } else if (question === 'allow' && (git || !word.known)) return BEFORE;
  return BEFORE | AFTER_OPTION;
}

function known(text: string): Word {
  return { text, known: true };
}

function normalized(word: Word): Word {
  return word.known ? known(posix.normalize(word.text)) : word;
}

/** Words are split at white space; quotes keep a space or an operator inside one. */
function splitPattern(pattern: string): string[] {
  const words: string[] = [];
  for (const [source] of pattern.matchAll(/(?:'[^']*'|"[^"]*"|\\.|\S)+/gs)) {
    if (/^(?:\|\|?|&&?|;|>>?|<)$/.test(source)) {
      throw malformed(
        pattern,
        `it matches one simple command, and "${source}" is never a word of one. Write a pattern for each command`,
      );
    }
    if (/^<\w+>$/.test(source) && source !== OPTIONS) {
      throw malformed(pattern, `${source} is not known. Use ${OPTIONS} for options, or * for any words`);
    }
    words.push(
      source.replace(/'([^']*)'|"([^"]*)"|(\\.)|['"]/gs, (_, single?: string, double?: string, escaped?: string) => {
        const text = single ?? double ?? escaped;
        if (text === undefined)
          throw malformed(pattern, 'a quote is not closed. Close it, or put a backslash before it');
        return text;
      }),
    );
  }
  return words;
}

function malformed(pattern: string, why: string): BailiffError {
  return new BailiffError('PATTERN_INVALID', `The run pattern ${JSON.stringify(pattern)} cannot be used: ${why}.`);
}
