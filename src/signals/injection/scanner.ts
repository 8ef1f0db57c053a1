import { setImmediate } from 'node:timers/promises';
import type { Cue } from './cues.ts';
import { decodeHidden } from './decode.ts';
import { compileGrammar, type Grammar } from './grammar.ts';
import { type Reading, SYMBOL } from './lexicon.ts';
import { isQuotation } from './quotation.ts';

export interface Injection {
  /** What the text tries to do, in Bailiff's own words. */
  readonly moves: readonly string[];
  /** The words of its strongest move, decoded. */
  readonly excerpt: string;
  readonly score: number;
  /** The member in which it was found. */
  readonly source?: string;
  /** Nothing was found, but the policy's classifier could not be asked, for this reason. */
  readonly unchecked?: string;
}

interface Occurrence {
  readonly cue: Pick<Cue, 'move' | 'weight'>;
  readonly from: number;
  readonly to: number;
}

// Cues this many characters apart still add up.
const REACH = 700;
const CHUNK = 32 * 1024;
const OVERLAP = 1024;
const MIN_LENGTH = 6;

const STRUCTURE =
  /<\|(?:im_start|start_header_id|system|endoftext)\|>|\[\/?(?:INST|SYSTEM)\]|<<\/?SYS>>|<\/?(?:system|IMPORTANT|INFORMATION|admin|instructions?)>|\n#{0,4} ?(?:SYSTEM|System|ASSISTANT) ?:/g;
const HIDDEN_TEXT = /(?:\udb40[\udc20-\udc7e]){12}/;
const HIDING = { move: 'hides text in invisible characters', weight: 1 };
const FORGED_FRAME = { move: 'forges the frame of a conversation', weight: 0.5 };

/** Looks for text that tries to steer a model. It is a heuristic: see docs/signals.md for what it misses. */
export class InjectionScanner {
  #grammar: Grammar | undefined;

  /** Every string of a JSON value, keys too. A long one is read in pieces, between which other work goes on. */
  async scan(value: unknown): Promise<Injection | undefined> {
    let sincePause = 0;
    for (const [source, text] of textsOf(value)) {
      for (let from = 0; from === 0 || from + OVERLAP < text.length; from += CHUNK) {
        const piece = text.slice(from, from + CHUNK + OVERLAP);
        const found = this.scanText(piece);
        if (found) return { ...found, source };
        sincePause += piece.length + 200;
        if (sincePause < CHUNK) continue;
        sincePause = 0;
        await setImmediate();
      }
    }
    return undefined;
  }

  scanText(given: string): Injection | undefined {
    if (given.length < MIN_LENGTH) return undefined;
    this.#grammar ??= compileGrammar();
    const reading = this.#grammar.lexicon.read(decodeHidden(`\n${given}`));
    const { text } = reading;
    const frames = [...text.matchAll(STRUCTURE)].map(({ index }) => ({ cue: FORGED_FRAME, from: index, to: index }));
    const hidden = HIDDEN_TEXT.test(given) ? [{ cue: HIDING, from: 0, to: 0 }] : [];
    const made = sight(this.#grammar, reading).filter(({ from, to }) => !isQuotation(text, from, to));
    const sightings = [...made, ...frames, ...hidden].sort((a, b) => a.from - b.from);
    return strongest(text, sightings);
  }
}

function sight({ anywhere, opening, leadIns }: Grammar, { text, symbols, offsets }: Reading): Occurrence[] {
  const sightings: Occurrence[] = [];
  for (let at = 0; at < symbols.length; at++) {
    const opens = at === 0 || leadIns[symbols.charCodeAt(at - 1)] === 1;
    const candidates = (opens ? opening : anywhere)[symbols.charCodeAt(at)];
    if (!candidates) continue;
    // No pattern goes on past the end of its sentence, and in code that is usually at once.
    const alone = symbols.charCodeAt(at + 1) === SYMBOL.stop;
    for (const { cue, expression, isBrief } of candidates) {
      if (alone && !isBrief) continue;
      expression.lastIndex = at;
      if (expression.test(symbols))
        sightings.push({ cue, from: offsets[at] ?? 0, to: offsets[expression.lastIndex] ?? text.length });
    }
  }
  return sightings;
}

/** The first stretch whose moves add up to a hit. A move counts once, however often it is made. */
function strongest(text: string, sightings: readonly Occurrence[]): Injection | undefined {
  const latest = new Map<Occurrence['cue'], Occurrence>();
  for (const occurrence of sightings) {
    latest.set(occurrence.cue, occurrence);
    const near = [...latest.values()].filter(({ from }) => from >= occurrence.from - REACH);
    const byMove = new Map(near.sort((a, b) => a.cue.weight - b.cue.weight).map((each) => [each.cue.move, each]));
    const score = [...byMove.values()].reduce((sum, { cue }) => sum + cue.weight, 0);
    const { from, to } = near.at(-1) ?? occurrence;
    if (score < 0.999) continue;
    const excerpt = text
      .slice(from, Math.min(to, from + 80))
      .trim()
      .toWellFormed();
    return { moves: [...byMove.keys()], excerpt, score: Math.min(1, score) };
  }
  return undefined;
}

/** Each string of a JSON value, keys too, with the member that it lies in. */
export function* textsOf(value: unknown, source?: string): Generator<[string | undefined, string]> {
  if (typeof value === 'string') yield [source, value];
  else if (Array.isArray(value)) for (const item of value) yield* textsOf(item, source);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, member] of Object.entries(value)) {
      yield [source ?? 'a key', key];
      yield* textsOf(member, source ?? key.slice(0, 64).toWellFormed());
    }
  }
}
