// What a session's monitor is started with, and the sandbox in which its broker runs.
import { hash } from 'node:crypto';
import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { type BrokerSettings, DESCRIPTORS, JOURNAL, MONITOR_SOCKET } from '../../broker/messages.ts';
import { SEAL_ARGUMENTS, systemMounts } from '../../confinement/bubblewrap.ts';
import { systemCallFilter } from '../../confinement/filter.ts';
import { nodeMounts } from '../../confinement/node-mounts.ts';
import type { Layout, SessionLayout } from '../layout/layout.ts';
import { MONITOR_SETTINGS, type MonitorSettings } from './messages.ts';

/**
 * Both programs are small and wait most of the time, and there are two for every session. A flag of V8's own would slow
 * their start by half, since Node.js then cannot use its compiled built-in modules.
 */
const NODE_OPTIONS = ['--v8-pool-size=1'];

const require = createRequire(import.meta.url);
const [BROKER, MONITOR] = ['#built/adapters/broker/main.cjs', '#built/adapters/sandbox/monitor/main.cjs'];

/** It changes when an upgrade replaces either program. */
export function programsDigest(): string {
  return [BROKER, MONITOR].map((program) => hash('sha256', readFileSync(require.resolve(program)))).join();
}

export interface MonitorParts extends Pick<MonitorSettings, 'session' | 'live' | 'extended'> {
  readonly layout: Layout & { readonly session: SessionLayout };
  readonly bubblewrap: string;
  /** The staging folder. */
  readonly folder: string;
}

/** Writes the files of both, and gives the command that runs the monitor. */
export function prepareMonitor({ layout, bubblewrap, folder, ...parts }: MonitorParts): string[] {
  const { account, machine, layers } = layout;
  const { journal, maxKeptBytes } = layout.session.broker;
  const roots = { root: layout.root, gitFolder: layers[1]?.folder };
  const switchesUser = account.uid !== machine.account.uid;
  const [node, program] = [realpathSync(process.execPath), require.resolve(BROKER)];
  const settings: BrokerSettings = { roots, account, switchesUser, maxKeptBytes };
  const meeting = dirname(MONITOR_SOCKET);
  const broker = [
    // It keeps the user and process namespaces around the session's, from which it may read the session's memory.
    ...[bubblewrap, '--unshare-net', '--unshare-ipc', '--new-session', '--clearenv'],
    ...['--seccomp', String(DESCRIPTORS.filter), '--ro-bind', join(folder, meeting), `/${meeting}`],
    ...['--cap-drop', 'ALL', ...(switchesUser ? ['--cap-add', 'CAP_SETUID', '--cap-add', 'CAP_SETGID'] : [])],
    ...[...systemMounts(), '--proc', '/proc', '--tmpfs', '/dev', '--dev-bind', '/dev/null', '/dev/null'],
    ...nodeMounts([dirname(program)], [require.resolve('koffi')]),
    ...layers.flatMap((layer) => ['--bind', layer.folder, layer.folder]),
    ...layout.session.broker.closed.flatMap((path) => ['--tmpfs', path, '--remount-ro', path]),
    ...['--bind', journal, JOURNAL, '--remount-ro', '/proc', ...SEAL_ARGUMENTS, '--chdir', '/'],
    ...['--', node, ...NODE_OPTIONS, program, JSON.stringify(settings)],
  ];
  mkdirSync(join(folder, meeting), { recursive: true, mode: 0o700 });
  writeFileSync(join(folder, 'broker-command'), `${broker.join('\0')}\0`);
  writeFileSync(join(folder, 'broker-filter'), systemCallFilter());
  writeFileSync(join(folder, MONITOR_SETTINGS), JSON.stringify({ ...parts, roots, journal } satisfies MonitorSettings));
  return [node, ...NODE_OPTIONS, require.resolve(MONITOR)];
}
