// The broker makes a session's changes to the workspace, which the session itself sees read-only. Start reading here.
//
//   traps.ts           which calls stop at the listener       guard.ts          judges, and makes what is allowed
//   folder.ts          the parts that serve one workspace     journal.ts        keeps what was there
//   calls.ts           reads each call's arguments            private-files.ts  stands in for a guarded file
//   resolve.ts         turns a path into a folder and a name  open-files.ts     sees when a file is finished
//   files.ts           opens and retouches files              nested.ts         honours a sandbox in the session
//   entries.ts         makes, removes and moves names
//
// It has one thread and takes one call at a time, so nothing of the session's comes between a verdict and its change.
import { constants } from 'node:os';
import { errnoOf } from '../../src/protocol/errors.ts';
import { Channel } from '../system/channel.ts';
import type { Libc } from '../system/libc.ts';
import { receiveDescriptor } from '../system/pass-descriptor.ts';
import { type Poll, poller } from '../system/poll.ts';
import { Listener, type Notification } from '../system/seccomp/listener.ts';
import { Caller, CallerMemory } from './caller.ts';
import { type Answer, answerTo, type CallDeps } from './calls.ts';
import { Folder, type FolderEnds } from './folder.ts';
import { Kernel, ownPath } from './kernel.ts';
import type { BrokerRequest, BrokerSettings, LinkRequest, Opening } from './messages.ts';
import { NestedSandboxes } from './nested.ts';
import { Tree } from './tree.ts';

export interface BrokerEnds extends Pick<FolderEnds, 'daemon' | 'lock' | 'journalFolder'> {
  readonly listener: number;
  readonly monitor: Channel<boolean, BrokerRequest>;
}

export class Broker {
  readonly #shared: Pick<CallDeps, 'kernel' | 'listener' | 'nested'>;
  readonly #settings: BrokerSettings;
  readonly #monitor: BrokerEnds['monitor'];
  readonly #poll: Poll;
  readonly #memory: CallerMemory;
  /** The session's own workspace is the first. */
  readonly #folders: Folder[] = [];
  /** By the monitor's number for each. */
  readonly #numbered = new Map<number, Folder>();
  readonly #own: Folder;
  /** Calls that have been received and not answered. */
  readonly #calls: Notification[] = [];

