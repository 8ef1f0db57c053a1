import { randomUUID } from 'node:crypto';
import type { AuditLog } from '../audit/log.ts';
import { BailiffError, type Refusal, refuse } from '../protocol/errors.ts';
import { compareText } from '../protocol/text/compare.ts';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';
import { type Actor, actorKey, loggedTenant } from './principal.ts';

export interface AgentDetails {
  readonly name: string;
  readonly description?: string;
  readonly agent_type?: string;
  readonly owner_email?: string;
  /** What its workload tokens may propose. With none, they are not narrowed. */
  readonly scopes?: readonly string[];
  readonly metadata?: Readonly<Record<string, unknown>>;
  /** Where its workload tokens work. */
  readonly workspaces: readonly string[];
}

export interface Agent extends Actor, AgentDetails {
  /** The same through every change of its keys. */
  readonly id: string;
  readonly status: 'active' | 'suspended' | 'revoked';
  readonly created_at: string;
  readonly updated_at: string;
}

const KIND = 'agent';

/** The registry. An actor enters it with its first key or token, or when an operator describes it. */
export class Agents {
  readonly #log: AuditLog;
  readonly #byActor: ReadonlyMap<string, Agent>;

  static async open(store: Store, log: AuditLog): Promise<Agents> {
    return new Agents(log, await mirror<Agent>(store, KIND));
  }

  private constructor(log: AuditLog, byActor: ReadonlyMap<string, Agent>) {
    this.#log = log;
    this.#byActor = byActor;
  }

  /** Newest first. */
  all(): Agent[] {
    return [...this.#byActor.values()].sort((a, b) => compareText(b.created_at, a.created_at));
  }

  of(who: Actor): Agent | undefined {
    return this.#byActor.get(actorKey(who));
  }

  /** Why no credential of this actor works now, if none does. */
  lapseOf(who: Actor): Refusal | undefined {
    const { status = 'active', updated_at } = this.of(who) ?? {};
    if (status === 'active') return undefined;
    if (status === 'revoked') return refuse('KEY_REVOKED', `${who.actor} was revoked at ${updated_at}, for good`);
    return refuse('AGENT_SUSPENDED', `${who.actor} is suspended; an operator can run \`bailiff agents resume\``);
  }

  async ensure({ actor, tenant, workspaces }: Actor & Pick<AgentDetails, 'workspaces'>, by: string): Promise<Agent> {
    return this.of({ actor, tenant }) ?? this.register({ actor, tenant }, { name: actor, workspaces }, by);
  }

  /** Describing a known actor again keeps its id and its status. */
  register(who: Actor, details: AgentDetails, by: string): Promise<Agent> {
    const known = this.of(who);
    if (known?.status === 'revoked') throw revoked(known);
    const now = new Date().toISOString();
    const { id = randomUUID(), status = 'active', created_at = now } = known ?? {};
    return this.#save('agent.registered', { ...details, ...who, id, status, created_at, updated_at: now }, by);
  }

  async setStatus(agent: Agent, status: Agent['status'], by: string): Promise<Agent> {
    if (agent.status === status) return agent;
    if (agent.status === 'revoked') throw revoked(agent);
    const type = `agent.${status === 'active' ? 'resumed' : status}`;
    return this.#save(type, { ...agent, status, updated_at: new Date().toISOString() }, by);
  }

  async #save(type: string, agent: Agent, by: string): Promise<Agent> {
    const event = { type, by, agent_id: agent.id, holder: agent.actor, tenant: loggedTenant(agent.tenant) };
    await this.#log.append(event, [{ kind: KIND, id: actorKey(agent), body: agent }]);
    return agent;
  }
}

function revoked({ actor }: Agent): BailiffError {
  return new BailiffError('CONFLICT', `${actor} is revoked, which is final; register an agent under another name`);
}
