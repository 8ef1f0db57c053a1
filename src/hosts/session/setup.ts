import type { Moment } from '../host.ts';
import type { Settings } from '../settings-file.ts';
import type { Provider } from './providers.ts';

/** Where, and for whom, a host is about to run in a session. */
export interface Launch {
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly userHome: string;
  readonly root: string;
  readonly folder: string;
  /** The host's own arguments. */
  readonly args: readonly string[];
  /** A link to the editor in whose terminal it runs, and the text by which that announces itself. */
  readonly ide?: { readonly port: number; readonly announcement: string; close(): void } | undefined;
  /** The stand-in for the key that a helper's shell line prints. Absent where the daemon cannot keep keys outside. */
  readonly standInFor?: ((helper: string) => string) | undefined;
  /** How the host reaches the daemon from inside: by a Bash script and its arguments, by this address, or by this module. */
  readonly hook: {
    script(moment: Moment): string;
    readonly url: string;
    readonly plugin: string;
    readonly proxyPort: number;
  };
}

/**
 * One of the folders in which a host keeps its state. A session gets a copy of the files at its top, kept for the
 * workspace's later sessions. Nothing goes back to the real folder but what is named here.
 */
export interface StateFolder {
  readonly path: string;
  /** History, which the session writes in place. A folder's name ends in a slash. */
  readonly shared?: readonly string[];
  /** Folders of notes for later conversations. Each change goes through the engine, and one for every project is held. */
  readonly memory?: Readonly<Record<string, 'project' | 'global'>>;
  /** Folders of plugins, skills and the like. Those that the settings name are added. */
  readonly readOnly?: readonly string[];
  readonly files?: Readonly<Record<string, StateFile>>;
  /** Its files are rules or code, so the user is told of any that the session changes. */
  readonly isSensitive?: boolean;
}

export interface StateFile {
  /** Where the real one is, if not in the folder. */
  readonly real?: string;
  /** What goes back: all of it, or these settings, written with dots. */
  readonly returns?: true | readonly string[];
  /** It is kept in step while the session runs, since a refresh on one side ends the other side's token. */
  readonly isLogin?: boolean;
  /** Whether a member at its top says whose account is used, while the user has one. A session cannot change that. */
  isLocked?(member: string, real: Settings): boolean;
  /** It steers the host in every project, so a change to it is held. */
  readonly isInstructions?: boolean;
  /** Whether a changed member at its top may go back. */
  accepts?(member: unknown): boolean;
  /** Merged into the session's copy. */
  readonly extra?: Settings;
}

/** What a host needs in a session. It comes from the user's real settings, never from what a session wrote. */
export interface HostSetup {
  readonly state: readonly StateFolder[];
  /** The variables that it is given although they may look like secrets. */
  readonly variables: RegExp;
  readonly env?: Readonly<Record<string, string>>;
  /** By absolute path. */
  readonly files?: Readonly<Record<string, string>>;
  /** What else it reads in the user's home. */
  readonly readable?: readonly string[];
  /** The names of the instructions that it reads in each folder above the project. */
  readonly inParents?: readonly string[];
  /** What the person should hear at the start. */
  readonly notices?: readonly string[];
  /** The parts of the user's settings that name programs, addresses and variables: MCP servers, hooks, providers. */
  readonly references: readonly unknown[];
  /** Those of its model's services whose credentials can stay outside. */
  readonly providers?: readonly Provider[];
  /** The credentials that cannot, in words. Variables are found without being named here. */
  readonly inside?: readonly unknown[];
  /** Its model's and its login's addresses, as URLs or as patterns of `net` rules. */
  readonly open: readonly unknown[];
  /** Where it connects in the background, and does without. */
  readonly quiet: readonly string[];
  /** The project's file in which the host saves permissions, and a file that it reads them from while that one is held. */
  readonly heldPermissions?: { readonly savedIn: string; readonly shownAt: string } | undefined;
  /** Whether a person will be there to answer its prompts, given a terminal. */
  readonly isInteractive: boolean;
  /** Moves what mounts and files cannot. `copyOf` gives the session's copy of a state folder. */
  exchange?(direction: 'in' | 'out', copyOf: (path: string) => string): Promise<void> | void;
}

export function hasFlag({ args }: Launch, ...flags: readonly string[]): boolean {
  return args.some((word) => flags.includes(word.split('=')[0] ?? ''));
}

/** For a file that is one login as a whole. */
export const WHOLE_LOGIN: StateFile = {
  returns: true,
  isLogin: true,
  isLocked: (_member, real) => Object.keys(real).length > 0,
};
