// Shares the person's terminal between a program and Bailiff. Bailiff takes the last row while it has something to say, and
// the whole screen for a review. The program's output passes in whole sequences, so none can swallow what Bailiff draws.
import { Mirror, type Size } from './mirror.ts';
import { ProgramState } from './program-state.ts';
import { SequenceReader } from './sequences.ts';

const [SAVE, RESTORE] = ['\x1b7', '\x1b8'];
/** Ends any string that the terminal takes to be open, and chooses plain letters and colours. */
const PLAIN = '\x1b\\\x0f\x1b(B\x1b[m';
/** Scrolls by one row if the cursor is on the last. */
const MAKE_ROOM = '\x1bD\x1b[A';
const REPAINT_MS = 25;
const MAX_REPAINT_TRIES = 10;
const MIN_ROWS = 4;
const MAX_QUEUED_BYTES = 16 << 20;

export interface ScreenDeps {
  /** Of the person's terminal. */
  size(): Size;
  /** Each character is one byte. */
  write(bytes: string): void;
  /** Tells the program its size, less these rows. */
  resizeProgram(reservedRows: number): void;
  pauseProgram(isPaused: boolean): void;
}

export class Screen {
  readonly #deps: ScreenDeps;
  readonly #reader = new SequenceReader();
  readonly #state = new ProgramState();
  #mirror: Mirror | undefined;
  #status: ((columns: number) => string) | undefined;
  #isReserved = false;
  #timer: NodeJS.Timeout | undefined;
  /** While the screen is covered: what the program has printed since, and how its state is put back. */
  #covered: { queued: string[]; bytes: number; back: string; wasResized: boolean } | undefined;

  constructor(deps: ScreenDeps) {
    this.#deps = deps;
  }

  show(bytes: string): void {
    const covered = this.#covered;
    if (covered) {
      covered.queued.push(bytes);
      covered.bytes += bytes.length;
      if (covered.bytes > MAX_QUEUED_BYTES) this.#deps.pauseProgram(true);
      return;
    }
    const lastRow = this.#isReserved ? this.#deps.size().rows - 1 : undefined;
    let [shown, mirroredFrom] = ['', 0];
    for (const piece of this.#reader.read(bytes)) {
      shown += piece[0] === '\x1b' ? this.#state.follow(piece, lastRow) : piece;
      if (this.#state.isOnAlternateScreen === (this.#mirror !== undefined)) continue;
      this.#mirror?.dispose();
      this.#mirror = this.#mirror ? undefined : new Mirror(this.#deps.size());
      mirroredFrom = shown.length;
    }
    this.#mirror?.write(shown.slice(mirroredFrom));
    this.#deps.write(shown);
    if (this.#isReserved && this.#state.hasErased) this.#repaintSoon();
  }

  /** The text of the last row for a given width, or undefined to give that row back. */
  setStatus(status: ((columns: number) => string) | undefined): void {
    this.#status = status;
    this.#repaintSoon();
  }

  resized(): void {
    if (this.#covered) {
      this.#covered.wasResized = true;
      return;
    }
    this.#state.resized();
    this.#mirror?.resize(this.#deps.size());
    // The terminal has moved the status, or wrapped it, to somewhere below the cursor.
    if (this.#isReserved) this.#deps.write(`${SAVE}\x1b[r${RESTORE}${MAKE_ROOM}${SAVE}\x1b[E\x1b[J${RESTORE}`);
    this.#isReserved = false;
    this.#repaint();
    this.#deps.resizeProgram(Number(this.#isReserved));
  }

  /** Hides the program's screen. Its output waits until `uncover`. */
  cover(): void {
    const [plain, back] = this.#state.plainAndBack();
    this.#covered = { queued: [], bytes: 0, back, wasResized: false };
    this.#deps.write(`\x1b\\${this.#mirror ? SAVE : '\x1b[?1049h'}${plain}\x1b[r`);
  }

  /** Fills a covered screen. No row is wider than it. */
  draw(rows: readonly string[]): void {
    // Each row is also given back its ordinary size of letters.
    const text = rows.map((row, index) => `\x1b[${index + 1}H\x1b[m\x1b#5\x1b[2K${row}`).join('');
    this.#deps.write(`${PLAIN}${bytesOf(text)}\x1b[m`);
  }

  async uncover(): Promise<void> {
    const covered = this.#covered;
    if (!covered) return;
    const picture = await this.#mirror?.picture();
    const margins = this.#state.margins(this.#deps.size().rows - Number(this.#isReserved));
    this.#deps.write(
      picture === undefined
        ? `${covered.back}\x1b[?1049l${SAVE}${margins}${RESTORE}`
        : `\x1b[m\x1b[H\x1b[2J${picture}${margins}${covered.back}${RESTORE}`,
    );
    this.#covered = undefined;
    if (covered.wasResized) this.resized();
    this.show(covered.queued.join(''));
    this.#deps.pauseProgram(false);
    this.#repaintSoon();
  }

  /** Before the terminal goes back to the person's shell. A later `setStatus` takes the row again. */
  release(): void {
    this.#status = undefined;
    this.#repaint();
    this.#deps.write(this.#reader.drop());
  }

  #repaintSoon(tries = 0): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#state.hasSavedCursor && tries < MAX_REPAINT_TRIES) this.#repaintSoon(tries + 1);
      else this.#repaint();
    }, REPAINT_MS).unref();
  }

  #repaint(): void {
    const { rows, columns } = this.#deps.size();
    const status = rows >= MIN_ROWS ? this.#status?.(columns - 1) : undefined;
    const [wasReserved, mirror] = [this.#isReserved, this.#mirror];
    if (this.#covered || (status === undefined && !wasReserved)) return;
    this.#isReserved = status !== undefined;
    this.#state.hasErased = false;
    const margins = this.#state.margins(rows - Number(this.#isReserved));
    const row = status === undefined ? '\x1b[2K' : `\x1b[2K\x1b[1;7;33m${bytesOf(status)}`;
    const room = wasReserved || mirror ? '' : MAKE_ROOM;
    this.#deps.write(`\x1b\\${room}${SAVE}${PLAIN}\x1b[?6l${margins}\x1b[${rows}H${row}${RESTORE}`);
    if (wasReserved === this.#isReserved) return;
    mirror?.write(`${SAVE}${margins}${RESTORE}`);
    this.#deps.resizeProgram(Number(this.#isReserved));
    // A program that does not draw again at a new size would be left without its last row.
    if (mirror && wasReserved) void this.#redraw();
  }

  #redraw(): Promise<void> {
    this.cover();
    return this.uncover();
  }
}

export function bytesOf(text: string): string {
  return Buffer.from(text).toString('latin1');
}