  constructor(libc: Libc, settings: BrokerSettings, { listener, monitor, ...ends }: BrokerEnds) {
    const kernel = new Kernel(libc);
    const nested = new NestedSandboxes((path) => this.#own.deps.daemon.notice('read-only-sandbox', path));
    this.#shared = { kernel, nested, listener: new Listener(libc, listener) };
    this.#settings = settings;
    this.#monitor = monitor;
    this.#poll = poller(libc);
    this.#memory = new CallerMemory(kernel);
    this.#own = this.#addFolder(0, { ...ends, tree: new Tree(kernel, settings) });
  }

  /** Never returns. The process ends with its session. */
  run(): void {
    this.#awaitStart();
    for (;;) {
      this.#awaitWork();
      for (const opening of this.#own.deps.daemon.openings.splice(0)) this.#open(opening);
      const folders = this.#folders;
      let call = this.#calls.shift();
      // Each folder reads the call's arguments for itself, and the first that it is about makes it.
      for (const folder of folders) {
        folder.takeTurn(() => {
          if (call && this.#answer(folder, call, folder === folders.at(-1))) call = undefined;
        });
      }
    }
  }

  #awaitWork(): void {
    const inputs = [this.#shared.listener.descriptor];
    let waitMs = this.#calls.length > 0 ? 0 : -1;
    for (const { deps, pacing, inotify } of this.#folders) {
      const ownMs = deps.daemon.isBusy ? 0 : pacing.look();
      if (waitMs < 0 || (ownMs >= 0 && ownMs < waitMs)) waitMs = ownMs;
      inputs.push(deps.daemon.channel.input, inotify.descriptor);
    }
    const ready = this.#poll(inputs, waitMs);
    if (ready[0]) this.#receive();
    for (const [index, { deps }] of this.#folders.entries())
      if (ready[1 + 2 * index] || deps.daemon.channel.hasMessage) deps.daemon.receiveCommand();
  }

  /** Until the sandbox stands, the calls are bubblewrap's own, and there are hundreds. */
  #awaitStart(): void {
    const { daemon, listener, nested } = this.#own.deps;
    while (!this.#poll([daemon.channel.input, listener.descriptor], -1)[0]) {
      const call = listener.receive();
      if (call) listener.resume(call.id);
    }
    const first = daemon.channel.receive();
    if (first.type !== 'start') throw new Error(`the broker was sent ${first.type} before its session had started`);
    nested.namespace = first.namespace;
  }

  /** The person has shared a folder for writing. It is not in this sandbox, so the monitor hands over a mount of it. */
  #open({ folder: number, roots, tops }: Opening): void {
    const known = this.#numbered.get(number);
    if (known) return void known.deps.tree.tops.push(...tops);
    const { kernel } = this.#shared;
    this.#monitor.send({ type: 'descriptors', folder: number });
    const next = () => receiveDescriptor(kernel.libc, this.#monitor.input);
    const [daemon, lock, journalFolder] = [new Channel<never, never>(next(), next()), next(), ownPath(next())];
    const mounts = { root: next(), gitFolder: roots.gitFolder === undefined ? undefined : next() };
    const tree = new Tree(kernel, { ...this.#settings, roots }, { mounts, tops });
    this.#addFolder(number, { daemon, lock, journalFolder, tree });
  }

  #addFolder(number: number, ends: Omit<FolderEnds, 'link' | 'awaitDaemon'>): Folder {
    const link = (request: LinkRequest) => {
      this.#monitor.send({ type: 'link', folder: number, ...request });
      return this.#monitor.receive();
    };
    const awaitDaemon = (input: number) => this.#awaitDaemon(input);
    const folder = new Folder(this.#shared, this.#settings, { ...ends, link, awaitDaemon });
    this.#folders.push(folder);
    this.#numbered.set(number, folder);
    return folder;
  }

  /** False if the call is not about this folder, and there is another to try. */
  #answer({ deps, suspended }: Folder, call: Notification, isLast: boolean): boolean {
    const { kernel, listener, daemon } = deps;
    let answer: Answer;
    daemon.suspends = false;
    try {
      answer = answerTo(deps, new Caller(kernel, this.#memory, call), isLast);
    } catch (error) {
      const code = errnoOf(error) ?? '';
      if (code === 'ENOSPC' || code === 'EDQUOT') daemon.notice('no-room', '.');
      if (!(code in constants.errno)) daemon.notice('fault', String(error));
      listener.answer(call.id, constants.errno[code as 'EIO'] ?? constants.errno.EIO);
      return true;
    }
    if (answer === undefined && !isLast && !daemon.suspends) return false;
    if (answer === undefined || answer === 'done') {
      const reply = () => void (answer ? listener.answer(call.id, 0) : listener.resume(call.id));
      if (daemon.suspends) suspended.push(reply);
      else reply();
      return true;
    }
    const { file, closesOnExec, number } = answer;
    const give = (at?: number) => listener.answerWithFile(call.id, file, closesOnExec, at);
    // The caller's limit on descriptors may be below the number that was chosen.
    if (!(number !== undefined && give(number)) && !give()) listener.answer(call.id, constants.errno.EMFILE);
    return true;
  }

  #receive(): void {
    const call = this.#shared.listener.receive();
    if (call) this.#calls.push(call);
  }

  /** A signal can make a call fail until it has been received, so calls are taken in even while none can be answered. */
  #awaitDaemon(input: number): void {
    for (;;) {
      const [hasMessage, hasCall] = this.#poll([input, this.#shared.listener.descriptor], -1);
      if (hasMessage) return;
      if (hasCall) this.#receive();
    }
  }
}
