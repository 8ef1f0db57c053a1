import * as z from 'zod';
import type { Agent } from '../../../identity/agents.ts';
import type { Identity } from '../../../identity/findings.ts';
import { tenantOf } from '../../../identity/principal.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import { AGENT_METHODS, agentDetails } from '../../methods/agents.ts';
import type { Call } from '../../methods/method.ts';
import { bothSpellings, Reply, type Route, route } from '../route.ts';

const id = z.object({ id: z.string() });
const ofTenant = z.object({ tenant_id: z.string().optional() });

const setter = (at: string, verb: 'suspend' | 'resume' | 'revoke', summary: string): Route =>
  route(at, 'operator', summary, id, async (call, input) => {
    const agent = await AGENT_METHODS[`agents.${verb}`].call(call, input);
    return bothSpellings({ agent_id: agent.id, status: agent.status });
  });

export const REGISTRY_ROUTES: readonly Route[] = [
  route(
    'POST /v1/agents',
    'operator',
    'Register or describe an agent',
    agentDetails.extend(ofTenant.shape),
    async (call, { tenant_id, ...details }) =>
      new Reply(
        201,
        shownAgent(await AGENT_METHODS['agents.add'].call(call, { tenant: tenant_id || undefined, ...details })),
      ),
  ),
  route('GET /v1/agents', 'operator', 'The agents, newest first', ofTenant, async (call, input) => {
    const agents = (await AGENT_METHODS['agents.list'].call(call, {})).agents.filter(({ tenant }) =>
      isAsked(call, input, tenant),
    );
    return { agents: agents.map(shownAgent), count: agents.length };
  }),
  route('GET /v1/agents/:id', 'operator', 'One agent', id, async (call, input) =>
    shownAgent(await AGENT_METHODS['agents.get'].call(call, input)),
  ),
  setter('DELETE /v1/agents/:id', 'revoke', 'Refuse an agent for good'),
  setter('POST /v1/agents/:id/suspend', 'suspend', 'Refuse an agent until it is resumed'),
  setter('POST /v1/agents/:id/resume', 'resume', 'End a suspension'),
  route('POST /v1/agents/:id/token', 'operator', 'A workload token, good for an hour', id, async (call, input) =>
    bothSpellings(await AGENT_METHODS['agents.token'].call(call, input)),
  ),
  route(
    'GET /v1/nhi/inventory',
    'operator',
    'Every non-human identity, riskiest first',
    ofTenant,
    async (call, input) => {
      const all = await identities(call, input);
      return { nhis: all.map(shownIdentity), count: all.length };
    },
  ),
  route('GET /v1/nhi/inventory/:id', 'operator', 'One of them', id, async (call, input) => {
    const found = (await identities(call, {})).find((each) => each.id === input.id);
    if (found) return shownIdentity(found);
    throw new BailiffError('NOT_FOUND', `there is no identity ${input.id}; GET /v1/nhi/inventory lists them`);
  }),
  route(
    'GET /v1/nhi/risks',
    'operator',
    'The riskiest of them',
    ofTenant.extend({ limit: z.coerce.number().int().min(1).max(100).default(10) }),
    async (call, input) => {
      const top_risks = (await identities(call, input)).slice(0, input.limit).map(shownIdentity);
      return bothSpellings({ top_risks, count: top_risks.length });
    },
  ),
  route('POST /v1/nhi/scan', 'operator', 'Counts, with the findings by check', ofTenant, async (call, input) => {
    const all = await identities(call, input);
    const finding_counts = tally(all.flatMap(({ findings }) => findings.map(({ check_id }) => check_id)));
    return bothSpellings({
      ...statsOf(all, input),
      scanned_at: new Date().toISOString(),
      top_risks: all.slice(0, 5).map(shownIdentity),
      finding_counts,
    });
  }),
  route('GET /v1/nhi/stats', 'operator', 'Counts by type, status and risk', ofTenant, async (call, input) =>
    bothSpellings({ ...statsOf(await identities(call, input), input), generated_at: new Date().toISOString() }),
  ),
];

function isAsked({ principal }: Call, { tenant_id }: z.infer<typeof ofTenant>, tenant: string): boolean {
  return !tenant_id || tenant === tenantOf(principal, tenant_id);
}

async function identities(call: Call, input: z.infer<typeof ofTenant>): Promise<Identity[]> {
  return (await AGENT_METHODS.inventory.call(call, {})).identities.filter(({ tenant_id }) =>
    isAsked(call, input, tenant_id),
  );
}

function shownAgent({ tenant, ...agent }: Agent): object {
  const usual = { description: '', agent_type: 'autonomous', owner_email: '', scopes: [], metadata: {} };
  const given = Object.entries(agent).filter(([, value]) => value !== undefined);
  return bothSpellings({ ...usual, ...Object.fromEntries(given), tenant_id: tenant });
}

function shownIdentity(identity: Identity): object {
  const shown = bothSpellings({ ...identity, findings: identity.findings.map(bothSpellings) });
  // The TypeScript client's type has no null. One that was never used was last seen when it was made.
  return { ...shown, lastSeen: identity.last_seen ?? identity.created_at };
}

function statsOf(all: readonly Identity[], { tenant_id = '' }: z.infer<typeof ofTenant>): object {
  const by = (member: 'type' | 'status' | 'risk_level') => tally(all.map((identity) => identity[member]));
  return {
    tenant_id,
    total_nhis: all.length,
    by_type: by('type'),
    by_status: by('status'),
    by_risk_level: by('risk_level'),
  };
}

function tally(names: readonly string[]): Record<string, number> {
  return Object.fromEntries([...new Set(names)].map((name) => [name, names.filter((each) => each === name).length]));
}
