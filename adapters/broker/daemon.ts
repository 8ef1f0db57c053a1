import { writeSync } from 'node:fs';
import type { Channel } from '../system/channel.ts';
import type { Kernel } from './kernel.ts';
import type { FromBroker, Notice, Opening, Question, Ruling, ToBroker } from './messages.ts';
import { PathScreen } from './screen.ts';

/** A change of the policy, or a link that the person makes, binds within this time, and always by the next tool call. */
const SCREEN_MS = 250;
const [LOCK_EX, LOCK_UN] = [2, 8];

type Command = Extract<ToBroker, { type: 'cut' | 'resume' }>;

/** The broker's side of the daemon, which has the policy. */
export class Daemon {
  /** What the daemon has asked for, and the broker has not done yet. */
  readonly commands: Command[] = [];
  readonly openings: Opening[] = [];
  /** Goes up with each question, since a denial is worth a round too. */
  asked = 0;
  /** Whether a ruling has suspended the call in hand. */
  suspends = false;
  readonly channel: Channel<ToBroker, FromBroker>;
  readonly #kernel: Kernel;
  readonly #lock: number;
  readonly #whileWaiting: () => void;
  readonly #told = new Set<string>();
  readonly #mark = new Float64Array(1);
  /** Until the daemon has sent one, every path is asked about. */
  #screen = new PathScreen({ version: 0, patterns: [{ words: [] }], links: [], gitNames: [] });
  #screenUntil = 0;
  #screenMark = 0;

  /** `lock` is a file that all brokers of the workspace share. `whileWaiting` returns once the daemon has written. */
  constructor(kernel: Kernel, channel: Channel<ToBroker, FromBroker>, lock: number, whileWaiting: () => void) {
    this.#kernel = kernel;
    this.channel = channel;
    this.#lock = lock;
    this.#whileWaiting = whileWaiting;
  }

  get isBusy(): boolean {
    return this.commands.length + this.openings.length > 0 || this.channel.hasMessage;
  }

  /** No other session renames a folder between this one's look at a path, its verdict and its change. */
  exclusively<T>(work: () => T): T {
    this.#kernel.call('flock', this.#lock, LOCK_EX);
    try {
      return work();
    } finally {
      this.#kernel.call('flock', this.#lock, LOCK_UN);
    }
  }

  /** Whether it is certain that no rule stops a change of this path. */
  isPlain(path: string, givesNames = false): boolean {
    return this.#currentScreen().isPlain(path, givesNames);
  }

  ask(question: Question): Ruling {
    this.#currentScreen();
    this.asked++;
    const { ruling } = this.#request({ type: 'question', question }, 'ruling');
    if (ruling.verdict === 'wait' && ruling.suspends) this.suspends = true;
    return ruling;
  }

  /** Whether these git objects are on record as an agent's. In the repository they would otherwise pass for the person's. */
  recordsObjects(paths: readonly string[]): boolean {
    return this.#request({ type: 'objects', paths }, 'ruling').ruling.verdict === 'plain';
  }

  /** After a change that may have given files new names. Every broker of the workspace then fetches a new screen. */
  namesChanged(): void {
    writeSync(this.#lock, Float64Array.of(Math.random()), 0, 8, 0);
  }

  receiveCommand(): void {
    this.#note(this.channel.receive());
  }

  /** Each kind is told once in a round. */
  notice(notice: Notice, path: string): void {
    if (!this.#told.has(notice)) this.channel.send({ type: 'notice', notice, path });
    this.#told.add(notice);
  }

  endRound(round: number): void {
    this.#told.clear();
    this.#screenUntil = 0;
    this.channel.send({ type: 'cut', round });
  }

  #currentScreen(): PathScreen {
    const { version } = this.#screen;
    this.#kernel.call('pread', this.#lock, this.#mark, 8, 0);
    const isStale = version !== 0 && this.#mark[0] !== this.#screenMark;
    if (!isStale && performance.now() < this.#screenUntil) return this.#screen;
    const { screen } = this.#request({ type: 'screen', version, isStale }, 'screen');
    if (screen) this.#screen = new PathScreen(screen);
    [this.#screenUntil, this.#screenMark] = [performance.now() + SCREEN_MS, this.#mark[0] ?? 0];
    return this.#screen;
  }

  #request<Type extends 'ruling' | 'screen'>(message: FromBroker, type: Type): Extract<ToBroker, { type: Type }> {
    this.channel.send(message);
    for (;;) {
      if (!this.channel.hasMessage) this.#whileWaiting();
      const answer = this.channel.receive();
      if (answer.type === type) return answer as Extract<ToBroker, { type: Type }>;
      this.#note(answer);
    }
  }

  #note(message: ToBroker): void {
    if (message.type === 'open') this.openings.push(message);
    else this.commands.push(message as Command);
  }
}
