import type { Mandate } from '../../src/engine/adapter.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Warning } from '../../src/protocol/result.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { Approvals } from '../gateway/approvals.ts';
import { type Ended, watchBypasses } from '../gateway/bypasses.ts';
import { commandJudge } from '../gateway/host-judge.ts';
import { PublishedPorts } from '../gateway/published-ports.ts';
import { Warnings } from '../gateway/warnings.ts';
import type { ApprovedLine } from '../network/approved-line.ts';
import type { Gateways } from '../network/gateways.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';

/** Every connection that crosses the edge of a single command's network, outward or inward. */
export interface Connections {
  /** Opens the ports that the command's rule names. */
  publish(): Promise<void>;
  close(): void;
  /** What the command was kept from. */
  warnings(ended: Ended): Warning[];
}

export function openConnections(
  gateways: Gateways,
  { network, layout }: Sandbox,
  scope: Scope,
  mandate: Mandate,
  line?: ApprovedLine,
): Connections | undefined {
  if (!network) return undefined;
  const { requester } = mandate;
  const warnings = new Warnings();
  const approvals = new Approvals(requester, 0);
  const judge = commandJudge(mandate);
  const gateway = gateways.open({
    layout,
    network,
    scope,
    requester,
    approvals,
    judge,
    warnings,
    approved: () => line,
  });
  const published = new PublishedPorts(network, gateways.ports);
  const opened = () => [
    ...network.ports,
    ...gateways.ports.reserved(),
    ...gateways.ports.published,
    ...layout.publishedPorts,
  ];
  const explain = watchBypasses(network.tables, warnings, (port) => !opened().includes(port));
  return {
    async publish() {
      for (const port of layout.publishedPorts) {
        const failure = await published.publish(port);
        const remedy = "stop whatever listens there, or name another port in the rule's `ports`";
        if (failure) throw new ActionError('NETWORK_ERROR', `port ${port} cannot be published: ${failure}; ${remedy}`);
      }
    },
    close() {
      published.close();
      gateway.close();
      void approvals.close();
    },
    warnings(ended) {
      explain(ended);
      return warnings.take();
    },
  };
}
