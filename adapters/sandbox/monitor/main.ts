// A program: the monitor of one session. It runs outside the session's sandbox and the broker's, starts the first, and
// does the few things for both that need the right to mount. It reads no input of an agent's, and waits for nothing but events.
import { spawn } from 'node:child_process';
import { closeSync, constants, openSync, readFileSync, statSync, unlinkSync } from 'node:fs';
import { messageOf } from '../../../src/protocol/errors.ts';
import { type BrokerRequest, JOURNAL_FILES, type LinkRequest, MONITOR_SOCKET } from '../../broker/messages.ts';
import { brokerTraps, PRIVATE_DESCRIPTORS, UNTRAPPED_FOLDER } from '../../broker/traps.ts';
import { encodeName } from '../../paths/names.ts';
import { PathWalker, type Roots } from '../../paths/walker.ts';
import { Channel } from '../../system/channel.ts';
import { O_PATH } from '../../system/confined-open.ts';
import { loadLibc, O_CLOEXEC } from '../../system/libc.ts';
import { MountCalls } from '../../system/mounts.ts';
import { accept, listenAt, sendDescriptor } from '../../system/pass-descriptor.ts';
import { poller } from '../../system/poll.ts';
import { installListener } from '../../system/seccomp/listener.ts';
import { attach } from '../home/attach.ts';
import { Covers } from './covers.ts';
import { extendFolder } from './extended-folder.ts';
import { type FromMonitor, MONITOR_SETTINGS, type MonitorSettings, NO_LISTENER, type ToMonitor } from './messages.ts';

/** A workspace that the session writes in. Its paths are on the mounts that the machine has, where nothing is covered. */
interface Folder {
  readonly roots: Roots;
  readonly journal: string;
  readonly covers: Covers;
  /** What the broker will ask for. */
  readonly descriptors: number[];
}

const PIDFD_OPEN = 434;
/** What `supervisor.sh` has opened for the session's bubblewrap. */
const SESSION_DESCRIPTORS = [0, 1, 2, 3, 'ignore', 5, 6, 7, 8, 9] as const;

// Without a listener, this signal would open Node's debugger.
process.on('SIGUSR1', () => {});

const settings: MonitorSettings = JSON.parse(readFileSync(MONITOR_SETTINGS, 'utf8'));
const libc = loadLibc();
const [mounts, poll] = [new MountCalls(libc), poller(libc)];
const openPipe = (name: string) => openSync(name, constants.O_RDWR);
const handleOn = (pid: number) =>
  libc.check(libc.declare('long syscall(long, long, long)')(PIDFD_OPEN, pid, 0), 'follow a process');

const openAt = libc.declare('int openat(int, const char *, int)');
const linkAt = libc.declare('int linkat(int, const char *, int, const char *, int)');

const daemon = new Channel<ToMonitor, FromMonitor>(openPipe('to-monitor'), openPipe('from-monitor'));
const brokersBubblewrap = Number(process.argv[2]);
const [awaited, brokersHandle] = [listenAt(libc, MONITOR_SOCKET), handleOn(brokersBubblewrap)];

// A link can join a workspace and its journal only on a mount that has both.
const pin = (folder: string) => `/proc/self/fd/${openSync(folder, O_PATH)}/.`;
const pinned = ({ roots: { root, gitFolder }, journal }: Pick<MonitorSettings, 'roots' | 'journal'>) => ({
  roots: { root: pin(root), gitFolder: gitFolder && pin(gitFolder) },
  journal: pin(journal),
});
const own = pinned(settings);
// The covers must not reach the broker, which could not rename or remove a file under one.
mounts.enter();
for (const folder of settings.extended) extendFolder(mounts, folder);
const folders = new Map<number, Folder>([[0, { ...own, covers: follow(settings.live), descriptors: [] }]]);
const ownNamespace = openSync('/proc/thread-self/ns/mnt', 'r');

// A broker that could not start has said why.
if (!poll([awaited, brokersHandle], -1)[0]) process.exit(1);
const ownEnd = accept(libc, awaited);
const broker = new Channel<BrokerRequest, boolean>(ownEnd);
unlinkSync(MONITOR_SOCKET);
for (const descriptor of [awaited, brokersHandle]) closeSync(descriptor);

