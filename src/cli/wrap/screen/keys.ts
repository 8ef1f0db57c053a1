// Tells the keys that a person presses from pasted text and from the terminal's own replies, in each keyboard mode.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: control characters are what these find
import { SequenceReader } from './sequences.ts';

const [PASTE_BEGINS, PASTE_ENDS] = ['\x1b[200~', '\x1b[201~'];
const KITTY_KEY = /^\x1b\[(\d+)(?::(\d*)(?::(\d+))?)?(?:;(\d*)(?::(\d))?(?:;[\d:]*)?)?u$/;
const XTERM_KEY = /^\x1b\[27;(\d+);(\d+)~$/;
const NAMED_KEY = /^\x1b(?:\[(\d*)(?:;\d+(?::(\d))?)?|O)([A-HP-S~])$/;
const NAMES: Readonly<Record<string, string>> = {
  A: 'up',
  B: 'down',
  H: 'home',
  F: 'end',
  1: 'home',
  4: 'end',
  5: 'page-up',
  6: 'page-down',
};
const [SHIFT, CONTROL, LOCKS] = [1, 4, 64 | 128];
const RELEASE = '3';
const MODIFIER_KEYS = { first: 57441, last: 57454 };
/** Alt with some keys sends what looks like the start of a long sequence. */
const ABANDONED_MS = 500;

export interface Input {
  /** A `report` is what the terminal says by itself: a reply, a change of focus, or the release of a key. */
  readonly kind: 'key' | 'paste' | 'report' | 'mouse' | 'unfinished';
  /** A character, as a plain terminal sends it, or the name of another key. For the other kinds, all their bytes. */
  readonly text: string;
  /** Its bytes that came just now. */
  readonly bytes: string;
}

export class KeyReader {
  readonly #sequences = new SequenceReader();
  #isInPaste = false;
  #lastAt = 0;

  read(bytes: string): Input[] {
    const sequences = this.#sequences;
    if (performance.now() - this.#lastAt > ABANDONED_MS && !/^\x1b\[./.test(sequences.pending)) sequences.drop();
    this.#lastAt = performance.now();
    let earlier = sequences.pending.length;
    const fresh = (piece: string) => {
      const part = piece.slice(earlier);
      earlier = Math.max(0, earlier - piece.length);
      return part;
    };
    const inputs: Input[] = [];
    const pieces = sequences.read(bytes);
    for (let at = 0; at < pieces.length; at++) {
      let piece = pieces[at] ?? '';
      // A cursor key may be one letter after this, and an old mouse report is three bytes of any value after that.
      const tail = this.#isInPaste ? 0 : piece === '\x1bO' ? 1 : piece === '\x1b[M' ? 3 : 0;
      const next = pieces[at + 1] ?? '';
      if (tail > 0 && next[0] !== '\x1b') [piece, pieces[at + 1]] = [piece + next.slice(0, tail), next.slice(tail)];
      if (piece === '') break;
      for (const input of this.#inputsOf(piece)) inputs.push({ ...input, bytes: fresh(input.bytes) });
      if (pieces[at + 1] === '') at++;
    }
    const isEscape = sequences.pending === '\x1b' && bytes === '\x1b' && !this.#isInPaste;
    if (sequences.pending)
      inputs.push({ kind: isEscape ? 'key' : 'unfinished', text: '\x1b', bytes: fresh(sequences.pending) });
    return inputs;
  }

  #inputsOf(bytes: string): Input[] {
    const text = Buffer.from(bytes, 'latin1').toString();
    if (bytes === PASTE_BEGINS || bytes === PASTE_ENDS) {
      this.#isInPaste = bytes === PASTE_BEGINS;
      return [{ kind: 'paste', text: '', bytes }];
    }
    if (this.#isInPaste) return [{ kind: 'paste', text, bytes }];
    if (bytes[0] !== '\x1b')
      return (bytes.match(/[\xc2-\xf4][\x80-\xbf]*|./gs) ?? []).map((it) => ({
        kind: 'key',
        text: Buffer.from(it, 'latin1').toString(),
        bytes: it,
      }));
    if (/^\x1b\[(?:M|<)/.test(bytes)) return [{ kind: 'mouse', text, bytes }];
    const key = keyOf(bytes);
    return [key === undefined ? { kind: 'report', text: bytes, bytes } : { kind: 'key', text: key, bytes }];
  }
}

/** Undefined for what is no press of a key. */
function keyOf(sequence: string): string | undefined {
  const [, code, shifted, base, modifiers, event] = KITTY_KEY.exec(sequence) ?? [];
  if (code !== undefined) {
    const isModifier = Number(code) >= MODIFIER_KEYS.first && Number(code) <= MODIFIER_KEYS.last;
    return event === RELEASE || isModifier
      ? undefined
      : characterOf(Number(code), Number(modifiers || 1), Number(shifted), Number(base));
  }
  const [, held, character] = XTERM_KEY.exec(sequence) ?? [];
  if (character !== undefined) return characterOf(Number(character), Number(held));
  const [, number, kind, final] = NAMED_KEY.exec(sequence) ?? [];
  if (final === undefined) return sequence.length <= 2 ? 'other' : undefined;
  if (kind === RELEASE || (final === 'R' && sequence.includes(';'))) return undefined;
  return NAMES[final === '~' ? (number ?? '') : final] ?? 'other';
}

/** `base` is the key at that place on an American keyboard, which is what goes with Ctrl in another alphabet. */
function characterOf(code: number, modifiers: number, shifted = 0, base = 0): string {
  const held = (modifiers - 1) & ~LOCKS;
  const latin = code < 128 ? code : base;
  if (held === CONTROL && latin >= 64) return String.fromCharCode(latin & 0x1f);
  if (held > SHIFT || code > 0x10ffff || (code >= 0xe000 && code <= 0xf8ff)) return 'other';
  return held === SHIFT
    ? String.fromCodePoint(Math.min(shifted || code, 0x10ffff)).toUpperCase()
    : String.fromCodePoint(code);
}
