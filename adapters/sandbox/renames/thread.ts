// A worker thread of the daemon. A filter binds only the thread that installs it and what that thread starts, so this
// one installs the listening filter, starts the launcher, and from then on answers the renames and links of every sandbox.
import { spawn } from 'node:child_process';
import { constants } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { loadLibc } from '../../system/libc.ts';
import { poller } from '../../system/poll.ts';
import { Listener } from '../../system/seccomp/listener.ts';
import { isCloneThatCanCopy } from './clone-links.ts';
import { listenForRenames, renameOf } from './notifications.ts';
import { folderFinder, type Place } from './resolve.ts';

export interface ThreadData {
  readonly program: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  /** Descriptors. */
  readonly input: number;
  readonly output: number;
  /** The thread ends once this can be read. */
  readonly stop: number;
}

/** The first message says whether there is a listener. Each later one is a call that waits for its folders. */
export type ThreadMessage = { readonly listener?: number } | { readonly id: bigint; readonly places: Place[] };

const { program, args, env, input, output, stop } = workerData as ThreadData;
const send = (message: ThreadMessage) => parentPort?.postMessage(message);
const libc = loadLibc();
const listener = listenForRenames(libc);
if (listener !== undefined) {
  spawn(program, args, { cwd: '/', env, detached: true, stdio: [input, output, 'ignore'] }).on('error', () => {});
}
send({ listener });
if (listener !== undefined) serve(listener);

function serve(descriptor: number): void {
  const notifications = new Listener(libc, descriptor);
  const foldersOf = folderFinder(libc);
  const poll = poller(libc);
  for (;;) {
    const [hasCall, mustStop] = poll([descriptor, stop], -1);
    if (mustStop) return;
    if (!hasCall) continue;
    const call = notifications.receive();
    if (!call) continue;
    let places: Place[] = [];
    let mustCopy = false;
    try {
      const rename = renameOf(call);
      if (rename) places = foldersOf(rename);
      else mustCopy = isCloneThatCanCopy(call.thread);
    } catch {
      // The caller is gone or gave a bad address. The kernel has its own answer for that.
    }
    if (places.length > 0) send({ id: call.id, places });
    else if (mustCopy) notifications.answer(call.id, constants.errno.EXDEV);
    else notifications.resume(call.id);
  }
}
