// What the engine needs of the adapter that runs sessions.

import type { Socket } from 'node:net';
import type { LentProvider } from '../../hosts/session/providers.ts';
import type { PathPattern } from '../../policy/decide/screen.ts';
import type { UntrustedFiles } from '../../policy/decide/untrusted.ts';
import type { Terms, Verdict } from '../../policy/verdict.ts';
import type { Effect } from '../../protocol/effect.ts';
import type { Refusal } from '../../protocol/errors.ts';
import type { Change, FileDiff, Warning } from '../../protocol/result.ts';
import type { Scope } from '../../workspaces/scope.ts';
import type { Outcome } from '../adapter.ts';
import type { Changeset, MayRead, TraceRequest } from '../changeset.ts';
import type { Requester } from '../nested/request.ts';
import type { ReadWatch } from '../nested/untrusted-reads.ts';
import type { Budget } from './usage.ts';

/** The port of a session's loopback on which its host's hooks call the daemon. */
export const HOOK_PORT = 61081;
/** That of its proxy. It is above the ports that the kernel hands out, and no well-known program's. */
export const PROXY_PORT = 61080;

/** What the policy in force says about a session's changes. */
export interface ChangeRules {
  readonly scope: Scope;
  readonly terms: Terms;
  /** Equal for two sets of rules whenever `pathsThatMayStop` is. */
  readonly key: string;
  /** No rule stops a change before its round ends, unless its path fits one of these. */
  pathsThatMayStop(): readonly PathPattern[];
  traceRequest(): TraceRequest;
  /** The verdict on changes that have not been made yet. It is not recorded. */
  judge(effects: readonly Effect[], bytes: number): Promise<Verdict>;
}

/** A change that a call was refused. It changed nothing, and is logged with its round. */
export interface Denial {
  readonly verdict: Verdict;
  readonly changes: readonly Change[];
}

export interface Round {
  /** Absent if nothing was changed, and nothing waits. */
  readonly changes?: RoundChanges | undefined;
  readonly denials: readonly Denial[];
}

/** What a session does to its workspace. Take one round at a time, and end its changes before the next. */
export interface SessionJournal {
  /** Hears that a round is worth taking. One that `isFull` should not wait for the end of a tool call. */
  onRipe(isFull: boolean): void;
  /** Hears at once of the paths of a change that is denied. */
  onDeny(paths: readonly string[]): void;
  /**
   * Hears at once of the paths that will be held with their round, and of those that no longer will. If it gives a promise,
   * the call that made the change waits for that.
   */
  onHold(paths: readonly string[], gone: readonly string[]): Promise<void> | undefined;
  /** Covers what has become a secret since the last look, and shows what no longer is one. */
  hideSecrets(): Promise<void>;
  /** Ends the round, and gives what is not in the log yet. At the last one no process is left. */
  takeRound(isLast: boolean): Promise<Round>;
  /** What the agent should hear of, that belongs to no action. */
  takeWarnings(): Warning[];
}

/** Changes that are real already, or wait because a rule stops them. They end in `leave`, `takeBack`, or with their changeset. */
export interface RoundChanges {
  /** These paths with whatever must go with them, and the rest. A part that is empty is absent. */
  split(paths: readonly string[]): { readonly chosen?: RoundChanges; readonly rest?: RoundChanges };
  /**
   * Examines them as a changeset. Committing it keeps their undo data; parking or discarding it puts the files back, and
   * keeps the changes. Throws `LIMIT_EXCEEDED` for changes that may not stay.
   */
  stage(id: string): Promise<Outcome & { readonly changeset: Changeset }>;
  /** Leaves them as they are, for a later round. */
  leave(): Promise<void>;
  takeBack(id: string): Promise<void>;
}

/** What one kind of session needs beyond the usual. */
export interface SessionProfile {
  /** The variables of whoever started it, without those that look like secrets. Absent for a lasting shell. */
  readonly env?: Readonly<Record<string, string>>;
  /** Its programs may make sandboxes of their own, as agent hosts and browsers do. */
  readonly nestedNamespaces?: boolean;
  /** An agent host's state and system-wide files. A target need not exist. */
  readonly mounts?: readonly { readonly source: string; readonly target: string; readonly writable: boolean }[];
  /** The project's file in which the host saves permissions, and a file that it reads them from while that one is held. */
  readonly heldPermissions?: { readonly savedIn: string; readonly shownAt: string } | undefined;
  /** The user's own files and folders that its host reads. What they link to, import or load is shown too. */
  readonly setup?: { readonly files: readonly string[] } | undefined;
  /** Its host's model services, with the credentials for which it has stand-ins. */
  readonly providers?: readonly LentProvider[] | undefined;
  /** A link on the path by which the person entered the workspace. */
  readonly entered?: Inheritance['entered'];
  /** Patterns as in `net` rules: hosts that need no rule, such as the model's, and hosts that are refused without a word. */
  readonly hosts?: { readonly open?: readonly string[]; readonly quiet?: readonly string[] };
}

/** For one workspace that a session writes in. */
export interface FolderOrder {
  readonly id: string;
  /** As the session gets it. */
  readonly rules: ChangeRules;
  /** As they are now. A refusal stops every change. */
  currentRules(): ChangeRules | Refusal;
  /** The session may have read a secret. */
  taint(reason: string): void;
}

