// A program. It starts beside the monitor, in a sandbox that has the workspace, the journal's folder and the
// session's processes, and no key, network or capability.
import { setFlagsFromString } from 'node:v8';
import { Channel } from '../system/channel.ts';
import { loadLibc } from '../system/libc.ts';
import { connectTo, receiveDescriptor } from '../system/pass-descriptor.ts';
import { Broker } from './broker.ts';
import { type BrokerSettings, DESCRIPTORS, JOURNAL, MONITOR_SOCKET } from './messages.ts';

// A call that fails is an everyday answer here, and its stack is never shown.
Error.stackTraceLimit = 0;

// Without a listener, this signal would open Node's debugger.
process.on('SIGUSR1', () => {});

const settings: BrokerSettings = JSON.parse(process.argv[2] ?? '');
const libc = loadLibc();
// A busy broker would otherwise take 32 MB more for new objects, and never give them back.
setFlagsFromString('--semi-space-growth-factor=1');
const monitor = connectTo(libc, `/${MONITOR_SOCKET}`);
if (settings.switchesUser) {
  process.setgroups?.([]);
  process.setgid?.(settings.account.gid);
  process.setuid?.(settings.account.uid);
}
new Broker(libc, settings, {
  listener: receiveDescriptor(libc, monitor),
  daemon: new Channel(DESCRIPTORS.fromDaemon, DESCRIPTORS.toDaemon),
  monitor: new Channel(monitor),
  lock: DESCRIPTORS.lock,
  journalFolder: JOURNAL,
}).run();
