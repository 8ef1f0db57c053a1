import type { Command } from 'commander';
import { loadSettings } from '../daemon/load-config.ts';
import { startDaemon } from '../daemon/serve.ts';
import { messageOf } from '../protocol/errors.ts';
import { visible } from '../protocol/visible.ts';
import { implement } from './invocation.ts';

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
    const settings = loadSettings(home, { store, socket, listen, rate_limit, insecure_listen });
    // The handlers stay, so that a second signal cannot cut the recording short.
    const stopAsked = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
    // The daemon outlives whoever reads its output.
    for (const stream of [process.stdout, process.stderr]) stream.removeAllListeners('error').on('error', () => {});
    const report = (error: unknown): void => void process.stderr.write(`bailiff: ${visible(messageOf(error))}\n`);

    const daemon = await startDaemon(home, settings, report);
    print(
      { socket: daemon.socket, url: daemon.url },
      () => `Bailiff is listening on ${daemon.socket} and ${daemon.url}`,
    );
    await stopAsked;
    await daemon.stop();
  });
}
