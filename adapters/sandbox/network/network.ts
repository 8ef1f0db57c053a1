import { closeSync, openSync } from 'node:fs';
import type { Server, Socket } from 'node:net';
import { sandboxUnavailable } from '../../confinement/bubblewrap.ts';
import type { BridgeRequest } from './bridge.ts';
import { type Bridge, startBridge } from './bridge-process.ts';
import { NetworkTables } from './tables.ts';

/** A page's requests come in bursts, and each would otherwise wait for a new process. */
const BRIDGE_IDLE_MS = 2000;

/** A network namespace with nothing but a loopback, on some ports of which the daemon listens. One sandbox at a time uses it. */
export class Network {
  /** The words that run a program inside it. */
  readonly enter = ['nsenter', '--preserve-credentials'];
  readonly tables: NetworkTables;
  /** Receives each connection to one of the daemon's ports. While it is unset they are dropped. */
  onConnection?: (socket: Socket, port: number) => void;
  readonly #handles: number[] = [];
  readonly #servers = new Map<number, Server[]>();
  #bridge: Bridge | undefined;
  #asked = 0;
  #idle: NodeJS.Timeout | undefined;
  #closed = false;

  /** The daemon listens on `ports` in it from the start. */
  static async make(bubblewrap: string, privileged: boolean, ports: readonly number[]): Promise<Network> {
    const asRoot = ['--unshare-user', '--uid', '0', '--gid', '0', '--cap-add', 'CAP_NET_BIND_SERVICE'];
    // Bubblewrap confines nothing here: it is the one tool at hand that brings a new namespace's loopback up.
    const options = [...(privileged ? [] : asRoot), '--unshare-net', '--die-with-parent', '--dev-bind', '/', '/'];
    const bridge = startBridge([bubblewrap, ...options]);
    let network: Network | undefined;
    try {
      network = new Network(bridge, await bridge.pid, privileged);
      const listening = await Promise.all(ports.map((port) => network?.listen(port)));
      if (listening.includes(false)) throw sandboxUnavailable('the daemon cannot listen on its loopback');
      return network;
    } catch (error) {
      await (network ? network.close() : bridge.stop());
      throw error;
    }
  }

  private constructor(bridge: Bridge, pid: number, privileged: boolean) {
    // An open descriptor keeps a namespace, so the bridge need not stay.
    for (const kind of privileged ? ['net'] : ['user', 'net']) {
      this.#handles.push(openSync(`/proc/${pid}/ns/${kind}`, 'r'));
      this.enter.push(`--${kind}=/proc/${process.pid}/fd/${this.#handles.at(-1)}`);
    }
    this.tables = new NetworkTables(pid);
    this.#keep(bridge);
  }

  /** The ports on which the daemon listens. */
  get ports(): number[] {
    return [...this.#servers.keys()];
  }

  /** How many sockets it listens with. */
  get listenerCount(): number {
    return [...this.#servers.values()].flat().length;
  }

  /** Gives false if the port is taken. */
  async listen(port: number): Promise<boolean> {
    if (this.#servers.has(port)) return true;
    const opened = await Promise.all(['127.0.0.1', '::1'].map((host) => this.#open({ open: 'listener', host, port })));
    // The kernel may have no IPv6.
    const servers = opened.filter((each) => each !== undefined) as Server[];
    if (!opened[0] || this.#closed) {
      for (const server of servers) server.close();
      return false;
    }
    this.#servers.set(port, servers);
    return true;
  }

  stopListening(port: number): void {
    for (const server of this.#servers.get(port) ?? []) server.close();
    this.#servers.delete(port);
  }

  /** A connection to a server inside, at the first of these addresses that has one. */
  async connect(port: number, hosts: readonly string[]): Promise<Socket | undefined> {
    for (const host of hosts) {
      const socket = (await this.#open({ open: 'connection', host, port })) as Socket | undefined;
      if (socket) return socket.setNoDelay();
    }
    return undefined;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#idle);
    for (const port of this.ports) this.stopListening(port);
    this.tables.close();
    await this.#bridge?.stop();
    for (const handle of this.#handles.splice(0)) closeSync(handle);
  }

  async #open(request: Omit<BridgeRequest, 'id'>): Promise<Server | Socket | undefined> {
    if (this.#closed) return undefined;
    this.#asked += 1;
    try {
      return await (this.#bridge ?? this.#keep(startBridge(this.enter))).open(request);
    } finally {
      this.#asked -= 1;
      this.#idle?.refresh();
    }
  }

  #keep(bridge: Bridge): Bridge {
    const forget = () => {
      if (this.#bridge === bridge) this.#bridge = undefined;
    };
    const stopIfIdle = () => {
      if (this.#asked > 0) return;
      forget();
      void bridge.stop();
    };
    clearTimeout(this.#idle);
    this.#idle = setTimeout(stopIfIdle, BRIDGE_IDLE_MS).unref();
    this.#bridge = bridge;
    bridge.onConnection = (socket) => {
      socket.allowHalfOpen = true;
      socket.setNoDelay().on('error', () => socket.destroy());
      if (this.onConnection && socket.localPort) this.onConnection(socket, socket.localPort);
      else socket.destroy();
    };
    void bridge.ended.then(forget);
    return bridge;
  }
}
