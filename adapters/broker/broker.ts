// The broker makes a session's changes to the workspace, which the session itself sees read-only. Start reading here.
//
//   traps.ts           which calls stop at the listener       guard.ts          judges, and makes what is allowed
//   calls.ts           reads their arguments                  journal.ts        keeps what was there
//   resolve.ts         turns a path into a folder and a name  private-files.ts  stands in for a guarded file
//   files.ts           opens and retouches files              open-files.ts     sees when a file is finished
//   entries.ts         makes, removes and moves names         nested.ts         honours a sandbox in the session
//
// It has one thread and takes one call at a time, so nothing of the session's comes between a verdict and its change.
import { constants } from 'node:os';
import { errnoOf } from '../../src/protocol/errors.ts';
import type { Channel } from '../system/channel.ts';
import { Inotify } from '../system/inotify.ts';
import type { Libc } from '../system/libc.ts';
import { type Poll, poller } from '../system/poll.ts';
import { Listener, type Notification } from '../system/seccomp/listener.ts';
import { Caller, CallerMemory } from './caller.ts';
import { type Answer, answerTo, type CallDeps } from './calls.ts';
import { Daemon } from './daemon.ts';
import { Entries } from './entries.ts';
import { Files } from './files.ts';
import { Guard } from './guard.ts';
import { Journal } from './journal.ts';
import { Kernel } from './kernel.ts';
import type { BrokerSettings, FromBroker, LinkRequest, ToBroker } from './messages.ts';
import { NestedSandboxes } from './nested.ts';
import { OpenFiles } from './open-files.ts';
import { Pacing } from './pacing.ts';
import { PrivateFiles } from './private-files.ts';
import { Resolver } from './resolve.ts';
import { Tree } from './tree.ts';

export interface BrokerEnds {
  readonly listener: number;
  readonly daemon: Channel<ToBroker, FromBroker>;
  readonly monitor: Channel<boolean, LinkRequest>;
  /** A file that the brokers of one workspace share. */
  readonly lock: number;
  readonly journalFolder: string;
}

export class Broker {
  readonly #deps: CallDeps;
  readonly #poll: Poll;
  readonly #inotify: Inotify;
  readonly #memory: CallerMemory;
  readonly #pacing: Pacing;
  /** Calls that have been received and not answered. */
  readonly #calls: Notification[] = [];
  /** The answers to calls that have been dealt with, and whose callers wait for a person. */
  readonly #suspended: (() => void)[] = [];

