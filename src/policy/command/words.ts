import type { Assignment, Word as Syntax, WordPart } from 'unbash';
import type { Word } from '../../protocol/effect.ts';

/** A word, with what the reader needs to know of it besides what rules match. */
export interface Argument extends Word {
  /** As it was typed. */
  readonly source: string;
  /** The text without its quotes, and with expansions left as they were typed. */
  readonly value: string;
  /** The value of a variable or command is cut into words here, so the words can be anything. */
  readonly cut?: boolean;
  /** `NAME=(…)`, given to `declare` or its like. */
  readonly compound?: boolean;
}

/** Text that is sure, or a gap that is filled at run time: with one string, with several (a glob), or with cut text. */
type Piece = { readonly literal: string } | 'one' | 'several' | 'cut';

export function literal(text: string): Argument {
  const source = /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
  return { text, known: true, source, value: text };
}

export function toWord({ text, known, prefix, suffix, splits }: Argument): Word {
  if (known) return { text, known };
  return { text, known, ...(prefix ? { prefix } : {}), ...(suffix ? { suffix } : {}), ...(splits ? { splits } : {}) };
}

export function readWord(word: Syntax): Argument {
  return assemble(word.text, word.value, piecesOf(word));
}

/** The right side of an assignment, where nothing is cut into words and globs stay as they are. */
export function readValue(word: Syntax): Argument {
  return assemble(word.text, word.value, piecesOf(word).map(asOneWord));
}

/** `NAME=value` as an argument of `export`, `declare` and their like. */
export function readDeclaration(node: Assignment): Argument {
  const name = `${node.name}${node.index ? `[${node.index.text}]` : ''}${node.append ? '+=' : '='}`;
  if (node.value.type === 'ArrayValue') {
    return { ...assemble(node.text, node.text, [{ literal: name }, 'one']), compound: true };
  }
  return assemble(node.text, name + node.value.value, [{ literal: name }, ...piecesOf(node.value).map(asOneWord)]);
}

/** The word once `find` or `xargs` has put a name in the place of its marker. */
export function withMarker(word: Argument, marker: string, splits = false): Argument {
  if (!word.value.includes(marker)) return word;
  const prefix = (word.known ? word.text : (word.prefix ?? '')).split(marker)[0] ?? '';
  const suffix = (word.known ? word.text : (word.suffix ?? '')).split(marker).at(-1) ?? '';
  return { ...word, known: false, prefix, suffix, splits: splits || word.splits === true };
}

/** What follows the first characters of a word, which must be literal: the value in `NAME=value` or `-ovalue`. */
export function after(word: Argument, length: number): Argument {
  const value = word.value.slice(length);
  if (word.known) return literal(value);
  const prefix = word.prefix?.slice(length) ?? '';
  const source = word.source.startsWith(word.value.slice(0, length)) ? word.source.slice(length) : value;
  return { ...word, text: source, source, value, prefix };
}

/** The text that the word is sure to start with. */
export function startOf(word: Word): string {
  return word.known ? word.text : (word.prefix ?? '');
}

function asOneWord(piece: Piece): Piece {
  return typeof piece === 'string' ? 'one' : piece;
}

function assemble(source: string, value: string, pieces: readonly Piece[]): Argument {
  const first = pieces.findIndex((piece) => typeof piece === 'string');
  if (first < 0) return { text: value, known: true, source, value };
  if (pieces.includes('cut')) return { text: source, known: false, splits: true, cut: true, source, value };
  const last = pieces.findLastIndex((piece) => typeof piece === 'string');
  const join = (run: readonly Piece[]) => run.map((piece) => (typeof piece === 'string' ? '' : piece.literal)).join('');
  const [prefix, suffix] = [join(pieces.slice(0, first)), join(pieces.slice(last + 1))];
  return { text: source, known: false, prefix, suffix, splits: pieces.includes('several'), source, value };
}

function piecesOf(word: Syntax): Piece[] {
  const pieces = word.parts?.flatMap((part) => piecesOfPart(part, false)) ?? [{ literal: word.value }];
  const [first, ...rest] = pieces;
  if (typeof first !== 'object') return pieces;
  if (word.text.startsWith('~')) {
    const slash = first.literal.indexOf('/');
    return ['one', { literal: slash < 0 ? '' : first.literal.slice(slash) }, ...rest];
  }
  // Bash also expands a tilde in any word that looks like an assignment.
  const name = /^\w+=(?=~|[^'"]*:~)/.exec(word.text)?.[0];
  return name ? [{ literal: name }, 'one', ...rest] : pieces;
}

function piecesOfPart(part: WordPart, quoted: boolean): Piece[] {
  switch (part.type) {
    case 'Literal':
    case 'SingleQuoted':
    case 'AnsiCQuoted':
      return [{ literal: part.value }];
    case 'DoubleQuoted':
    case 'LocaleString':
      return part.parts.flatMap((child) => piecesOfPart(child, true));
    case 'Glob':
    case 'ExtendedGlob':
    case 'BraceExpansion':
      return [/[$`]/.test(part.text) ? 'cut' : 'several'];
    case 'ProcessSubstitution':
      return [{ literal: '/dev/fd/' }, 'one'];
    case 'ArithmeticExpansion':
      return ['one'];
    case 'CommandExpansion':
      return [quoted ? 'one' : 'cut'];
    default:
      if (/^\$(?:[?$#]|\{#\w+(?:\[[@*]\])?\})$/.test(part.text)) return ['one'];
      // "$@" and "${list[@]}" become several words in spite of their quotes.
      return [quoted && !/^\$@|\$\{[@!]|\[@\]|[-+=]"?\$@/.test(part.text) ? 'one' : 'cut'];
  }
}
