// A program: runs a line of Bash with the broker's traps, and lets each trapped call go on at once. It prints the line's
// time in milliseconds. A broker that also judges, journals and makes the calls can only be slower.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants } from 'node:fs';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { brokerTraps } from '#built/adapters/broker/traps.js';
import { loadLibc } from '#built/adapters/system/libc.js';
import { installListener, Listener } from '#built/adapters/system/seccomp/listener.js';

const libc = loadLibc();
if (isMainThread) {
  // The thread starts first, since it would otherwise have the filter too.
  const worker = new Worker(new URL(import.meta.url));
  await once(worker, 'message');
  worker.postMessage(libc.check(installListener(libc, brokerTraps()), 'trap calls'));
  const began = performance.now();
  const { status } = spawnSync('bash', ['--norc', '-ec', process.argv[2]], { stdio: ['ignore', 'ignore', 'inherit'] });
  console.log(performance.now() - began);
  process.exitCode = status ?? 1;
  // The other thread waits in the kernel, and ends at a trapped call of this one's.
  accessSync('.', constants.W_OK);
} else {
  parentPort.once('message', (descriptor) => {
    const listener = new Listener(libc, descriptor);
    for (let call; call?.thread !== process.pid; ) {
      call = listener.receive();
      if (call) listener.resume(call.id);
    }
  });
  parentPort.postMessage('ready');
}
