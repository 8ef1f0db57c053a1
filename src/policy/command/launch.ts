import type { Argument } from './words.ts';

/** What one program or builtin does with its arguments, as far as it bears on which code runs. */
export interface Launch {
  /** It does nothing of its own but start the commands below. */
  readonly transparent?: boolean;
  readonly opaque?: string | undefined;
  /** Commands that it starts, each a program and its arguments. */
  readonly commands?: readonly (readonly Argument[])[];
  /** Texts that it runs as command lines. */
  readonly lines?: readonly Argument[];
  /** Where those run: in this shell, in this shell at some later time, or in a new Bash or POSIX shell. */
  readonly runsIn?: 'here' | 'later' | 'bash' | 'sh';
  /** It runs what it reads from standard input. */
  readonly runsInput?: boolean;
  /** The folder that they start in, if it is another. */
  readonly folder?: Argument | 'unknown' | undefined;
  /** They are looked up on another PATH, or load other code. */
  readonly steers?: boolean;
  /** Variables that it sets for them. */
  readonly environment?: readonly (readonly [name: string, value: Argument])[];
  /** Files that it runs as code. */
  readonly scripts?: readonly Argument[];
  /** Words that make the command opaque unless they are sure to become plain paths. */
  readonly mustBePaths?: readonly Argument[];
}

export function unreadableOptions(program: string): Launch {
  return { opaque: `the options of ${program} do not show which command it runs` };
}
