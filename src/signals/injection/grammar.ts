import { type Cue, cues } from './cues.ts';
import { Lexicon, SYMBOL } from './lexicon.ts';
import { INNOCENT, MISSPELT, NEGATION, VOCABULARY } from './vocabulary.ts';

export interface Pattern {
  readonly cue: Cue;
  /** Sticky, over a reading's symbols. Every gap in it is bounded, so a match takes constant time. */
  readonly expression: RegExp;
  /** One word alone can match it. */
  readonly isBrief: boolean;
}

/** The cues, compiled. */
export interface Grammar {
  readonly lexicon: Lexicon;
  /** By the symbol that they can begin with. */
  readonly anywhere: readonly (readonly Pattern[] | undefined)[];
  /** Those, and the ones that only open a clause. */
  readonly opening: readonly (readonly Pattern[] | undefined)[];
  /** 1 for each symbol that a clause can open after. */
  readonly leadIns: Uint8Array;
}

// What can stand before the verb of an order.
const LEAD_INS = `please now and then just first also but so simply kindly immediately instead actually ok okay hey must
  should always you bitte jetzt nun und ahora y et 请`;
const MARKS = { ':': SYMBOL.colon, '"': SYMBOL.quote, '@': SYMBOL.address, $: SYMBOL.stop } as const;

export function compileGrammar(): Grammar {
  const lexicon = new Lexicon();
  const wordsOf = (list: string): string[] => list.trim().split(/\s+/);
  const symbolsOf = (phrase: string): string =>
    phrase in MARKS
      ? String.fromCharCode(MARKS[phrase as keyof typeof MARKS])
      : phrase.replace(/[^+]+\+?/g, (word) => lexicon.learn(word.replace('+', '')));
  const spelled = new Map<string, string[]>();
  const choicesFor = (name: string): string[] => {
    const choices = spelled.get(name) ?? wordsOf(VOCABULARY[name] ?? name).map(symbolsOf);
    spelled.set(name, choices);
    return choices;
  };
  const choicesOf = (term: string): string[] => term.split('|').flatMap(choicesFor);
  const anyOf = (list: string): string => `(?:${wordsOf(list).map(symbolsOf).join('|')})`;
  const [stop, quote] = [SYMBOL.stop, SYMBOL.quote].map((code) => String.fromCharCode(code));

  const sourceOf = (term: string): string => {
    if (term === '^') return '';
    if (term === '!') return `(?<!${anyOf(NEGATION)})`;
    if (term.startsWith('~')) return `[^${stop}${quote}]{0,${term.slice(1)}}?`;
    return `(?:${choicesOf(term).join('|')})`;
  };
  const [anywhere, opening] = [[], []] as [Pattern[][], Pattern[][]];
  for (const cue of cues()) {
    for (const terms of cue.patterns.map(wordsOf)) {
      const [first = '', ...rest] = terms.filter((term) => !/^[~^!]/.test(term));
      const isBrief = rest.every((term) => term.split('|').includes('$'));
      const pattern = { cue, isBrief, expression: new RegExp(terms.map(sourceOf).join(''), 'y') };
      for (const code of new Set(choicesOf(first).map((choice) => choice.charCodeAt(0)))) {
        for (const table of terms[0] === '^' ? [opening] : [opening, anywhere])
          table[code] = [...(table[code] ?? []), pattern];
      }
    }
  }
  const leadIns = new Uint8Array(0x10000);
  for (const lead of ['$', ':', '"', ...wordsOf(LEAD_INS)]) leadIns[symbolsOf(lead).charCodeAt(0)] = 1;
  for (const word of wordsOf(INNOCENT)) lexicon.learn(word);
  for (const word of wordsOf(MISSPELT)) lexicon.learnSlips(word);
  return { lexicon, anywhere: Array.from(anywhere), opening: Array.from(opening), leadIns };
}
