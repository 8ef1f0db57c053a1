import { HOOK_PORT, type SandboxOrder } from '../../src/engine/sessions/runtime.ts';
import type { Warning } from '../../src/protocol/result.ts';
import { Approvals } from '../gateway/approvals.ts';
import { explainBypasses, watchBypasses } from '../gateway/bypasses.ts';
import { SessionHosts } from '../gateway/session-hosts.ts';
import { SharedLoopback } from '../gateway/shared-loopback.ts';
import { Warnings } from '../gateway/warnings.ts';
import type { ApprovedLine } from '../network/approved-line.ts';
import type { Gateways } from '../network/gateways.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';
import type { Libc } from '../system/libc.ts';

export interface SessionCommand {
  /** Present if a person approved the line. */
  readonly approved?: ApprovedLine;
  /** Tells its caller at once that it is waiting for a person. */
  say?(text: string): void;
}

interface Ending {
  readonly output: { readonly exit_code: number | null; readonly stdout: string; readonly stderr: string };
}

export interface SessionNetwork {
  /** Gives the function to hand the running command to, which passes on how it ended. */
  beginCommand(command: SessionCommand): Promise<<Ran extends Ending>(running: Promise<Ran>) => Promise<Ran>>;
  /** What the session was kept from reaching since the last call. */
  takeWarnings(): Warning[];
  /** Warns if what a tool printed comes of a connection that ignored the proxy. */
  explain(texts: readonly string[]): Warning[];
  close(): Promise<void>;
}

/** Everything that crosses the edge of a session's loopback. It resolves when the person's own servers can be reached. */
export async function openSessionNetwork(
  { network, layout }: Sandbox,
  order: SandboxOrder,
  gateways: Gateways,
  libc: Libc,
): Promise<SessionNetwork> {
  if (!network) throw new Error('a session has no network namespace');
  const { requester, rules, profile, onHook } = order;
  const running = new Set<SessionCommand>();
  const warnings = new Warnings(({ code, message }) => {
    if (code === 'NETWORK_HELD') for (const { say } of running) say?.(message);
    if (code === 'PORT_MOVED') order.alert(`says that ${message}`);
  });
  const approvals = new Approvals(requester, gateways.waitMs, order.isReviewing);
  const judge = new SessionHosts({
    requester,
    approvals,
    warnings,
    lists: profile.hosts ?? {},
  });
  const approved = () => [...running].findLast((command) => command.approved)?.approved;
  const gateway = gateways.open({
    layout,
    network,
    scope: rules.scope,
    requester,
    approvals,
    judge,
    warnings,
    approved,
    model: profile.providers && { providers: profile.providers, budget: order.budget },
  });
  const toOutside = network.onConnection;
  network.onConnection = (socket, port) => (port === HOOK_PORT ? onHook(socket) : toOutside?.(socket, port));
  const loopback = new SharedLoopback(network, gateways.ports, warnings, [HOOK_PORT], libc);
  await loopback.look(true);

  return {
    async beginCommand(command) {
      await loopback.look(true);
      running.add(command);
      approvals.renew();
      judge.grants.beginCommand();
      const explain = watchBypasses(network.tables, warnings);
      return async (work) => {
        const ran = await work.finally(() => {
          running.delete(command);
          if (running.size === 0) judge.grants.endCommand();
        });
        explain({ failed: ran.output.exit_code !== 0, texts: [ran.output.stderr, ran.output.stdout] });
        await loopback.look();
        return ran;
      };
    },
    takeWarnings: () => warnings.take(),
    explain: explainBypasses(network.tables),
    async close() {
      gateway.close();
      await Promise.all([loopback.close(), approvals.close()]);
    },
  };
}
