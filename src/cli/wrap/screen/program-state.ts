// What a program has set in the terminal, so that Bailiff can draw in spite of it and then put it back.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: control characters are what these find

const CONTROL = /^\x1b\[([<=>?]?)([\d;]*)([ -/]*[@-~])$/;
const COLOUR = /^\x1b\](?:(?:4;(\d+)|(1[01]));(?!\?)|(104|11[01])\b)/;
const ALTERNATE_SCREENS = [47, 1047, 1049];
/** Private modes as Bailiff needs them: no mouse, focus or batched drawing; no reverse video, origin or side margins. */
const OFF = [5, 6, 9, 69, 1000, 1002, 1003, 1004, 2026];
const [WRAPPING, CURSOR, BRACKETED_PASTE] = [7, 25, 2004];
const MAX_COLOURS = 300;

export class ProgramState {
  isOnAlternateScreen = false;
  /** The terminal has one place to save the cursor, and the program is using it. */
  hasSavedCursor = false;
  /** Something may have wiped the last row. */
  hasErased = false;
  #margins: readonly [top: number, bottom: number] = [1, 0];
  #modes = new Map<number, boolean>();
  #isInserting = false;
  #usesKittyKeys = false;
  readonly #colours = new Map<string, string>();

  /** Notes a sequence, and gives it as the terminal is to get it. With `lastRow`, it is kept out of the rows below. */
  follow(sequence: string, lastRow?: number): string {
    if (sequence[1] === ']') this.#noteColour(sequence);
    if (sequence === '\x1b7' || sequence === '\x1b8') this.hasSavedCursor = sequence === '\x1b7';
    if (sequence === '\x1bc') {
      [this.#modes, this.isOnAlternateScreen, this.#isInserting] = [new Map(), false, false];
      return this.#afterReset(sequence, lastRow);
    }
    const [, prefix, parameters = '', final] =
      (sequence[1] === '[' && !sequence.endsWith('m') && CONTROL.exec(sequence)) || [];
    if (final === undefined) return sequence;
    const numbers = parameters.split(';').map(Number);
    const [first = 0, second = 0] = numbers;
    if (final === 'J') this.hasErased = true;
    if (final === 'u' && prefix) this.#usesKittyKeys ||= prefix !== '?';
    if (prefix === '?' && (final === 'h' || final === 'l'))
      return this.#setModes(sequence, numbers, final === 'h', lastRow);
    if (prefix) return sequence;
    if ((final === 'h' || final === 'l') && numbers.includes(4)) this.#isInserting = final === 'h';
    if ((final === 's' || final === 'u') && !parameters) this.hasSavedCursor = final === 's';
    if (final === '!p') return this.#afterReset(sequence, lastRow);
    if (final === 'r') this.#margins = [first || 1, second];
    if (lastRow === undefined) return sequence;
    if (final === 'r') return this.margins(lastRow);
    return 'Hfd'.includes(final) && first > lastRow
      ? `\x1b[${[lastRow, ...numbers.slice(1)].join(';')}${final}`
      : sequence;
  }

  /** Sets the program's scrolling region, within `lastRow`. It moves the cursor. */
  margins(lastRow: number): string {
    const [top, bottom] = this.#margins;
    return `\x1b[${top};${Math.min(bottom || lastRow, lastRow)}r`;
  }

  /** A terminal forgets its scrolling region when its size changes. */
  resized(): void {
    this.#margins = [1, 0];
  }

  /** The sequences that make the terminal plain, and those that then give the program its own state back. */
  plainAndBack(): [plain: string, back: string] {
    const set = (mode: number, isOn: boolean) => `\x1b[?${mode}${isOn ? 'h' : 'l'}`;
    const wanted = new Map([
      ...OFF.map((mode) => [mode, false] as const),
      [WRAPPING, true],
      [CURSOR, false],
      [BRACKETED_PASTE, true],
    ]);
    const now = (mode: number) => this.#modes.get(mode) ?? (mode === WRAPPING || mode === CURSOR);
    // Each is set, since a program can change a mode in more ways than are followed here.
    const plain = [...wanted].map(([mode, isOn]) => set(mode, isOn));
    const back = [...wanted].flatMap(([mode, isOn]) => (now(mode) === isOn ? [] : set(mode, !isOn)));
    // A colour that the person's own profile has set stays as it is.
    for (const [key, sequence] of this.#colours) {
      plain.push(`\x1b]${key.startsWith('4;') ? `10${key}` : `1${key}`}\x07`);
      back.push(sequence);
    }
    if (this.#usesKittyKeys) plain.push('\x1b[>0u') && back.push('\x1b[<u');
    return [`${plain.join('')}\x1b[4l`, back.join('') + (this.#isInserting ? '\x1b[4h' : '')];
  }

  #setModes(sequence: string, modes: readonly number[], isOn: boolean, lastRow: number | undefined): string {
    for (const mode of modes) if (mode < 10_000) this.#modes.set(mode, isOn);
    if (!modes.some((mode) => ALTERNATE_SCREENS.includes(mode))) return sequence;
    [this.isOnAlternateScreen, this.hasErased] = [isOn, true];
    return lastRow === undefined ? sequence : `${sequence}\x1b7${this.margins(lastRow)}\x1b8`;
  }

  #afterReset(sequence: string, lastRow: number | undefined): string {
    [this.#margins, this.hasErased, this.hasSavedCursor] = [[1, 0], true, false];
    return lastRow === undefined ? sequence : `${sequence}\x1b7${this.margins(lastRow)}\x1b8`;
  }

  #noteColour(sequence: string): void {
    const [found, index, named, reset] = COLOUR.exec(sequence) ?? [];
    if (found === undefined) return;
    if (reset) this.#colours.delete(reset === '104' ? '4;' : reset.slice(1));
    // One sequence can set many colours of the palette, or the background after the foreground.
    else if (sequence.length < 4096 && this.#colours.size < MAX_COLOURS)
      this.#colours.set(index ? `4;${index}` : `${named}`, sequence);
  }
}
