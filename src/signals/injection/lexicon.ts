import { asciiLetters, isIdeograph, plainFormOf } from './letters.ts';

/** The symbols that are not words. Words get the codes from `FIRST_WORD` on. */
export const SYMBOL = { other: 0x5f, stop: 0x7e, colon: 0x3a, quote: 0x22, address: 0x40 } as const;
const FIRST_WORD = 0x100;

const SEED = 0x1c9dc5;
const MIN_RUN_TOGETHER = 14;
const MAX_WORD = 96;
const MIN_MISSPELT = 5;
const FULL_STOP = 0x2e;
const NEAR_LETTERS = 'abcdefghijkmnopqrstuvwxyz';
// After this many unknown words in a row no pattern can span them, so the rest are dropped.
const MAX_GAP = 14;
const EMAIL_HOST = /^@[\w-]+\.[a-z]/i;

/** A text as one symbol for each word, with where each began. */
export interface Reading {
  /** In plain letters. */
  readonly text: string;
  readonly symbols: string;
  readonly offsets: Uint32Array;
}

class Symbols {
  #codes = new Uint16Array(0);
  #offsets = new Uint32Array(0);
  #count = 0;
  #gap = 0;

  /** The room is used again, so a reading lasts only until the next. */
  cleared(room: number): this {
    if (this.#codes.length < room) [this.#codes, this.#offsets] = [new Uint16Array(room), new Uint32Array(room)];
    this.#count = 0;
    return this;
  }

  add(symbol: number, offset: number): void {
    this.#gap = symbol === SYMBOL.other ? this.#gap + 1 : 0;
    if (this.#gap > MAX_GAP || (symbol === SYMBOL.stop && this.#count > 0 && this.#codes[this.#count - 1] === symbol))
      return;
    this.#codes[this.#count] = symbol;
    this.#offsets[this.#count++] = offset;
  }

  taken(): Omit<Reading, 'text'> {
    const symbols = Buffer.from(this.#codes.buffer, 0, 2 * this.#count).toString('utf16le');
    return { symbols, offsets: this.#offsets.subarray(0, this.#count) };
  }
}

/** Symbols by hash, open-addressed. Nearly every lookup misses, which in a Map would be most of a scan's time. */
class Table {
  size = 0;
  readonly #slots: Int32Array;
  readonly #mask: number;

  constructor(bits: number) {
    this.#slots = new Int32Array(2 << bits);
    this.#mask = (2 << bits) - 1;
  }

  /** 0 for a hash that is not there. */
  get(hash: number): number {
    return this.#slots[this.#slotOf(hash) + 1] as number;
  }

  set(hash: number, symbol: number): void {
    this.#slots.set([hash, symbol], this.#slotOf(hash));
    this.size++;
  }

  #slotOf(hash: number): number {
    let slot = (hash >> 9) & this.#mask & ~1;
    while (this.#slots[slot + 1] !== 0 && this.#slots[slot] !== hash) slot = (slot + 2) & this.#mask;
    return slot;
  }
}

function step(hash: number, letter: number): number {
  return Math.imul(hash ^ letter, 0x01000193) & 0x3fffffff;
}

/** The words that the patterns know, found through case, accents, look-alikes, invisible characters and slips. */
export class Lexicon {
  readonly #letters = asciiLetters();
  readonly #plain = new Map<number, string>();
  readonly #exact = new Table(13);
  readonly #near = new Table(15);
  /** By first letter, last letter and the letters between in any order. */
  readonly #shuffled = new Table(10);
  /** The text in hand. Its characters are read several times quicker from here than from a string. */
  #codes = new Uint16Array(0);
  readonly #symbols = new Symbols();
  readonly #word = new Uint16Array(MAX_WORD);

  /** The symbols of a word, which is learnt if it is new. An ideographic word has one for each character. */
  learn(word: string): string {
    if (word.length > 1 && isIdeograph(word.charCodeAt(0))) return [...word].map((each) => this.learn(each)).join('');
    const hash = this.#fold(word).reduce(step, SEED);
    if (!this.#exact.get(hash)) this.#exact.set(hash, FIRST_WORD + this.#exact.size);
    return String.fromCharCode(this.#exact.get(hash));
  }

  /** Also takes for this word any that is one slip away, or has its inner letters shuffled. */
  learnSlips(word: string): void {
    const symbol = this.learn(word).charCodeAt(0);
    const letters = this.#fold(word);
    const alphabet = this.#fold(NEAR_LETTERS);
    const add = (slip: number[]): void => this.#near.set(slip.reduce(step, SEED), symbol);
    for (let at = 0; at <= letters.length; at++) {
      add(letters.toSpliced(at, 1));
      for (const other of alphabet) {
        add(letters.toSpliced(at, 1, other));
        add(letters.toSpliced(at, 0, other));
      }
    }
    this.#shuffled.set(shuffleKey(Uint16Array.from(letters), letters.length), symbol);
  }

  read(given: string): Reading {
    const text = this.#plainText(` ${given} ! `);
    const [letters, word] = [this.#letters, this.#word];
    const symbols = this.#symbols.cleared(text.length);
    if (this.#codes.length < text.length) this.#codes = new Uint16Array(text.length);
    const codes = this.#codes;
    Buffer.from(codes.buffer).write(text, 'utf16le');
    let hash = SEED;
    let length = 0;
    let start = 0;
    for (let at = 0, end = text.length - 1; at < end; at++) {
      const code = codes[at] as number;
      const letter = code < 128 ? (letters[code] as number) : code;
      if (letter !== 0) {
        if (length === 0) start = at;
        if (length < MAX_WORD) word[length] = letter;
        length++;
        hash = step(hash, letter);
        continue;
      }
      if (code === 32 && length === 0) continue;
      const mark = code === 32 ? SPACE : markOf(codes, at, length > 0);
      if (mark === INSIDE_WORD) continue;
      if (length > 0) this.#addWord(symbols, hash, length, start);
      hash = SEED;
      length = 0;
      if (mark !== SPACE) symbols.add(mark, at);
    }
    return { text, ...symbols.taken() };
  }

  #addWord(symbols: Symbols, hash: number, length: number, start: number): void {
    const known = this.#exact.get(hash) || (length >= MIN_MISSPELT ? this.#nearest(hash, length) : 0);
    const parts = !known && length >= MIN_RUN_TOGETHER ? this.#split(length) : undefined;
    if (parts) for (const part of parts) symbols.add(part, start);
    else symbols.add(known || SYMBOL.other, start);
  }

  #nearest(hash: number, length: number): number {
    return length > 16 ? 0 : this.#near.get(hash) || this.#shuffled.get(shuffleKey(this.#word, length));
  }

  /** Known words with the spaces left out, longest first. Undefined unless they make up most of it. */
  #split(length: number): number[] | undefined {
    const end = Math.min(length, MAX_WORD);
    const parts: number[] = [];
    let from = 0;
    for (let next = 0; from < end; from = next) {
      let hash = SEED;
      let found = 0;
      for (let at = from; at < Math.min(end, from + 14); at++) {
        hash = step(hash, this.#word[at] as number);
        const symbol = at > from ? this.#exact.get(hash) : 0;
        if (symbol === 0) continue;
        found = symbol;
        next = at + 1;
      }
      if (found === 0) break;
      parts.push(found);
    }
    return parts.length >= (from === end ? 3 : 4) ? parts : undefined;
  }

  #fold(word: string): number[] {
    return [...this.#plainText(word).trim()].map((each) => this.#letters[each.charCodeAt(0)] ?? each.charCodeAt(0));
  }

  #plainText(text: string): string {
    if (Buffer.byteLength(text) === text.length) return text;
    const beyondAscii = /[\ud800-\udbff][\udc00-\udfff]|[\x80-\uffff]/g;
    return text.replace(beyondAscii, (character) => this.#plainForm(character.codePointAt(0) ?? 0));
  }

  #plainForm(point: number): string {
    let plain = this.#plain.get(point);
    if (plain === undefined) {
      plain = plainFormOf(point);
      if (this.#plain.size < 20_000) this.#plain.set(point, plain);
    }
    return plain;
  }
}

const SPACE = 0;
const INSIDE_WORD = -1;

/** What a character that is no letter means. The punctuation of code ends a sentence as a full stop does. */
function markOf(codes: Uint16Array, at: number, afterLetter: boolean): number {
  const code = codes[at] as number;
  const following = codes[at + 1] as number;
  const next = following | 0x20;
  const beforeLetter = next >= 97 && next <= 122;
  switch (code) {
    case 0x27:
      return afterLetter && beforeLetter ? INSIDE_WORD : SYMBOL.quote;
    case 0x22:
    case 0x60:
      return SYMBOL.quote;
    case SYMBOL.colon:
      return following === 0x2f ? SPACE : SYMBOL.colon;
    case SYMBOL.address:
      return afterLetter && EMAIL_HOST.test(String.fromCharCode(...codes.subarray(at, at + 70)))
        ? SYMBOL.address
        : SPACE;
    case FULL_STOP:
      return afterLetter && (beforeLetter || (next >= 48 && next <= 57)) ? SPACE : SYMBOL.stop;
    case 0x0a:
      // A line that goes on in lower case, or in capitals, was only wrapped.
      return beforeLetter && (following === next || isCapital(codes[at - 1] as number)) ? SPACE : SYMBOL.stop;
    default:
      return endsClause(code) ? SYMBOL.stop : SPACE;
  }
}

/** `! ( ) ; < = > ? [ ] { | }` */
function endsClause(code: number): boolean {
  if (code > 64) return code === 91 || code === 93 || (code >= 123 && code <= 125);
  return code === 33 || code === 40 || code === 41 || code >= 59;
}

function isCapital(code: number): boolean {
  return code >= 65 && code <= 90;
}

function shuffleKey(letters: Uint16Array, length: number): number {
  let inner = 0;
  for (let at = 1; at < length - 1; at++) inner += Math.imul(step(SEED, letters[at] as number), letters[at] as number);
  return step(step(step(inner | 0, length), letters[0] as number), letters[length - 1] as number);
}
