import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { execa } from 'execa';
import { SYSTEM_PATH } from '../../confinement/programs.ts';
import { type Command, startListened } from '../renames/listener.ts';
import { quote } from './quote.ts';
import { readScripts } from './scripts.ts';

export const BASH = '/bin/bash';

/** How long the lines of a launcher that has ended may take to arrive. */
const LAST_LINES_MS = 1000;

/**
 * Starts processes on the daemon's behalf. A fork stalls its caller for longer the more memory that has, so the daemon
 * forks once, for this small shell, which ends when the daemon does.
 */
export class Launcher {
  readonly scripts = readScripts();
  readonly #helpsRenames: boolean;
  #shell: Promise<Shell> | undefined;

  /** A process can have only one listener, and a session needs that for its broker. */
  constructor({ helpsRenames = true } = {}) {
    this.#helpsRenames = helpsRenames;
  }

  /** Runs one of the scripts and gives its exit status, or -1 if the launcher was lost. */
  async run(name: string, args: readonly string[]): Promise<number> {
    return (await this.#liveShell()).run(`set -- ${quote(...args)}\n${this.scripts(name)}`);
  }

  /** Whether what it starts can rename a folder that lies below an overlay. */
  async canRenameFolders(): Promise<boolean> {
    return (await this.#liveShell()).settled !== undefined;
  }

  /** The daemon moves files on behalf of a rename. This resolves when it no longer does so for any process that has died. */
  async renamesSettled(): Promise<void> {
    await (await this.#shell)?.settled?.();
  }

  /** Waits for the scripts that are still running. */
  async close(): Promise<void> {
    await (await this.#shell)?.close();
  }

  async #liveShell(): Promise<Shell> {
    const known = this.#shell;
    const shell = await known;
    if (shell?.isAlive()) return shell;
    if (this.#shell === known || !this.#shell) this.#shell = startShell(this.scripts('launcher'), this.#helpsRenames);
    return this.#shell;
  }
}

interface Shell {
  isAlive(): boolean;
  run(script: string): Promise<number>;
  readonly settled?: () => Promise<unknown>;
  close(): Promise<unknown>;
}

async function startShell(loop: string, helpsRenames: boolean): Promise<Shell> {
  const waiting = new Map<number, (status: number) => void>();
  const unread = new Set<number>();
  let lastId = 0;
  const command = {
    program: BASH,
    args: ['--norc', '-c', loop, 'bailiff-launcher'],
    env: { PATH: SYSTEM_PATH, LC_ALL: 'C', SHELL: BASH, HOME: '/' },
  };
  const listened = helpsRenames ? await startListened(command).catch(() => undefined) : undefined;
  const { stdin, stdout } = listened ?? startPlain(command);
  const answer = (id: number, status: number) => {
    waiting.get(id)?.(status);
    waiting.delete(id);
  };
  createInterface(stdout).on('line', (line) => {
    const [id = 0, status] = line.split(' ').map(Number);
    unread.delete(id);
    if (status !== undefined) answer(id, status);
  });
  // The scripts of a killed launcher hold its output open, so that cannot tell which requests it never read.
  const failUnread = () => {
    for (const id of unread) answer(id, -1);
  };
  stdin.once('close', () => setTimeout(failUnread, LAST_LINES_MS).unref());
  const ended = new Promise((resolve) => stdout.once('close', resolve)).then(() => {
    for (const settle of waiting.values()) settle(-1);
  });
  return {
    isAlive: () => stdin.writable && stdout.readable,
    run: (script) =>
      new Promise((resolve) => {
        if (!stdout.readable || !stdin.writable) return resolve(-1);
        waiting.set(++lastId, resolve);
        unread.add(lastId);
        stdin.write(`${lastId} ${Buffer.byteLength(script)}\n${script}`);
      }),
    settled: listened?.settled,
    close() {
      stdin.end();
      return ended;
    },
  };
}

function startPlain({ program, args, env }: Command): { stdin: Writable; stdout: Readable } {
  // In a session of its own, so that Ctrl-C at the daemon's terminal leaves the daemon to end its commands in order.
  const options = { cwd: '/', env, extendEnv: false, detached: true } as const;
  const { stdin, stdout } = execa(program, args, { ...options, stderr: 'ignore', buffer: false, reject: false });
  return { stdin, stdout };
}
