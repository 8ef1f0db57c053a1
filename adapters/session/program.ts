import { dirname } from 'node:path';
import type { Inheritance, Program, ProgramEvent, ProgramRequest } from '../../src/engine/sessions/runtime.ts';
import { quote } from '../sandbox/launch/quote.ts';
import type { IoFolder } from './io-folder.ts';

const STREAMS = ['stdin', 'stdout', 'stderr'] as const;
const KILLED = 137;

export interface ProgramDeps {
  readonly io: IoFolder;
  readonly uid: number;
  /** The sandbox's root, as the machine reaches it. */
  readonly root: string;
  readonly gone: Promise<void>;
  runScript(name: string, args: readonly string[]): void;
}

/** Its input and output go straight between the session and the caller of `wrap`, and never through the daemon. */
export class SessionProgram implements Program {
  readonly endpoints: Program['endpoints'];
  readonly uid: number;
  readonly #deps: ProgramDeps;
  readonly #pids = new Map<string, string>();
  #exit: ProgramEvent | undefined;
  #stopped = false;
  #wake = (): void => {};

  constructor(deps: ProgramDeps) {
    const { io, root, uid, gone } = deps;
    this.#deps = deps;
    this.uid = uid;
    const [stdin, stdout, stderr] = [io.makePipe('stdin'), io.makePipe('stdout'), io.makePipe('stderr')];
    this.endpoints = { terminals: `${root}/dev/pts`, stdin, stdout, stderr };
    void gone.then(() => this.hear('exited', String(KILLED)));
  }

  pipeFor(descriptor: number): string {
    return this.#deps.io.makePipe(`descriptor-${descriptor}`);
  }

  start({ argv, folder, terminal, inherited }: ProgramRequest): void {
    const streams = STREAMS.map((name) =>
      terminal?.streams.includes(name) ? terminal.device : this.#deps.io.inside(name),
    );
    this.#deps.runScript('start-program', [
      terminal?.device ?? '',
      folder,
      ...streams,
      inherited ? this.#setUp(inherited) : '',
      ...argv,
    ]);
  }

  /** Bash that gives the program what it would have had from the person's shell. A part that fails is left as it was. */
  #setUp({ umask, open_files, stack_kib, shell_level, entered, descriptors }: Inheritance): string {
    const { folder = '', link = '', target = '' } = entered ?? {};
    const quietly = [
      `SHLVL=${shell_level}`,
      `umask ${quote(umask)}; ulimit -Sn ${quote(open_files)}; ulimit -Ss ${quote(stack_kib)}`,
      ...(entered
        ? [
            `mkdir -p ${quote(dirname(link))}; ln -sfT ${quote(target, link)}; [[ ${quote(folder)} -ef . ]] && cd ${quote(folder)}`,
          ]
        : []),
    ];
    const opened = descriptors.map(
      ({ number, is_output }) =>
        `exec ${number}${is_output ? '>' : '<'}${quote(this.#deps.io.inside(`descriptor-${number}`))}`,
    );
    return [`{ ${quietly.join('; ')}; } 2>/dev/null`, ...opened].join('; ');
  }

  async next(withinMs: number): Promise<ProgramEvent | undefined> {
    if (!this.#exit && !this.#stopped) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, withinMs);
      });
      clearTimeout(timer);
    }
    const stopped = this.#stopped;
    this.#stopped = false;
    return this.#exit ?? (stopped ? { event: 'stopped' } : undefined);
  }

  /** `SIGCONT` goes to the program's parent, which hands the terminal back to it. */
  signal(name: string): void {
    const pid = name === 'SIGCONT' ? this.#pids.get('parent') : this.#pids.get('started')?.replace(/^/, '-');
    if (pid) this.#deps.runScript('signal', [name, pid]);
    else if (name !== 'SIGCONT') this.hear('exited', '130');
  }

  hear(event: string, value: string): void {
    if (event === 'exited') this.#exit ??= { event, code: Number(value) & 0xff };
    else if (event === 'stopped') this.#stopped = true;
    else if ((event === 'parent' || event === 'started') && /^\d+$/.test(value)) this.#pids.set(event, value);
    this.#wake();
  }
}
