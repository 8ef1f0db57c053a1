import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Mandate } from '../../src/engine/adapter.ts';
import type { Terms, Verdict } from '../../src/policy/verdict.ts';
import { ActionError, errnoOf } from '../../src/protocol/errors.ts';
import { authorityOf } from '../../src/protocol/text/authority.ts';
import { unlessAborted } from '../../src/protocol/unless-aborted.ts';
import {
  canonicalAddress,
  type Destination,
  isLocalAddress,
  isPrivateAddress,
  isPublicAddress,
  netEffect,
} from './destination.ts';
import { dialUpstream, type Environment, type UpstreamProxy, upstreamFor } from './upstream.ts';

/** The part of a mandate that the network needs. */
export interface NetworkMandate extends Pick<Mandate, 'dryRun' | 'signal' | 'judge'> {
  readonly terms: Pick<Terms, 'namesAddress'>;
  /** Whether an allowed host may be reached at this private address, which no rule names. */
  acceptsPrivate?(destination: Destination, address: string): Promise<boolean> | boolean;
}

export interface Connection {
  readonly socket: Socket;
  /** The socket leads to this proxy, which is to be sent the request with its whole URL. */
  readonly via?: UpstreamProxy;
}

/** An open connection, or the denial or hold that stood in its way. */
export type Connected = Connection | { readonly stoppedBy: Verdict };

/** The only way by which an action reaches the network. */
export interface Egress {
  /** The ports that Bailiff itself listens on. */
  ownPorts(): readonly number[];
  /**
   * Throws an `ActionError` with `NETWORK_ERROR` when an allowed host cannot be reached. `plain` is for an HTTP request
   * that goes unencrypted.
   */
  connect(destination: Destination, mandate: NetworkMandate, plain?: boolean): Promise<Connected>;
}

export interface EgressOptions {
  /** Every address of a name. */
  readonly resolve?: (host: string) => Promise<readonly string[]>;
  /** Connects to one of these addresses, and looks nothing up. */
  readonly dial?: (addresses: readonly string[], port: number, signal: AbortSignal) => Promise<Socket>;
  /** The ports that Bailiff itself listens on. No rule opens them. */
  readonly ownPorts: () => readonly number[];
  /** Where the daemon's own proxy settings are. Without it every connection is direct. */
  readonly env?: Environment;
}

const NEXT_ADDRESS_AFTER_MS = 2000;
/** Behind a proxy, the name server often knows inside names only, and is silent about the rest. */
const LOOKUP_BEHIND_PROXY_MS = 1000;

export function createEgress(options: EgressOptions): Egress {
  const { resolve = resolveName, dial = dialAddresses, ownPorts, env = {} } = options;

  /** The addresses that may be dialled, or why there are none. */
  async function vet(addresses: readonly string[], destination: Destination, mandate: NetworkMandate) {
    const { host, port } = destination;
    const name = authorityOf(destination);
    if (ownPorts().includes(port) && addresses.some(isLocalAddress)) {
      return `${name} is Bailiff's own listener, which no rule can open`;
    }
    const special = addresses.filter((address) => !isPublicAddress(address));
    const [first] = special;
    if (first === undefined) return addresses;
    const named = special.filter((address) => mandate.terms.namesAddress(address, port));
    if (named.length > 0) return named;
    const inside = special.filter(isPrivateAddress);
    if (inside[0] && (await mandate.acceptsPrivate?.(destination, inside[0]))) {
      return inside.every(isLocalAddress) ? inside : inside.slice(0, 1);
    }
    const subject = host === first ? `${name} is` : `${name} resolves to ${first},`;
    const rule = `net: ["${authorityOf({ host: first, port })}"]`;
    return `${subject} a private or special address; to reach it, name it in an allow rule: ${rule}`;
  }

  async function addressesOf(host: string, behindProxy: boolean): Promise<readonly string[]> {
    if (isIP(host)) return [host];
    if (!behindProxy) return resolve(host);
    return Promise.race([resolve(host).catch(() => []), sleep(LOOKUP_BEHIND_PROXY_MS, [], { ref: false })]);
  }

  return {
    ownPorts,
    async connect(destination, mandate, plain = false) {
      // The rules come before the lookup, since a DNS query alone can carry data out.
      const verdict = await mandate.judge([netEffect(destination)]);
      if (verdict.decision === 'deny' || verdict.decision === 'hold') return { stoppedBy: verdict };
      if (mandate.dryRun)
        return denied(destination, `a dry run has no network, so ${authorityOf(destination)} was not reached`);

      const { host, port } = destination;
      try {
        const proxy = upstreamFor(env, destination, plain);
        const found = await unlessAborted(addressesOf(host, proxy !== undefined), mandate.signal);
        const addresses = await vet(found.map(canonicalAddress), destination, mandate);
        if (typeof addresses === 'string') return denied(destination, addresses);
        if (proxy && plain) return { socket: await dialUpstream(proxy, mandate.signal), via: proxy };
        if (proxy) return { socket: await dialUpstream(proxy, mandate.signal, destination) };
        // The name is never resolved again, so its owner cannot swap the address after the check.
        return { socket: await dial(addresses, port, mandate.signal) };
      } catch (cause) {
        throw networkError(destination, cause);
      }
    },
  };
}

/** Names the cause by its code alone: a library's message may quote what was sent or received. */
export function networkError(destination: Destination, cause: unknown): ActionError {
  if (cause instanceof ActionError && cause.code === 'NETWORK_ERROR') return cause;
  const message = `the connection to ${authorityOf(destination)} failed (${errnoOf(cause) ?? 'no answer'})`;
  return new ActionError('NETWORK_ERROR', `${message}; check the address and that the server is up`, { cause });
}

/** A denial that holds in observe mode too. */
export function denied(destination: Destination, reason: string): { readonly stoppedBy: Verdict } {
  return {
    stoppedBy: { decision: 'deny', reason_code: 'NO_RULE', reason, rules: [], stopped: [netEffect(destination)] },
  };
}

async function resolveName(host: string): Promise<string[]> {
  return (await lookup(host, { all: true })).map(({ address }) => address);
}

async function dialAddresses(addresses: readonly string[], port: number, signal: AbortSignal): Promise<Socket> {
  const checked = addresses.map((address) => ({ address, family: isIP(address) }));
  const socket = connect({
    // Node tries several addresses in turn only for a name, so it gets one that `lookup` alone can answer.
    host: 'checked.invalid',
    lookup: (_name, _options, answer) => process.nextTick(answer, null, checked),
    autoSelectFamily: true,
    autoSelectFamilyAttemptTimeout: NEXT_ADDRESS_AFTER_MS,
    port,
    allowHalfOpen: true,
    noDelay: true,
  });
  // Its user sees a failure as `close`; without a listener it would end the daemon.
  socket.on('error', () => {});
  try {
    await once(socket, 'connect', { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
