/** One word of a command, as far as it can be known before the command runs. */
export interface Word {
  /** The value after quote removal; for a word that is not `known`, its source text. */
  readonly text: string;
  /** False when an expansion decides the value at run time. */
  readonly known: boolean;
  /** For an unknown word: the literal text that every word it becomes must start with. */
  readonly prefix?: string;
  /** For an unknown word: the literal text that every word it becomes must end with. */
  readonly suffix?: string;
  /** For an unknown word: it may become any number of words, or none. */
  readonly splits?: boolean;
}

/** One simple command of a command line. */
export interface SimpleCommand {
  /** The program, then its arguments. Empty for a bare redirect or assignment. */
  readonly words: readonly Word[];
  /** True when the program is the one that its name finds on the daemon's own PATH, or a shell builtin. */
  readonly onPath: boolean;
  /** A wrapper or a piece of shell syntax that needs no allow rule of its own. Deny and hold rules still match it. */
  readonly transparent?: boolean;
  /** Why what runs here cannot be known from the text. */
  readonly opaque?: string;
  /** The line or its environment changes which code a program finds or loads, as PATH and LD_PRELOAD do. */
  readonly steered?: boolean;
  /** Where and why the line could not be read as Bash. Such a command is never allowed. */
  readonly unparsed?: string;
}

/** An action on a resource: the only thing a policy judges. Plain JSON, so a recorded decision can be replayed. */
export interface Effect {
  /** `read_file`, `write_file`, `delete_file`, `run_shell`, `run_script`, `http_request`, or a custom intent's name. */
  readonly action: string;
  /** A resolved path relative to the workspace (`.` for its root), a command's text, `host:port`, or a custom resource. */
  readonly resource: string;
  /** The path as it was named, where a link made it resolve to another. */
  readonly alias?: string;
  /** The file's other names: by links, by git's settings, or because it lies in a git folder of another name. */
  readonly aliases?: readonly string[];
  /** The resource is decided at run time; `resource` is only its source text. */
  readonly unknown?: boolean;
  readonly command?: SimpleCommand;
  /** What a staged change leaves at the path, or for a deletion what it removes. */
  readonly entry?: 'file' | 'dir' | 'symlink';
  /** The keys that a staged change adds, alters or removes in a git config file, as `section.subsection.key`. */
  readonly gitKeys?: readonly string[];
  /** For a staged change to a tool's settings file of a known format: whether it makes the file name a program. */
  readonly namesProgram?: boolean;
  /** A staged change only brings in or removes what the person's repository had, or deletes what its session made. */
  readonly origin?: 'repository' | 'session';
  /** A staged change deletes or wipes content, and git has not put that aside. Where absent, every deletion does. */
  readonly destroys?: boolean;
  /** For a staged deletion: the file, written then or earlier, that has its content. */
  readonly movedTo?: string;
  /** The file is not written now. This new ref has it, so a checkout would write it. */
  readonly broughtBy?: string;
  /** False if what a staged change displaces is too large to be kept for undo. */
  readonly undoable?: boolean;
}
