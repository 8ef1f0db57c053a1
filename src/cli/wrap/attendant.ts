// Tells the person at the terminal what their session has been stopped from doing, and lets them answer there.
import type { Attention } from '../../engine/sessions/holds.ts';
import { visible } from '../../protocol/visible.ts';
import type { Connection } from '../invocation.ts';
import type { Review } from './review.ts';
import { Delivery } from './screen/delivery.ts';
import { type Input, KeyReader } from './screen/keys.ts';
import { notification } from './screen/notification.ts';
import { endThatFits } from './screen/rows.ts';
import { bytesOf, Screen } from './screen/screen.ts';
import type { Terminal, TerminalFilter } from './terminal.ts';

const ALERT_MS = 10_000;
const BELL_EVERY_MS = 2000;

export class Attendant implements TerminalFilter {
  readonly #connection: Connection;
  readonly #session: string;
  readonly #terminal: Terminal;
  readonly #key: string;
  readonly #screen: Screen;
  readonly #keys = new KeyReader();
  readonly #delivery = new Delivery();
  #waiting: Attention['waiting'] = [];
  #alert: { readonly text: string; readonly timer: NodeJS.Timeout } | undefined;
  #rungAt = Number.NEGATIVE_INFINITY;
  #isAttached = true;
  /** From the key that opens the review until the program's screen is back. */
  #reviewing: Promise<void> | undefined;
  #review: Review | undefined;

  /** `key` is the character that goes with Ctrl. */
  constructor(connection: Connection, session: string, terminal: Terminal, key: string) {
    this.#connection = connection;
    this.#session = session;
    this.#terminal = terminal;
    this.#key = key;
    this.#screen = new Screen({
      size: () => terminal.size,
      write: (bytes) => {
        if (!this.#reviewing) this.#delivery.wrote(bytes.length);
        terminal.print(bytes);
      },
      resizeProgram: (reserved) => terminal.resize(reserved),
      pauseProgram: (isPaused) => terminal.pause(isPaused),
    });
  }

  /** Follows the session until it ends. */
  async watch(): Promise<void> {
    for (let seen = 0; ; ) {
      const now = await this.#connection
        .call<Attention>('wrap.watch', { id: this.#session, seen })
        .catch(() => undefined);
      if (!now) return;
      const isNew = ({ title }: Attention['waiting'][number]) => !this.#waiting.some((it) => it.title === title);
      const [alert, held] = [now.alerts.at(-1), now.waiting.findLast(isNew)];
      [seen, this.#waiting] = [now.version, now.waiting];
      if (alert !== undefined) this.#setAlert(alert);
      if (held || alert !== undefined) this.#ring(held ? `holds ${held.title}` : (alert ?? ''));
      this.#showStatus();
    }
  }

  /** Resolves once no review is open, or nobody is left to close it. */
  async idle(): Promise<void> {
    await Promise.race([this.#reviewing, this.#terminal.hungUp]);
  }

  output(bytes: string): void {
    this.#screen.show(bytes);
  }

  input(bytes: string): void {
    const inputs = this.#keys.read(bytes).filter(({ kind, text }) => kind !== 'report' || !this.#delivery.takes(text));
    const typed = inputs.filter(({ kind }) => kind === 'key' || kind === 'paste');
    if (this.#reviewing) {
      this.#terminal.type(inputs.flatMap(({ kind, text }) => (kind === 'report' ? text : [])).join(''));
      if (typed.length > 0) this.#review?.hear(typed);
      return;
    }
    // In the middle of other text it has been pasted, in a terminal that does not say so.
    const last = typed.at(-1);
    const opens = this.#waiting.length > 0 && typed.length === 1 && last !== undefined && this.#isReviewKey(last);
    this.#terminal.type(inputs.flatMap((input) => (opens && input === last ? [] : input.bytes)).join(''));
    if (opens) this.#open();
  }

  resized(): void {
    this.#screen.resized();
    this.#review?.draw();
  }

  attached(isAttached: boolean): void {
    this.#isAttached = isAttached;
    if (isAttached) this.#showStatus();
    else this.#screen.release();
  }

  #isReviewKey({ kind, text }: Input): boolean {
    return kind === 'key' && text === String.fromCharCode(this.#key.charCodeAt(0) & 0x1f);
  }

  #open(): void {
    const [screen, terminal, delivery] = [this.#screen, this.#terminal, this.#delivery];
    const say = (open: boolean) =>
      this.#connection.call<{ holds: string[] }>('wrap.review', { id: this.#session, open });
    const run = async () => {
      const { Review } = await import('./review.ts');
      screen.cover();
      this.#review = new Review({
        connection: this.#connection,
        waiting: async () => (await say(true)).holds,
        size: () => terminal.size,
        draw: (rows) => screen.draw(rows),
        isOnScreen: () => delivery.hasArrived,
        isCloseKey: (input) => this.#isReviewKey(input),
      });
      if (!delivery.hasArrived) terminal.print(delivery.question(terminal.size));
      const outcome = await this.#review.run();
      if (outcome) this.#setAlert(outcome);
      void say(false).catch(() => {});
      await screen.uncover();
    };
    this.#reviewing = run().finally(() => {
      [this.#reviewing, this.#review] = [undefined, undefined];
      this.#showStatus();
    });
  }

  #setAlert(text: string): void {
    clearTimeout(this.#alert?.timer);
    const timer = setTimeout(() => {
      this.#alert = undefined;
      this.#showStatus();
    }, ALERT_MS).unref();
    this.#alert = { text, timer };
  }

  #ring(text: string): void {
    if (!this.#isAttached || performance.now() - this.#rungAt < BELL_EVERY_MS) return;
    this.#rungAt = performance.now();
    this.#terminal.print(bytesOf(notification(`Bailiff ${endThatFits(visible(text), 200)}`, process.env)));
  }

  #showStatus(): void {
    if (!this.#isAttached) return;
    const [latest, alert] = [this.#waiting.at(-1), this.#alert?.text];
    const others = this.#waiting.length - 1;
    const hint = latest ? `${others > 0 ? ` (+${others})` : ''} - Ctrl-${this.#key} to review ` : ' ';
    const parts = [...(alert === undefined ? [] : [alert]), ...(latest ? [`holds ${latest.title}`] : [])];
    const status = (columns: number) => {
      const room = Math.floor((columns - ' Bailiff '.length - hint.length) / parts.length);
      const fitted = parts.map((part) => {
        const [, verb = '', rest = ''] = /^(\S+ ?)(.*)$/s.exec(visible(part)) ?? [];
        return verb + endThatFits(rest, Math.max(1, room - verb.length - 2));
      });
      return endThatFits(` Bailiff ${fitted.join('; ')}${hint}`, columns);
    };
    this.#screen.setStatus(parts.length > 0 ? status : undefined);
  }
}
