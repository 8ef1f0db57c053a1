import { randomUUID } from 'node:crypto';
import * as z from 'zod';
import type { Agent } from '../../identity/agents.ts';
import type { Identity } from '../../identity/findings.ts';
import { type Held, takeInventory } from '../../identity/inventory.ts';
import { issueWorkloadToken } from '../../identity/issue-tokens.ts';
import { requireOperatorLeft } from '../../identity/lock-out.ts';
import { actorKey, covers, hasTenant, hasWorkspace, tenantOf } from '../../identity/principal.ts';
import { BailiffError, isRefusal } from '../../protocol/errors.ts';
import { findById } from '../../protocol/short-id.ts';
import { actorName, scopeList, termsOf } from './grant.ts';
import { type Call, type Method, method } from './method.ts';

const text = z.string().max(1000).optional();
const named = z.object({ id: z.string().describe("An agent's id, or its actor name"), tenant: z.string().optional() });
export const agentDetails = z.object({
  name: z.string().trim().min(1).max(200),
  actor: actorName.optional().describe('What rules and the log call it. By default its name, if that can be one'),
  description: text,
  agent_type: text,
  owner_email: text,
  scopes: scopeList.nullish(),
  metadata: z
    .record(z.string(), z.unknown())
    .refine((value) => JSON.stringify(value).length <= 16_384, 'expected at most 16 KiB')
    .nullish(),
  tenant: actorName.optional(),
  workspaces: z.array(z.string()).min(1).optional(),
});

const statusSetter = (status: Agent['status']) =>
  method('operator', named, (call, params) => {
    const [{ credentials }, agent] = [call.bailiff, agentOf(call, params)];
    if (status !== 'active')
      requireOperatorLeft(credentials, call.principal, (record) => actorKey(record) === actorKey(agent));
    return credentials.agents.setStatus(agent, status, call.principal.actor);
  });

export const AGENT_METHODS = {
  'agents.add': method(
    'operator',
    agentDetails,
    (call, { actor: given, tenant: wanted, scopes, metadata, ...details }) => {
      const { bailiff, principal } = call;
      const { agents, keys, tokens } = bailiff.credentials;
      const actor = given ?? (actorName.safeParse(details.name).success ? details.name : `agent:${randomUUID()}`);
      const tenant = tenantOf(principal, wanted);
      const known = agents.of({ actor, tenant });
      // Suspending an operator by name would be a way round `keys revoke`'s own checks.
      if ([...keys.all(), ...tokens.all()].some((held) => held.actor === actor && held.role !== 'agent')) {
        throw new BailiffError('CONFLICT', `${actor} is a reviewer or an operator; give the agent another name`);
      }
      const first = bailiff.workspaces.firstOf(principal)?.root;
      const asked = details.workspaces ?? known?.workspaces ?? (first ? [first] : []);
      const { workspaces } = termsOf(call, { actor, role: 'agent', tenant, workspaces: [...asked] });
      const described = {
        ...known,
        ...details,
        workspaces,
        scopes: scopes ?? known?.scopes,
        metadata: metadata ?? known?.metadata,
      };
      return agents.register({ actor, tenant }, described, principal.actor);
    },
  ),
  'agents.list': method('operator', z.object({}), (call) => ({ agents: agentsOf(call) })),
  'agents.get': method('operator', named, agentOf),
  'agents.suspend': statusSetter('suspended'),
  'agents.resume': statusSetter('active'),
  'agents.revoke': statusSetter('revoked'),
  'agents.token': method('operator', named, async (call, params) => {
    const agent = agentOf(call, params);
    const { token, lease } = await issueWorkloadToken(call.bailiff, agent, call.principal.actor);
    const { id: token_id, created_at: issued_at, expires_at } = lease;
    return { token, token_id, agent_id: agent.id, scopes: agent.scopes ?? [], issued_at, expires_at };
  }),
  inventory: method('operator', z.object({}), async (call) => ({ identities: await inventoryOf(call) })),
} satisfies Record<string, Method>;

function agentsOf({ bailiff, principal }: Call): Agent[] {
  return bailiff.credentials.agents.all().filter((agent) => covers(principal, agent));
}

function agentOf(call: Call, { id, tenant }: z.infer<typeof named>): Agent {
  const key = actorKey({ actor: id, tenant: tenantOf(call.principal, tenant) });
  const agent =
    agentsOf(call).find((each) => each.id === id || actorKey(each) === key) ??
    findById(agentsOf(call), (each) => each.id, id);
  if (agent) return agent;
  throw new BailiffError('NOT_FOUND', `there is no agent ${id}; \`bailiff agents list\` shows them`);
}

async function inventoryOf(call: Call): Promise<Identity[]> {
  const { bailiff, principal } = call;
  const { keys, tokens, leases, shadows } = bailiff.credentials;
  const held: Held[] = [
    ...keys.all().map((key) => ({ ...key, id: key.key_id, provider: 'signing key' as const })),
    ...tokens.all().map((token) => ({ ...token, id: token.token_id, provider: 'bearer key' as const })),
    ...leases
      .all()
      .flatMap((lease) => (lease.kind === 'consent' ? { ...lease, provider: 'OAuth consent' as const } : [])),
  ];
  const rules = bailiff.workspaces
    .all()
    .filter(({ root }) => hasWorkspace(principal, root))
    .map((workspace) => bailiff.policies.current(workspace))
    .flatMap((policy) => (isRefusal(policy) ? [] : policy.rules))
    .filter(({ spec }) => spec.actor && spec.decision === 'allow');
  const usage = await bailiff.signals.behaviour.usage();
  return takeInventory({
    agents: agentsOf(call),
    // An unknown sender belongs to no tenant, so only the machine's own operators see it.
    shadows: hasTenant(principal) ? shadows.all() : [],
    held: held.filter((each) => covers(principal, each)),
    vault: await bailiff.vault.list(principal),
    usageOf: (who) => usage.get(actorKey(who)),
    rulesFor: ({ actor }) => rules.filter((rule) => rule.appliesTo(actor, true)).map((rule) => rule.id),
    now: Date.now(),
  });
}
