import { readFileSync } from 'node:fs';
import { PROXY_PORT } from '../../../src/engine/sessions/runtime.ts';
import { unlessGone } from '../../system/file-users.ts';
import type { Layout } from '../layout/layout.ts';
import { Network } from './network.ts';

export type { Network };

const PROXY_URL = `http://127.0.0.1:${PROXY_PORT}`;

/** `javaOptions` are those that the user has set. */
export function proxyEnvironment(javaOptions?: string): Record<string, string> {
  const lines = (unlessGone(() => readFileSync('/etc/hosts', 'utf8')) ?? '').matchAll(
    /^(?:127\.\S+|::1)\s+([^#\n]+)/gm,
  );
  const names = [...lines].flatMap(([, listed = '']) => listed.split(/\s+/)).filter((name) => /^[\w.-]+$/.test(name));
  // A list of blocked sites can be as long as a book.
  const own = [...new Set(['localhost', '127.0.0.1', '::1', '0.0.0.0', ...names.slice(0, 50)])];
  const java = [
    ...['http', 'https'].flatMap((scheme) => [
      `-D${scheme}.proxyHost=127.0.0.1`,
      `-D${scheme}.proxyPort=${PROXY_PORT}`,
    ]),
    `-Dhttp.nonProxyHosts=${own.join('|').replace('::1', '[::1]')}`,
    '-Daether.connector.http.useSystemProperties=true',
  ];
  return {
    ...{ http_proxy: PROXY_URL, https_proxy: PROXY_URL, no_proxy: own.join() },
    ...{ HTTP_PROXY: PROXY_URL, HTTPS_PROXY: PROXY_URL, NO_PROXY: own.join() },
    // Node's own `fetch`, Yarn from version 2 on, and Java ignore the variables above.
    ...{ NODE_USE_ENV_PROXY: '1', YARN_HTTP_PROXY: PROXY_URL, YARN_HTTPS_PROXY: PROXY_URL },
    JAVA_TOOL_OPTIONS: [javaOptions ?? [], java].flat().join(' '),
  };
}

const KEPT_IDLE = 4;

/** Making a network takes a Node.js process, so those that are free are kept for the next sandbox. */
export class Networks {
  readonly #idle: { readonly key: string; readonly network: Network }[] = [];

  async take(layout: Layout, bubblewrap: string): Promise<Network | undefined> {
    if (!layout.loopbackPorts && layout.publishedPorts.length === 0) return undefined;
    const index = this.#idle.findIndex(({ key }) => key === keyOf(layout));
    return (
      (index >= 0 && this.#idle.splice(index, 1)[0]?.network) ||
      Network.make(bubblewrap, layout.machine.privileged, portsOf(layout))
    );
  }

  /** Only once every process that used it is gone. */
  async giveBack(layout: Layout, network: Network): Promise<void> {
    network.onConnection = undefined;
    // A session listens on each port of the person's own servers. The next one does too, and puts right what has changed.
    const surplus = layout.session ? [] : network.ports.filter((port) => !portsOf(layout).includes(port));
    for (const port of surplus) network.stopListening(port);
    const isAsMade = portsOf(layout).every((port) => network.ports.includes(port));
    if (layout.publishedPorts.length > 0 || !isAsMade) return network.close();
    this.#idle.push({ key: keyOf(layout), network });
    if (this.#idle.length > KEPT_IDLE) await this.#idle.shift()?.network.close();
  }

  async close(): Promise<void> {
    await Promise.all(this.#idle.splice(0).map(({ network }) => network.close()));
  }
}

function keyOf({ root, loopbackPorts, publishedPorts, session }: Layout): string {
  return JSON.stringify([root, loopbackPorts, publishedPorts, session !== undefined]);
}

function portsOf({ loopbackPorts }: Layout): number[] {
  return loopbackPorts ? [...new Set([PROXY_PORT, ...loopbackPorts])] : [];
}