// This thread gets the filter too. With these descriptors taken, nothing that it does later waits for the broker.
const duplicate = libc.declare('int dup3(int, int, int)');
for (let number = PRIVATE_DESCRIPTORS.first; number <= PRIVATE_DESCRIPTORS.last; number++)
  duplicate(0, number, O_CLOEXEC);
const listener = installListener(libc, brokerTraps());
if (listener < 0) {
  console.error(`${NO_LISTENER} ${libc.errno()}`);
  process.exit(1);
}
sendDescriptor(libc, ownEnd, listener);
closeSync(listener);
const [program = '', ...args] = settings.session;
const sessionsBubblewrap = spawn(program, args, { cwd: '/', stdio: [...SESSION_DESCRIPTORS] }).pid ?? process.exit(1);
let session = { pid: sessionsBubblewrap, handle: handleOn(sessionsBubblewrap) };

for (;;) {
  const watches = Array.from(folders.values(), ({ covers }) => covers.inotify.descriptor);
  const inputs = [broker.input, daemon.input, session.handle, ...watches];
  const [isAsked, hasRequest, hasEnded, ...replaced] = poll(inputs, daemon.hasMessage ? 0 : -1);
  if (hasEnded) process.exit(0);
  for (const [folder, { covers }] of replaced.includes(true) ? folders : [])
    for (const event of covers.recover()) daemon.send({ type: 'replaced', folder, ...event });
  if (isAsked) serve(broker.receive());
  if (hasRequest || daemon.hasMessage) daemon.send(answer(daemon.receive()));
}

function answer(request: ToMonitor): FromMonitor {
  try {
    if (request.type === 'cover')
      return { type: 'done', missed: folders.get(request.folder)?.covers.set(request.covers, request.isComplete) };
    if (request.type === 'add') add(request);
    else if (request.type === 'start') {
      session = { pid: request.pid, handle: handleOn(request.pid) };
      attach(libc, { first: `/proc/${request.pid}`, folders: request.folders });
      mounts.enter(ownNamespace);
      // These two have the machine's whole tree as their root, which the broker could reach through `/proc`.
      for (const pid of [brokersBubblewrap, sessionsBubblewrap]) process.kill(pid, 'SIGKILL');
    } else {
      process.kill(session.pid, 'SIGKILL');
      while (!poll([session.handle], -1)[0]);
      session.handle = -1;
    }
    return { type: 'done', pid: process.pid };
  } catch (error) {
    return { type: 'done', failure: messageOf(error) };
  }
}

function follow(live: MonitorSettings['live']): Covers {
  for (const { source } of live) mounts.share(source);
  return new Covers(libc, live);
}

function add(request: Extract<ToMonitor, { type: 'add' }>): void {
  const { folder, roots, journal, lock, pipes, stamp } = request;
  const { dev, ino } = statSync(roots.root);
  if (`${dev} ${ino}` !== stamp) throw new Error('its disk was mounted after the session had started');
  const tops = [roots.root, roots.gitFolder ?? []].flat();
  const open = (path: string) =>
    libc.check(openAt(UNTRAPPED_FOLDER, path, constants.O_RDWR | O_CLOEXEC), 'open a pipe');
  const descriptors = [
    ...[`${pipes}/to-broker`, `${pipes}/from-broker`, lock].map(open),
    ...[journal, ...tops].map((path) => mounts.copy(openSync(path, O_PATH), path, 'private')),
  ];
  const places = pinned(request);
  folders.set(folder, { ...places, descriptors, covers: follow(tops.map((top) => ({ folder: top, source: top }))) });
}

function serve(request: BrokerRequest): void {
  const folder = folders.get(request.folder) as Folder;
  if (request.type === 'link') broker.send(link(folder, request));
  else for (const descriptor of folder.descriptors) sendDescriptor(libc, ownEnd, descriptor);
}

function link({ roots, journal }: Folder, { path, slot }: LinkRequest): boolean {
  const walker = new PathWalker(roots);
  try {
    const [from, to] = [encodeName(`${walker.at(path)}\0`), `${journal}/${JOURNAL_FILES.old(Number(slot))}`];
    // It fails if the journal is on another filesystem, or the file is another user's. The broker then copies it.
    return linkAt(UNTRAPPED_FOLDER, from, UNTRAPPED_FOLDER, to, 0) === 0;
  } catch {
    return false;
  } finally {
    walker.close();
  }
}
