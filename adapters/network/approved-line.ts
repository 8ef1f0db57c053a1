import type { Effect } from '../../src/protocol/effect.ts';
import type { PreviewedPush } from '../git/preview.ts';

/** What a person saw when they approved a command line. While it runs, that much needs no second approval. */
export class ApprovedLine {
  readonly pushes: readonly PreviewedPush[];
  readonly #commands: (readonly string[])[];

  constructor(effects: readonly Effect[], pushes: readonly PreviewedPush[]) {
    this.pushes = pushes;
    // What is known only at run time was not seen.
    const spelled = effects.flatMap(({ command }) =>
      command?.words.every(({ known }) => known) ? [command.words] : [],
    );
    this.#commands = spelled.map((words) => words.map(({ text }) => text));
  }

  /** True once for each time that the line has this command. */
  spend(argv: readonly string[]): boolean {
    const at = this.#commands.findIndex((words) => words.join('\0') === argv.join('\0'));
    if (at >= 0) this.#commands.splice(at, 1);
    return at >= 0;
  }
}
