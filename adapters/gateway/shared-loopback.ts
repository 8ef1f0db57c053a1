import { PROXY_PORT } from '../../src/engine/sessions/runtime.ts';
import type { Network } from '../sandbox/network/network.ts';
import { NetworkTables } from '../sandbox/network/tables.ts';
import type { Libc } from '../system/libc.ts';
import { listenerQuery } from '../system/listening-sockets.ts';
import { type MachinePorts, PublishedPorts } from './published-ports.ts';
import type { Warnings } from './warnings.ts';

const LOOK_MS = 300;
/** The machine's sockets come and go all the time, so its listeners are read no oftener than this, unless it matters. */
const MACHINE_LOOK_MS = 3000;
const MAX_PUBLISHED = 64;
const MAX_MIRRORED = 256;

/**
 * Makes a session's loopback look like the machine's. Each port that the session listens on is published, and the
 * daemon listens inside on each port of the person's own servers, so that a connection to one can be judged.
 * The kernel tells nobody of a new listener, so this looks; while nothing changes, a look reads a few short lines.
 */
export class SharedLoopback {
  readonly #network: Network;
  readonly #machine: MachinePorts;
  readonly #warnings: Warnings;
  readonly #kept: readonly number[];
  readonly #published: PublishedPorts;
  readonly #outside: NetworkTables;
  readonly #timer = setInterval(() => void this.look(), LOOK_MS).unref();
  readonly #unreachable = new Set<number>();
  readonly #seen = { inside: 0, unconnected: 0, outside: -1, refused: 0, at: Number.NEGATIVE_INFINITY };
  #looking: Promise<void> = Promise.resolve();
  #closed = false;

  /** The daemon has its own use for the ports in `kept`. */
  constructor(network: Network, machine: MachinePorts, warnings: Warnings, kept: readonly number[], libc: Libc) {
    this.#outside = new NetworkTables(process.pid, listenerQuery(libc));
    this.#kept = [PROXY_PORT, ...kept];
    this.#network = network;
    this.#machine = machine;
    this.#warnings = warnings;
    this.#published = new PublishedPorts(network, machine);
  }

  /** Resolves when the session's side is up to date, and with `bothSides` the machine's too. */
  look(bothSides = false): Promise<void> {
    this.#looking = this.#looking.then(() => (this.#closed ? undefined : this.#compare(bothSides))).catch(() => {});
    return this.#looking;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#timer);
    await this.#looking;
    this.#published.close();
    this.#outside.close();
  }

  async #compare(bothSides: boolean): Promise<void> {
    const seen = this.#seen;
    const { tables } = this.#network;
    const inside = tables.socketCount() - this.#network.listenerCount;
    const { connected, refused } = tables.counters();
    const isDue = performance.now() - seen.at > MACHINE_LOOK_MS;
    // Every hook and request changes the number of sockets, and a listing takes milliseconds. A new server shows among
    // those that are not connected, unless one that was closing has just gone; the slower look finds it then.
    const unconnected = inside - connected;
    // A server that moves to another port between two looks leaves the counts as they were.
    const hasServers = this.#published.ports.length + this.#unreachable.size > 0;
    if (unconnected !== seen.unconnected || ((isDue || bothSides) && (hasServers || inside !== seen.inside))) {
      await this.#publish();
      Object.assign(seen, { inside, unconnected });
    }

    const wasRefused = refused !== seen.refused;
    if (!bothSides && !isDue && !wasRefused) return;
    const outside = this.#outside.socketCount();
    if (outside !== seen.outside || wasRefused || bothSides) await this.#mirror();
    Object.assign(seen, { outside, refused, at: performance.now() });
  }

  async #publish(): Promise<void> {
    const listeners = this.#network.tables.listeners();
    for (const port of this.#network.ports) listeners.delete(port);
    for (const port of this.#published.ports) if (!listeners.has(port)) this.#published.withdraw(port);
    for (const port of this.#unreachable) if (!listeners.has(port)) this.#unreachable.delete(port);
    for (const [port, address] of listeners) {
      const { ports } = this.#published;
      if (ports.includes(port)) continue;
      const full = ports.length >= MAX_PUBLISHED ? `${MAX_PUBLISHED} ports are published already` : undefined;
      const onMoved = (text: string) => this.#warnings.add(`port ${port}`, text, 'PORT_MOVED');
      const failure = full ?? (await this.#published.publish(port, address, onMoved));
      if (!failure) this.#unreachable.delete(port);
      else if (!this.#unreachable.has(port)) {
        this.#unreachable.add(port);
        const message = `port ${port} works only inside this session, because ${failure}`;
        this.#warnings.add(`port ${port}`, `${message}; use another to reach it from a browser`, 'PORT_NOT_PUBLISHED');
      }
    }
  }

  async #mirror(): Promise<void> {
    const others = [...this.#kept, ...this.#machine.reserved(), ...this.#machine.published.keys()];
    const theirs = [...this.#outside.listeners().keys()].filter((port) => !others.includes(port));
    const wanted = theirs.sort((a, b) => a - b).slice(0, MAX_MIRRORED);
    for (const port of this.#network.ports) {
      if (!this.#kept.includes(port) && !wanted.includes(port)) this.#network.stopListening(port);
    }
    const missing = wanted.filter((port) => !this.#network.ports.includes(port) && !this.#unreachable.has(port));
    await Promise.all(missing.map((port) => this.#network.listen(port)));
  }
}