export interface SandboxOrder extends FolderOrder {
  readonly profile: SessionProfile;
  /** Asks for what the session's programs want of the outside, such as connections. */
  readonly requester: Requester;
  readonly budget: Budget;
  /** Tells a person at the session's terminal. */
  alert(text: string): void;
  /** Whether that person is reading a hold just now. */
  isReviewing(): boolean;
  /** Receives each connection to `HOOK_PORT`. */
  onHook(socket: Socket): void;
}

/** What a program takes from the shell that typed `wrap`. */
export interface Inheritance {
  readonly umask: string;
  /** Soft limits, as `ulimit` takes them. */
  readonly open_files: string;
  readonly stack_kib: string;
  /** Shells choose their start-up files and prompts by `SHLVL`, which the session's own scripts would raise. */
  readonly shell_level: number;
  /** The working folder as the person typed it, and the last link on the way there. */
  readonly entered?: { readonly folder: string; readonly link: string; readonly target: string } | undefined;
  /** Those beyond the standard three. */
  readonly descriptors: readonly { readonly number: number; readonly is_output: boolean }[];
}

export interface ProgramRequest {
  readonly inherited?: Inheritance | undefined;
  readonly argv: readonly string[];
  /** Absolute. */
  readonly folder: string;
  /** The session's terminal, such as `/dev/pts/0`, and the streams that use it. The others use the pipes. */
  readonly terminal?: { readonly device: string; readonly streams: readonly ('stdin' | 'stdout' | 'stderr')[] };
}

export type ProgramEvent = { readonly event: 'stopped' } | { readonly event: 'exited'; readonly code: number };

/** The one program of a session that `wrap` started. */
export interface Program {
  /** Paths on this machine by which its caller opens a terminal in the session, and its pipes. */
  readonly endpoints: Readonly<Record<'terminals' | 'stdin' | 'stdout' | 'stderr', string>>;
  /** The same for a further descriptor. */
  pipeFor(descriptor: number): string;
  /** The user that it runs as. */
  readonly uid: number;
  start(request: ProgramRequest): void;
  /** Undefined if nothing has happened to it within the time. */
  next(withinMs: number): Promise<ProgramEvent | undefined>;
  signal(name: string): void;
}

/** What a command or a tool printed, and the absolute folder that its relative paths start from. */
export interface Printed {
  readonly texts: readonly string[];
  readonly folder: string;
}

/** A further workspace of a session. */
export interface FolderSandbox extends Pick<SessionSandbox, 'journal' | 'recovery'> {
  /** Lets the session read and write a folder of it. `real` is where `path` leads. Throws if it cannot. */
  open(path: string, real: string): Promise<void>;
}

export interface SessionSandbox {
  readonly journal: SessionJournal;
  /** What `SessionRuntime.reopen` needs after a crash. */
  readonly recovery: object;
  /** Resolves once no process is left. */
  readonly gone: Promise<void>;
  /** Set if it had to end itself. */
  readonly endedBecause: string | undefined;
  program(): Promise<Program>;
  /** What the session was kept from reaching since the last call. */
  takeWarnings(): Warning[];
  /** Says which of the errors that a host's tool printed are the sandbox's doing, and what lifts each. */
  explain(printed: Printed): Warning[];
  /** Whether the session has the machine's own entry at this absolute path. */
  shows(path: string): boolean;
  /** The absolute paths that a program has said it could not find, and that could be shared. */
  missed(printed: Printed): string[];
  /** Whether something is at this absolute path that the session lacks, and may be shown. */
  canShare(path: string): boolean;
  /** Shows it read-only from now on. Throws if it cannot. */
  share(path: string): Promise<void>;
  /** Why an absolute path may not be shared. Undefined if it may. */
  whyNotShared(path: string): string | undefined;
  addFolder(order: FolderOrder): Promise<FolderSandbox>;
  /** What the project points at, and the user's set-up needs, and the session lacks. The second has the file that names it. */
  lacking(): { readonly path: string; readonly neededBy?: string }[];
  /** Ends every process. The journal stays for a last round. */
  endProcesses(): Promise<void>;
  /** Never throws. It leaves the journal, for `SessionRuntime.forget`. */
  dispose(): Promise<void>;
}

export interface SessionRuntime<Sandbox extends SessionSandbox = SessionSandbox> {
  open(order: SandboxOrder): Promise<Sandbox>;
  watchReads(sandbox: Sandbox, files: UntrustedFiles): ReadWatch;
  /** What a session had not logged when its daemon died. With `isUnsaved`, none of it is real, and a person must decide. */
  reopen(recovery: object, rules: ChangeRules): Promise<{ changes?: RoundChanges | undefined; isUnsaved: boolean }>;
  /** Gives `judge` these new contents as changes that have not been made. It is not called if none would change anything. */
  propose<T>(
    rules: ChangeRules,
    files: ReadonlyMap<string, Buffer | undefined>,
    judge: (changes: RoundChanges) => Promise<T>,
  ): Promise<T | undefined>;
  /** Whether the daemon can answer in a provider's name, as keeping a key outside takes. */
  canIntercept(): boolean;
  /** Removes what `reopen` would read. */
  forget(recovery: object): Promise<void>;
  /** What an action's round put back or never made, and the folder that has those files. */
  takenBack(id: string, mayRead: MayRead): Promise<{ diff: FileDiff[]; folder: string } | undefined>;
  prune(): Promise<void>;
}
