// Cuts a terminal's stream into text and whole control sequences. Each character stands for one byte.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: control characters are what these find

/** tmux passes a sequence on if it is wrapped in another, with its escapes doubled. */
const PASSTHROUGH = /\x1bPtmux;(?:[^\x1b]+\x1b\x1b|\x1b\x1b)*[^\x1b]*(?:\x1b\\|\x1b?$)/.source;
const STRING = /\x1b\][^\x07\x1b]*(?:\x07|\x1b\\|\x1b?$|(?=\x1b))|\x1b[PX^_][^\x1b]*(?:\x1b\\|\x1b?$|(?=\x1b))/.source;
const CONTROL = /\x1b\[[ -?]*[@-~]?|\x1b[ -/]*[0-~]?/.source;
const PIECE = new RegExp(`${PASSTHROUGH}|${STRING}|${CONTROL}|[^\x1b]+`, 'g');
const FINISHED = /^\x1b(?:\].*(?:\x07|\x1b\\)|[PX^_].*\x1b\\|\[[ -?]*[@-~]|[ -/]+[0-~]|[0-OQ-WYZ\\`-~])$/s;
const PART_OF_CHARACTER = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/;
/** An image can be this large. */
const MAX_PENDING = 32 << 20;

export class SequenceReader {
  /** The start of a sequence or a character, whose end has not come yet. */
  pending = '';
  #isInString = false;

  read(bytes: string): string[] {
    const text = this.pending + bytes;
    // A long string is not searched again for each piece of it that arrives.
    if (this.#isInString && text.length < MAX_PENDING && !/[\x07\x1b]/.test(bytes)) {
      this.pending = text;
      return [];
    }
    const pieces: string[] = text.match(PIECE) ?? [];
    const last = pieces.pop() ?? '';
    const unfinished =
      last[0] === '\x1b' ? (FINISHED.test(last) ? '' : last) : (PART_OF_CHARACTER.exec(last.slice(-3))?.[0] ?? '');
    this.pending = unfinished.length < MAX_PENDING ? unfinished : '';
    this.#isInString = /^\x1b[\]PX^_]/.test(this.pending) && !this.pending.endsWith('\x1b');
    const whole = last.slice(0, last.length - this.pending.length);
    return whole ? [...pieces, whole] : pieces;
  }

  /** Gives up on what is pending. */
  drop(): string {
    const { pending } = this;
    [this.pending, this.#isInString] = ['', false];
    return pending;
  }
}
