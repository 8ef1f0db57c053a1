// One workspace that a session writes in. Each has its own policy, journal and line to the daemon.
import type { Channel } from '../system/channel.ts';
import { Inotify } from '../system/inotify.ts';
import type { CallDeps } from './calls.ts';
import { Daemon } from './daemon.ts';
import { Entries } from './entries.ts';
import { Files } from './files.ts';
import { Guard } from './guard.ts';
import { Journal } from './journal.ts';
import type { BrokerSettings, FromBroker, LinkRequest, ToBroker } from './messages.ts';
import { OpenFiles } from './open-files.ts';
import { Pacing } from './pacing.ts';
import { PrivateFiles } from './private-files.ts';
import { Resolver } from './resolve.ts';
import type { Tree } from './tree.ts';

export interface FolderEnds {
  readonly tree: Tree;
  readonly daemon: Channel<ToBroker, FromBroker>;
  /** A file that the brokers of one workspace share. */
  readonly lock: number;
  readonly journalFolder: string;
  link(request: LinkRequest): boolean;
  /** Returns once the daemon has written. */
  awaitDaemon(input: number): void;
}

export class Folder {
  readonly deps: CallDeps;
  readonly pacing: Pacing;
  readonly inotify: Inotify;
  /** The answers to calls that have been dealt with, and whose callers wait for a person. */
  readonly suspended: (() => void)[] = [];

  constructor(
    { kernel, listener, nested }: Pick<CallDeps, 'kernel' | 'listener' | 'nested'>,
    { account, maxKeptBytes }: BrokerSettings,
    { tree, journalFolder, link, ...ends }: FolderEnds,
  ) {
    const daemon = new Daemon(kernel, ends.daemon, ends.lock, () => ends.awaitDaemon(ends.daemon.input));
    const isOpen = (inode: number): boolean => openFiles.has(inode);
    const journal = new Journal({ kernel, tree, folder: journalFolder, maxKeptBytes, link, isOpen });
    this.inotify = new Inotify(kernel.libc);
    const openFiles = new OpenFiles(kernel, tree, journal, this.inotify);
    const shared = { kernel, tree, journal, daemon, openFiles, journalFolder };
    const guard = new Guard(shared);
    const privateFiles = new PrivateFiles(shared, guard, this.inotify);
    const files = new Files(shared, guard, privateFiles);
    this.deps = {
      ...{ ...shared, guard, privateFiles, files, nested, listener, account },
      entries: new Entries(shared, guard, privateFiles, files),
      resolver: new Resolver(kernel, tree, nested),
    };
    this.pacing = new Pacing(journal, daemon);
  }

  /** Does what is due in this folder, with `work` at the point where a call belongs. */
  takeTurn(work: () => void): void {
    const { daemon, kernel, openFiles, privateFiles } = this.deps;
    daemon.exclusively(() => {
      // A file that was closed before a call was made is dealt with before that call.
      this.inotify.drain((watch, mask) =>
        kernel.scoped(() => {
          openFiles.onEvent(watch, mask);
          privateFiles.onEvent(watch);
        }),
      );
      const command = daemon.commands.shift();
      kernel.scoped(work);
      if (command?.type === 'resume') for (const reply of this.suspended.splice(0)) reply();
      if (command?.type === 'cut') kernel.scoped(() => this.#endRound(command.isLast));
    });
  }

  #endRound(isLast: boolean): void {
    const { privateFiles, files, openFiles, guard, journal, daemon } = this.deps;
    privateFiles.endRound(isLast);
    if (isLast) files.removeMountPoints();
    guard.endRound();
    openFiles.cut(isLast);
    this.pacing.begin();
    daemon.endRound(journal.round);
  }
}
