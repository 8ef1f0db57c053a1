// What the broker says to the daemon and to the monitor, and what it writes down.
import type { PathPattern } from '../../src/policy/decide/screen.ts';
import type { Effect } from '../../src/protocol/effect.ts';
import type { State } from '../paths/state.ts';
import type { Roots } from '../paths/walker.ts';

/** Where the broker's sandbox has the journal's folder. */
export const JOURNAL = '/run/journal';
/** The monitor's socket, from the staging folder. The broker's sandbox has it at the same path from its root. */
export const MONITOR_SOCKET = 'run/monitor/socket';
/** The descriptors that `supervisor.sh` starts the broker with. */
export const DESCRIPTORS = { fromDaemon: 3, toDaemon: 4, lock: 6, filter: 7 } as const;

/** The files of a journal's folder. A step's `old` file has what was there, and its `new` one what came or is to come. */
export const JOURNAL_FILES = {
  round: (round: number) => `round-${round}.jsonl`,
  old: (slot: number) => `old-${slot}`,
  new: (slot: number) => `new-${slot}`,
};

export interface BrokerSettings {
  readonly roots: Roots;
  /** Whom the session runs as. */
  readonly account: { readonly uid: number; readonly gid: number };
  /** The broker starts as root, and must become that account. */
  readonly switchesUser: boolean;
  /** What one round may keep for undo. At 0 undo is not wanted, and a round keeps only what it may have to put back. */
  readonly maxKeptBytes: number;
}

/** What a verdict found out about a guarded file's content. */
export type Findings = Pick<Effect, 'origin' | 'gitKeys' | 'namesProgram'>;

/**
 * What a session did at one path, with nobody else's work in between. A round's file has a row for each addition to a
 * step, and the first is written before the change is made. Null is a path with nothing at it.
 */
export interface Step {
  readonly slot: number;
  path: string;
  before: State | null;
  /** Absent while a change is under way. */
  after?: State | null | undefined;
  /** Only in a row. A further change is under way, so the `after` of the rows before it no longer holds. */
  isUnderWay?: true;
  /** The session may still write the file, so after a crash `after` is out of date. */
  isOpen?: boolean | undefined;
  /** The change has not been made, since a rule stops it. */
  waits?: boolean | undefined;
  /** The daemon has judged its content already. */
  cleared?: Findings | undefined;
  /** It has been replaced by a later step, or moved to a later round. */
  dropped?: boolean;
}

/** A change that the broker is about to make. */
export interface Change {
  readonly path: string;
  readonly before: State | null;
  readonly after: State | null;
  /** The number of the `new` file that has the content, once that is known. */
  readonly slot?: number | undefined;
  /** The path that it is moved from. */
  readonly from?: string | undefined;
  /** What it displaces was made in this round. */
  readonly isOwn?: boolean | undefined;
  /** What it displaces is too large to keep. */
  readonly isFinal?: boolean | undefined;
  /** It is changed in place, and has further names. */
  readonly hasLinks?: boolean | undefined;
}

export interface Question {
  readonly changes: readonly Change[];
  /** The caller's subcommand, if it says that it is git. Anything can say so. */
  readonly git?: string | undefined;
  /** The changes have their content. */
  readonly isComplete?: boolean;
  /** A denial is nobody's news. */
  readonly isQuiet?: boolean;
}

export type Ruling =
  /** No rule guards these paths. `links` are the other names of a file that has some. */
  | { readonly verdict: 'plain'; readonly links?: readonly string[] }
  /** The verdict depends on what these paths would hold. */
  | { readonly verdict: 'guarded'; readonly paths: readonly string[] }
  | { readonly verdict: 'allow'; readonly allowed: Readonly<Record<string, Allowed>> }
  /** With `wait` and `ignore` the call succeeds, and changes nothing. What waits is judged with its round. */
  | { readonly verdict: 'ignore' | 'deny' }
  /** With `suspends`, the call returns only once the daemon has sent `resume`, by when a person may have approved it. */
  | { readonly verdict: 'wait'; readonly suspends?: boolean };

export interface Allowed {
  readonly findings?: Findings | undefined;
  /** The file of the journal's folder to place. Absent where the session cannot have written the file that is moved here. */
  readonly file?: string | undefined;
  /** A stand-in covers the file, and would fall off one that took its place. */
  readonly inPlace?: boolean | undefined;
}

/** The paths that the daemon must be asked about. */
export interface Screen {
  readonly version: number;
  readonly patterns: readonly PathPattern[];
  /** A path counts by the names that these give it too. */
  readonly links: readonly { readonly name: string; readonly target: string }[];
  /** The names by which a plain folder can become a git folder, or that matter in one. */
  readonly gitNames: readonly string[];
}

export type FromBroker =
  | { readonly type: 'question'; readonly question: Question }
  /** Git objects are about to get these paths. */
  | { readonly type: 'objects'; readonly paths: readonly string[] }
  /** With `isStale`, a link or a moved folder may have given files new names. */
  | { readonly type: 'screen'; readonly version: number; readonly isStale: boolean }
  /** The round is worth ending: it has been quiet, or else it `isFull`. */
  | { readonly type: 'ripe'; readonly isFull: boolean }
  /** Every round before this one is whole. */
  | { readonly type: 'cut'; readonly round: number }
  | { readonly type: 'notice'; readonly notice: Notice; readonly path: string };

export type Notice = 'not-kept' | 'too-large' | 'no-room' | 'own-mounts' | 'read-only-sandbox' | 'fault';

/** From now on the session may write below `tops`, which are in a further workspace. `folder` is the monitor's number for that. */
export interface Opening {
  readonly type: 'open';
  readonly folder: number;
  readonly roots: Roots;
  readonly tops: readonly string[];
}

export type ToBroker =
  /** The sandbox stands. This is its mount namespace. */
  | { readonly type: 'start'; readonly namespace: string }
  | { readonly type: 'cut'; readonly isLast: boolean }
  | { readonly type: 'resume' }
  | Opening
  /** It answers `objects` too, with a denial if they could not be recorded. */
  | { readonly type: 'ruling'; readonly ruling: Ruling }
  /** Absent if it has not changed. */
  | { readonly type: 'screen'; readonly screen?: Screen | undefined };

/** A hard link cannot cross mounts, and no mount of the broker's has both the workspace and the journal. */
export interface LinkRequest {
  readonly path: string;
  readonly slot: number;
}

export type BrokerRequest =
  | (LinkRequest & { readonly type: 'link'; readonly folder: number })
  /** Answered with the pipes from and to the daemon, the lock, and a mount each of the journal, the root and any git folder. */
  | { readonly type: 'descriptors'; readonly folder: number };
