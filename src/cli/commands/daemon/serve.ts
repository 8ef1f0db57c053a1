import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { loadSettings } from '../../../daemon/load-config.ts';
import { startDaemon } from '../../../daemon/serve.ts';
import { notifyManager, startWatchdog } from '../../../daemon/systemd.ts';
import { messageOf } from '../../../protocol/errors.ts';
import { openJournal } from '../../../telemetry/journal.ts';
import { implement } from '../../invocation.ts';

interface Options {
  readonly socket?: string;
  readonly listen?: string;
  readonly rateLimit?: string;
  readonly insecureListen?: boolean;
}

export function define(command: Command): void {
  command
    .option('--socket <path>', 'the Unix socket (default: bailiff.sock in the home)')
    .option('--listen <host:port>', 'the HTTP listener; port 0 picks a free one (default: 127.0.0.1:7411)')
    .option('--rate-limit <n/seconds>', 'proposals for each actor (default: 60000/60)')
    .option('--insecure-listen', 'allow listening beyond loopback without TLS');
  implement<Options>(command, ['bailiff serve --listen 127.0.0.1:0 --json'], async ({ options, home, print }) => {
    const { store, socket, listen, rateLimit: rate_limit, insecureListen: insecure_listen } = options;
    const read = () => loadSettings(home, { store, socket, listen, rate_limit, insecure_listen });
    const settings = read();
    // The handlers stay, so that a second signal cannot cut the recording short.
    const stopAsked = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
    // The daemon outlives whoever reads its output.
    for (const stream of [process.stdout, process.stderr]) stream.removeAllListeners('error').on('error', () => {});
    const journal = openJournal(settings.log_level);
    const report = (error: unknown): void => journal('error', messageOf(error));

    const starting = startDaemon(home, settings, journal);
    process.on('SIGHUP', () => starting.then((daemon) => daemon.reload(read())).catch(report));
    const { stop, reload: _reload, ...address } = await starting;
    // By default V8 lets garbage reach several times what is live, and large outputs are nearly all garbage. Once a flag
    // has changed, V8 ignores code that was compiled ahead, so this waits until the daemon has loaded.
    setFlagsFromString('--heap-growing-percent=20');
    print(address, () => `Bailiff is listening on ${address.socket} and ${address.url}`);
    notifyManager('READY=1', report);
    const watchdog = startWatchdog(report);
    await stopAsked;
    notifyManager('STOPPING=1', report);
    await stop().finally(watchdog.close);
  });
}
