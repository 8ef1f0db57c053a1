import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { errnoOf } from '../../src/protocol/errors.ts';
import type { Network } from '../sandbox/network/network.ts';
import { splice } from '../sandbox/network/splice.ts';

const MAX_CONNECTIONS = 256;
/** The next few numbers are what a project's other servers are likely to want. */
const STEP = 100;
const MAX_TRIES = 20;

/** The ports of the machine's loopback, as all of one daemon's sandboxes share them. */
export interface MachinePorts {
  /** Bailiff's own, in use or not. A page served there could take a person's sign-in to the console. */
  reserved(): readonly number[];
  /** Those that lead into a sandbox, each with the way to tell it where another sandbox's port of that number went. */
  readonly published: Map<number, (other: number) => void>;
}

/** The ports of one sandbox that can be reached on the machine's loopback. */
export class PublishedPorts {
  readonly #network: Network;
  readonly #machine: MachinePorts;
  readonly #servers = new Map<number, { readonly outer: number; readonly servers: Server[] }>();
  readonly #sockets = new Set<Socket>();

  constructor(network: Network, machine: MachinePorts) {
    this.#network = network;
    this.#machine = machine;
  }

  get ports(): number[] {
    return [...this.#servers.keys()];
  }

  /**
   * `address` is where the server listens inside, if that is known. Gives the reason if the port cannot be had. With
   * `onMoved`, a port that is taken is published under another number, and it hears where.
   */
  async publish(port: number, address = '127.0.0.1', onMoved?: (text: string) => void): Promise<string | undefined> {
    if (this.#machine.reserved().includes(port)) return "it is one of Bailiff's own";
    const inside = [...new Set([address, '127.0.0.1', '::1'])];
    let [outer, servers] = [port, await this.#listen(port, port, inside)];
    for (let next = 1; onMoved && servers === 'EADDRINUSE' && next <= MAX_TRIES; next++) {
      outer = port + next * STEP > 65_535 ? port - next * STEP : port + next * STEP;
      if (!this.#machine.reserved().includes(outer)) servers = await this.#listen(outer, port, inside);
    }
    if (typeof servers === 'string')
      return `it ${servers === 'EADDRINUSE' ? 'is in use' : 'cannot be opened'} on this machine (${servers})`;
    this.#servers.set(port, { outer, servers });
    const rival = this.#machine.published.get(port);
    this.#machine.published.set(outer, (other) =>
      onMoved?.(
        `this session's port ${port} is at http://localhost:${outer}, and another session's is at http://localhost:${other}`,
      ),
    );
    if (outer === port) return undefined;
    onMoved?.(
      `this session's port ${port} is at http://localhost:${outer}, since ${rival ? 'another session' : 'another program'} has ${port} on this machine`,
    );
    rival?.(outer);
    return undefined;
  }

  withdraw(port: number): void {
    const { outer = 0, servers = [] } = this.#servers.get(port) ?? {};
    for (const server of servers) server.close();
    if (this.#servers.delete(port)) this.#machine.published.delete(outer);
  }

  close(): void {
    for (const port of this.ports) this.withdraw(port);
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Gives the code of a failure. */
  async #listen(outer: number, port: number, inside: readonly string[]): Promise<Server[] | string> {
    const servers: Server[] = [];
    // A browser tries both for `localhost`.
    for (const host of ['127.0.0.1', '::1']) {
      const server = createServer({ allowHalfOpen: true, noDelay: true }, (it) => void this.#join(it, port, inside));
      const failure = await once(server.listen(outer, host), 'listening').then(() => undefined, errnoOf);
      if (!failure) servers.push(server.on('error', () => {}));
      else if (host === '127.0.0.1' || failure === 'EADDRINUSE') {
        for (const each of servers) each.close();
        return failure;
      }
    }
    return servers;
  }

  async #join(outer: Socket, port: number, inside: readonly string[]): Promise<void> {
    if (this.#sockets.size >= MAX_CONNECTIONS) return void outer.destroy();
    this.#sockets.add(outer);
    outer.on('error', () => outer.destroy()).once('close', () => this.#sockets.delete(outer));
    const inner = await this.#network.connect(port, inside);
    if (inner && !outer.destroyed) return splice(outer, inner);
    inner?.destroy();
    outer.destroy();
  }
}
