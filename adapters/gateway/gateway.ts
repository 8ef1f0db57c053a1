import { setMaxListeners } from 'node:events';
import { isIP, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { PROXY_PORT } from '../../src/engine/sessions/runtime.ts';
import type { Verdict } from '../../src/policy/verdict.ts';
import { messageOf } from '../../src/protocol/errors.ts';
import { authorityOf } from '../../src/protocol/text/authority.ts';
import { type Destination, isLocalAddress, netEffect } from '../http/destination.ts';
import { type Connection, denied, type Egress, type NetworkMandate } from '../http/egress.ts';
import { type ProxyRefusal, refuseTunnel } from '../http/forward.ts';
import { createProxy } from '../http/proxy.ts';
import type { Network } from '../sandbox/network/network.ts';
import { splice } from '../sandbox/network/splice.ts';
import type { GatewayService } from './context.ts';
import type { HostJudge } from './host-judge.ts';
import type { Warnings } from './warnings.ts';

const MAX_CONNECTIONS = 256;
const FIRST_WORD_MS = 50;

export interface GatewayOptions {
  readonly network: Pick<Network, 'onConnection'>;
  readonly egress: Egress;
  readonly judge: HostJudge;
  readonly warnings: Warnings;
  /** Called at the first connection, which most commands never make. */
  services?(gateway: Gateway): readonly GatewayService[];
}

/** Every connection that leaves one sandbox's network: through its proxy, or straight to the machine's loopback. */
export class Gateway {
  readonly #options: GatewayOptions;
  readonly #mandate: NetworkMandate;
  readonly #closing = new AbortController();
  readonly #clients = new Set<Socket>();
  readonly #servers = new Set<Socket>();
  #dialling = 0;
  #served: { services: readonly GatewayService[]; proxy: (client: Socket) => void } | undefined;

  constructor(options: GatewayOptions) {
    const { network, judge, warnings } = options;
    this.#options = options;
    setMaxListeners(0, this.signal);
    this.#mandate = {
      dryRun: judge.dryRun,
      signal: this.signal,
      get terms() {
        return judge.terms;
      },
      judge: (effects) => judge.judge(effects),
      acceptsPrivate: (destination, address) => judge.acceptsPrivate?.(destination, address) ?? false,
    };
    network.onConnection = (client, port) => {
      if (this.#clients.size >= MAX_CONNECTIONS) {
        warnings.add('limit', `a connection was refused, because ${MAX_CONNECTIONS} were open already`);
        return void client.destroy();
      }
      this.#track(this.#clients, client);
      const services = this.#served?.services ?? options.services?.(this) ?? [];
      this.#served ??= { services, proxy: createProxy(this.reach, services) };
      if (port === PROXY_PORT) this.#served.proxy(client);
      else this.#toLoopback(client, port, services).catch(() => client.destroy());
    };
  }

  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  readonly reach = async (destination: Destination, plain?: boolean): Promise<Connection | ProxyRefusal> => {
    const { egress, judge } = this.#options;
    const { host, port } = destination;
    if (egress.ownPorts().includes(port) && (host === 'localhost' || (isIP(host) && isLocalAddress(host)))) {
      return this.#refuse(
        destination,
        denied(destination, "it is Bailiff's own listener, which no rule can open").stoppedBy,
      );
    }
    // Pipelined requests would otherwise open any number of connections through one client.
    if (this.#servers.size + this.#dialling >= 2 * MAX_CONNECTIONS) {
      return { status: 503, text: 'too many connections at once' };
    }
    this.#dialling += 1;
    try {
      const connected = await egress.connect(destination, this.#mandate, plain);
      if ('stoppedBy' in connected) return this.#refuse(destination, connected.stoppedBy);
      this.#track(this.#servers, connected.socket);
      judge.connected?.(destination, connected.socket);
      return connected;
    } catch (error) {
      return { status: 502, text: messageOf(error) };
    } finally {
      this.#dialling -= 1;
    }
  };

  readonly check = async (destination: Destination): Promise<ProxyRefusal | undefined> => {
    const verdict = await this.#mandate.judge([netEffect(destination)]);
    return verdict.decision === 'allow' ? undefined : this.#refuse(destination, verdict);
  };

  /** Ends every connection. */
  close(): void {
    this.#options.network.onConnection = undefined;
    this.#closing.abort();
    for (const socket of [...this.#clients, ...this.#servers]) socket.destroy();
  }

  #refuse(destination: Destination, verdict: Verdict): ProxyRefusal {
    const { text, quiet } = this.#options.judge.refusal(destination, verdict);
    if (!quiet && !this.signal.aborted) this.#options.warnings.add(authorityOf(destination), text);
    return { status: 403, text };
  }

  async #toLoopback(client: Socket, port: number, services: readonly GatewayService[]): Promise<void> {
    // An allow rule matches the loopback only under the name that it gives: one address, or `localhost` for both.
    const { terms } = this.#mandate;
    const named = ['127.0.0.1', '::1'].filter((address) => terms.namesAddress(address, port));
    const destination = { host: (named.length === 1 && named[0]) || 'localhost', port };
    for (const service of services) if (await service.loopback?.(destination, client)) return;
    const reached = await this.reach(destination);
    if ('socket' in reached) return client.destroyed ? void reached.socket.destroy() : splice(client, reached.socket);
    // A client that speaks HTTP can be told why. One that is only cut off may keep trying for minutes.
    if (client.readableLength === 0) await sleep(FIRST_WORD_MS);
    if (/^[A-Z]+ \S+ HTTP\//.test(String(client.read()))) refuseTunnel(client, reached);
    else client.resetAndDestroy();
  }

  #track(sockets: Set<Socket>, socket: Socket): void {
    sockets.add(socket);
    socket.on('error', () => socket.destroy()).once('close', () => sockets.delete(socket));
    if (this.signal.aborted) socket.destroy();
  }
}
