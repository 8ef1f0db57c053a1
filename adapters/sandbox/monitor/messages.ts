import type { Roots } from '../../paths/walker.ts';
import type { MountRequest } from '../home/attach.ts';

/** The pipes of a session's staging folder on which the daemon talks with its monitor and its broker. */
export const SESSION_PIPES = ['to-monitor', 'from-monitor', 'to-broker', 'from-broker'] as const;

/** The file of the staging folder that has a `MonitorSettings`. */
export const MONITOR_SETTINGS = 'monitor.json';

export interface MonitorSettings {
  /** The command that starts the session's sandbox. */
  readonly session: readonly string[];
  readonly roots: Roots;
  readonly journal: string;
  /** Each folder that the session sees live, and the path from which its sandbox takes that. Outer ones come first. */
  readonly live: readonly { readonly folder: string; readonly source: string }[];
  readonly extended: readonly ExtendedFolder[];
}

/** A system folder that the session sees with further entries. `source` has those, and its sandbox takes it from there. */
export interface ExtendedFolder {
  readonly folder: string;
  readonly source: string;
}

/** `source` is shown in place of `path`. Both are absolute. */
export interface Cover {
  readonly path: string;
  readonly source: string;
}

export type ToMonitor =
  /** The session's sandbox stands, and `pid` is its first process. */
  | { readonly type: 'start'; readonly pid: number; readonly folders: MountRequest['folders'] }
  /** With `isComplete`, every other cover of that folder is taken off. The session's own workspace is folder 0. */
  | { readonly type: 'cover'; readonly folder: number; readonly covers: readonly Cover[]; readonly isComplete: boolean }
  /** Takes on a further workspace. `pipes` is the folder of those to its broker, and `stamp` the root's device and inode. */
  | (Pick<MonitorSettings, 'roots' | 'journal'> & {
      readonly type: 'add';
      readonly folder: number;
      readonly pipes: string;
      readonly lock: string;
      readonly stamp: string;
    })
  /** Ends the session's processes, and leaves the broker. */
  | { readonly type: 'stop' };

export type FromMonitor =
  /** The answer to a request. `missed` are the paths that were gone, and `failure` says what could not be done. */
  | { readonly type: 'done'; readonly missed?: readonly string[]; readonly failure?: string; readonly pid?: number }
  /** A covered file was replaced, and has been covered again. */
  | { readonly type: 'replaced'; readonly folder: number; readonly path: string; readonly wasOpened: boolean };

/** What the monitor prints, with the error's code, when the kernel gives it no listener. */
export const NO_LISTENER = 'bailiff: no listener';
