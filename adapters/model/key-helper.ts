import type { LentHelper } from '../../src/hosts/session/providers.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { startUserTool } from '../git/user-tools.ts';

/** As long as Claude Code keeps a helper's answer. */
const FRESH_MS = 300_000;

/** A program of the user's that prints a key. It runs outside the sandbox, and sees no workspace. */
export class KeyHelper {
  readonly #helper: LentHelper;
  readonly #scope: Scope;
  #key: Promise<string>;
  #until: number;

  constructor(helper: LentHelper, scope: Scope) {
    [this.#helper, this.#scope] = [helper, scope];
    [this.#key, this.#until] = [Promise.resolve(helper.secret), helper.secret ? performance.now() + FRESH_MS : 0];
  }

  /** The provider has refused the key. */
  expire(): void {
    this.#until = 0;
  }

  key(): Promise<string> {
    if (performance.now() >= this.#until) [this.#key, this.#until] = [this.#run(), performance.now() + FRESH_MS];
    return this.#key;
  }

  async #run(): Promise<string> {
    const { command, env } = this.#helper;
    const options = { input: '', timeout: 120_000, env: { ...env, GIT_DIR: undefined } };
    const { failed, stdout, exitCode } = await startUserTool(this.#scope, 'sh', ['-c', command], options);
    if (!failed && String(stdout).trim()) return String(stdout).trim();
    this.expire();
    throw new Error(
      `the program that prints your key gave none, and exited with ${exitCode}; run it yourself to see why`,
    );
  }
}
