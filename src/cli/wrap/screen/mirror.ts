// A terminal keeps its main screen while the alternate one is shown, but keeps nothing of the alternate one. So a program
// that draws there is followed by a terminal in memory, from which its screen is drawn again.
import type { SerializeAddon } from '@xterm/addon-serialize';
import type { Terminal } from '@xterm/headless';

const ENTER = '\x1b[?1049h';
/** A program that draws faster than this can be followed is asked to draw again instead. */
const MAX_UNREAD_BYTES = 16 << 20;

export interface Size {
  readonly rows: number;
  readonly columns: number;
}

export class Mirror {
  readonly #ready: Promise<{ terminal: Terminal; serializer: SerializeAddon }>;
  #unread = 0;

  constructor(size: Size) {
    this.#ready = open(size);
  }

  write(bytes: string): void {
    if (this.#unread > MAX_UNREAD_BYTES) return;
    this.#unread += bytes.length;
    void this.#ready.then(({ terminal }) =>
      terminal.write(Buffer.from(bytes, 'latin1'), () => (this.#unread -= bytes.length)),
    );
  }

  resize({ rows, columns }: Size): void {
    void this.#ready.then(({ terminal }) => terminal.write('', () => terminal.resize(columns, rows)));
  }

  /** Draws all that has been written so far on a blank screen, from its first cell. */
  async picture(): Promise<string> {
    const { terminal, serializer } = await this.#ready;
    await new Promise<void>((resolve) => terminal.write('', resolve));
    const both = serializer.serialize({ scrollback: 0, excludeModes: true });
    return Buffer.from(both.slice(both.indexOf(ENTER) + ENTER.length)).toString('latin1');
  }

  dispose(): void {
    void this.#ready.then(({ terminal }) => terminal.dispose());
  }
}

async function open({ rows, columns }: Size) {
  const [xterm, serialize, unicode] = await Promise.all([
    import('@xterm/headless'),
    import('@xterm/addon-serialize'),
    import('@xterm/addon-unicode11'),
  ]);
  const terminal = new xterm.default.Terminal({
    rows,
    cols: columns,
    scrollback: 0,
    allowProposedApi: true,
    logLevel: 'off',
  });
  const serializer = new serialize.default.SerializeAddon();
  terminal.loadAddon(serializer);
  terminal.loadAddon(new unicode.default.Unicode11Addon());
  terminal.unicode.activeVersion = '11';
  terminal.write(ENTER);
  return { terminal, serializer };
}