  constructor(libc: Libc, settings: BrokerSettings, { journalFolder, monitor, ...ends }: BrokerEnds) {
    const kernel = new Kernel(libc);
    const tree = new Tree(kernel, settings);
    const daemon = new Daemon(kernel, ends.daemon, ends.lock, () => this.#awaitDaemon());
    const link = (request: LinkRequest) => {
      monitor.send(request);
      return monitor.receive();
    };
    const isOpen = (inode: number): boolean => openFiles.has(inode);
    const journal = new Journal({
      kernel,
      tree,
      folder: journalFolder,
      maxKeptBytes: settings.maxKeptBytes,
      link,
      isOpen,
    });
    this.#inotify = new Inotify(libc);
    const openFiles = new OpenFiles(kernel, tree, journal, this.#inotify);
    const shared = { kernel, tree, journal, daemon, openFiles, journalFolder };
    const guard = new Guard(shared);
    const privateFiles = new PrivateFiles(shared, guard, this.#inotify);
    const files = new Files(shared, guard, privateFiles);
    const nested = new NestedSandboxes((path) => daemon.notice('read-only-sandbox', path));
    this.#deps = {
      ...{ ...shared, guard, privateFiles, files, nested, account: settings.account },
      entries: new Entries(shared, guard, privateFiles, files),
      resolver: new Resolver(kernel, tree, nested),
      listener: new Listener(libc, ends.listener),
    };
    this.#poll = poller(libc);
    this.#memory = new CallerMemory(kernel);
    this.#pacing = new Pacing(journal, daemon);
  }

  /** Never returns. The process ends with its session. */
  run(): void {
    const { daemon, listener, kernel } = this.#deps;
    this.#awaitStart();
    for (;;) {
      const isBusy = this.#calls.length + daemon.commands.length > 0 || daemon.channel.hasMessage;
      const inputs = [daemon.channel.input, this.#inotify.descriptor, listener.descriptor];
      const [hasMessage, , hasCall] = this.#poll(inputs, isBusy ? 0 : this.#pacing.look());
      if (hasCall) this.#receive();
      if (hasMessage || daemon.channel.hasMessage) daemon.receiveCommand();
      daemon.exclusively(() => {
        // A file that was closed before a call was made is dealt with before that call.
        this.#inotify.drain((watch, mask) => kernel.scoped(() => this.#onClosed(watch, mask)));
        const [call, command] = [this.#calls.shift(), daemon.commands.shift()];
        if (call) kernel.scoped(() => this.#answer(call));
        if (command?.type === 'resume') for (const reply of this.#suspended.splice(0)) reply();
        if (command?.type === 'cut') kernel.scoped(() => this.#endRound(command.isLast));
      });
    }
  }

  /** Until the sandbox stands, the calls are bubblewrap's own, and there are hundreds. */
  #awaitStart(): void {
    const { daemon, listener, nested } = this.#deps;
    while (!this.#poll([daemon.channel.input, listener.descriptor], -1)[0]) {
      const call = listener.receive();
      if (call) listener.resume(call.id);
    }
    const first = daemon.channel.receive();
    if (first.type !== 'start') throw new Error(`the broker was sent ${first.type} before its session had started`);
    nested.namespace = first.namespace;
  }

  #answer(call: Notification): void {
    const { kernel, listener, daemon } = this.#deps;
    let answer: Answer;
    daemon.suspends = false;
    try {
      answer = answerTo(this.#deps, new Caller(kernel, this.#memory, call));
    } catch (error) {
      const code = errnoOf(error) ?? '';
      if (code === 'ENOSPC' || code === 'EDQUOT') daemon.notice('no-room', '.');
      if (!(code in constants.errno)) daemon.notice('fault', String(error));
      return void listener.answer(call.id, constants.errno[code as 'EIO'] ?? constants.errno.EIO);
    }
    if (answer === undefined || answer === 'done') {
      const reply = () => void (answer ? listener.answer(call.id, 0) : listener.resume(call.id));
      if (daemon.suspends) this.#suspended.push(reply);
      else reply();
      return;
    }
    const { file, closesOnExec, number } = answer;
    const give = (at?: number) => listener.answerWithFile(call.id, file, closesOnExec, at);
    // The caller's limit on descriptors may be below the number that was chosen.
    if (!(number !== undefined && give(number)) && !give()) listener.answer(call.id, constants.errno.EMFILE);
  }

  #onClosed(watch: number, mask: number): void {
    this.#deps.openFiles.onEvent(watch, mask);
    this.#deps.privateFiles.onEvent(watch);
  }

  #endRound(isLast: boolean): void {
    const { privateFiles, files, openFiles, guard, journal, daemon } = this.#deps;
    privateFiles.endRound(isLast);
    if (isLast) files.removeMountPoints();
    guard.endRound();
    openFiles.cut(isLast);
    this.#pacing.begin();
    daemon.endRound(journal.round);
  }

  #receive(): void {
    const call = this.#deps.listener.receive();
    if (call) this.#calls.push(call);
  }

  /** A signal can make a call fail until it has been received, so calls are taken in even while none can be answered. */
  #awaitDaemon(): void {
    const { daemon, listener } = this.#deps;
    for (;;) {
      const [hasMessage, hasCall] = this.#poll([daemon.channel.input, listener.descriptor], -1);
      if (hasMessage) return;
      if (hasCall) this.#receive();
    }
  }
}
