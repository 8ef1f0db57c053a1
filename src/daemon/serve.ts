import { rmSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { findProgram } from '../../adapters/confinement/programs.ts';
import { memoryTrimmer } from '../../adapters/system/trim-memory.ts';
import type { Bailiff } from '../engine/bailiff.ts';
import { type Address, findAddress } from '../home/address.ts';
import type { Home } from '../home/paths.ts';
import { writePrivateFile } from '../home/private-file.ts';
import { BailiffError, messageOf } from '../protocol/errors.ts';
import { startDesktopNotifications } from '../review/notify/desktop.ts';
import { startNotificationSender } from '../review/notify/sender.ts';
import { type Listener, startListener } from '../server/listener.ts';
import { serveRelayedCalls } from '../server/methods/relay.ts';
import { METHOD_TABLE } from '../server/methods/table.ts';
import { isAnswering, startSocket } from '../server/socket.ts';
import { Traffic } from '../server/traffic.ts';
import type { Journal } from '../telemetry/journal.ts';
import { claimHome } from './claim-home.ts';
import { publicUrlOf } from './config.ts';
import { startHooks } from './hooks.ts';
import type { Settings } from './load-config.ts';
import { startMaintenance } from './maintenance.ts';
import { buildId, checkInstalledFiles } from './manifest.ts';
import { openBailiff } from './open.ts';
import { ownFetch } from './own-fetch.ts';
import { activation } from './systemd.ts';
import { Teardown } from './teardown.ts';

const LOCK_PATIENCE_MS = 10_000;

export interface Daemon extends Required<Pick<Address, 'socket' | 'url'>> {
  /** Stops listening, finishes or cancels running work, records it, and answers whoever waits for it. */
  stop(): Promise<void>;
  /** Takes up the settings that can change while it runs, and records which others wait for a restart. */
  reload(settings: Settings): Promise<void>;
}

export async function startDaemon(home: Home, settings: Settings, journal: Journal): Promise<Daemon> {
  const report = (error: unknown): void => journal('error', messageOf(error));
  const trim = memoryTrimmer();
  checkInstalledFiles();
  const build = buildId();
  const teardown = new Teardown();
  try {
    teardown.add({ close: await lockForDaemon(home) });
    // Left by a daemon that was killed, it would pass for this one's as soon as the socket answers.
    rmSync(home.address, { force: true });
    const ports: number[] = [];
    const { bailiff, drain } = teardown.add(await openBailiff(home, settings, () => ports));
    await Promise.all([bailiff.policies.watch(() => bailiff.workspaces.all()), bailiff.metrics.start()]);

    bailiff.log.onEntry(({ type, seq, id, actor, intent, decision, status, reason_code }) =>
      journal(/^(daemon|config|policy|notification)\./.test(type) ? 'info' : 'debug', type, {
        seq,
        id,
        actor,
        intent,
        decision,
        status,
        reason_code,
      }),
    );

    const roots = (): string[] => bailiff.workspaces.all().map(({ root }) => root);
    bailiff.trySession = async () => (await import('./trial-session.ts')).trySession(home.folder, settings, roots());

    const passed = activation();
    const serving = { bailiff, traffic: new Traffic(), report };
    const socket = teardown.add(await startSocket(serving, passed.socket ?? settings.socket));
    const listener = teardown.add(await startListener(serving, settings, passed.listenerFd));
    ports.push(listener.port, teardown.add(await startHooks(bailiff)).port);
    bailiff.address.url = publicUrlOf(settings, listener.url);
    const address = { socket: passed.socket?.path ?? settings.socket, url: listener.url };
    await bailiff.log.append({ type: 'daemon.started', ...address, pid: process.pid });
    teardown.add({ close: () => bailiff.log.append({ type: 'daemon.stopped' }).catch(report) });
    teardown.add({ close: drain });
    teardown.add(serveRelayedCalls(bailiff, METHOD_TABLE, report));
    teardown.add(startMaintenance(bailiff, trim, report));
    teardown.add(startNotificationSender({ ...bailiff, fetch: ownFetch() }));
    if (settings.desktop_notifications) {
      const { holds, log } = bailiff;
      teardown.add(
        startDesktopNotifications({ holds, chain: log.chain, findProgram: (name) => findProgram(name, roots()) }),
      );
    }

    writePrivateFile(home.address, JSON.stringify({ ...address, pid: process.pid, store: settings.store, build }));
    teardown.add({ close: () => rmSync(home.address, { force: true }) });
    teardown.add({ close: () => [socket, listener].map((server) => server.stopAccepting()) });
    return { ...address, stop: () => teardown.close(), reload: (fresh) => reload(bailiff, listener, settings, fresh) };
  } catch (error) {
    await teardown.close().catch(report);
    throw error;
  }
}

async function reload(
  { log, outbox, policies, workspaces }: Bailiff,
  listener: Listener,
  running: Settings,
  fresh: Settings,
): Promise<void> {
  listener.reload(fresh);
  outbox.channels = fresh.notifications;
  for (const workspace of workspaces.all()) policies.current(workspace);
  const isLive = (key: string): boolean =>
    key === 'origins' || key === 'notifications' || (key === 'tls' && Boolean(running.tls && fresh.tls));
  const keys = Object.keys({ ...running, ...fresh }) as (keyof Settings)[];
  await log.append({
    type: 'config.reloaded',
    needs_restart: keys.filter((key) => !isLive(key) && !isDeepStrictEqual(running[key], fresh[key])),
  });
}

/** A command that runs without a daemon holds the lock too, and is waited for. */
async function lockForDaemon(home: Home): Promise<() => void> {
  for (const deadline = performance.now() + LOCK_PATIENCE_MS; performance.now() < deadline; await setTimeout(50)) {
    const unlock = claimHome(home);
    if (unlock) return unlock;
    const { socket, pid } = findAddress(home);
    if (pid && pid !== process.pid && (await isAnswering(socket))) {
      const remedy = 'use that one, stop it, or give this one another --home';
      throw new BailiffError('HOME_BUSY', `a daemon is already running on ${home.folder} (pid ${pid}); ${remedy}`);
    }
  }
  throw new BailiffError(
    'HOME_BUSY',
    `another bailiff process is already using ${home.folder}; try again when it has ended`,
  );
}
