import { BailiffError } from '../protocol/errors.ts';

export const ROLES = ['agent', 'reviewer', 'operator'] as const;
export type Role = (typeof ROLES)[number];

export const DEFAULT_TENANT = 'default';
/** As a workspace, every workspace; as a tenant, every tenant. */
export const EVERY = '*';

export interface Actor {
  readonly actor: string;
  readonly tenant: string;
}

/** What a key or a token was given. */
export interface Grant extends Actor {
  readonly role: Role;
  /** Workspace roots, or `EVERY`. */
  readonly workspaces: readonly string[];
}

/** Who is asking, as their credential says. Nothing in it comes from the caller's own words. */
export interface Principal extends Grant {
  /** `key:ID`, `token:ID`, or `lease:ID`. */
  readonly credential: string;
  /** The intents that it may propose, as globs. Absent if it is not narrowed. */
  readonly scopes?: readonly string[];
  /** The person for whom it was issued, which a proposal cannot change. */
  readonly acting_for?: string;
  /** The agent that it was handed to. It still acts as `actor`, so it can do no more than `actor` can. */
  readonly delegate?: string;
  /** It sees only the actions that it proposed itself. */
  readonly confined?: boolean;
}

/** Anything that belongs to an actor, a tenant or a workspace: an action, a hold, an entry. */
export interface Owned {
  readonly actor?: string;
  readonly tenant?: string;
  readonly workspace?: string;
  readonly credential?: unknown;
}

export function hasRole(grant: Grant, role: Role): boolean {
  return ROLES.indexOf(grant.role) >= ROLES.indexOf(role);
}

export function requireRole(grant: Grant, role: Role, doing: string): void {
  if (hasRole(grant, role)) return;
  throw new BailiffError('FORBIDDEN', `${doing} needs the ${role} role, and ${grant.actor} has the ${grant.role} role`);
}

export function hasWorkspace(grant: Grant, root: string): boolean {
  return grant.workspaces.includes(EVERY) || grant.workspaces.includes(root);
}

export function hasTenant(grant: Grant, tenant = DEFAULT_TENANT): boolean {
  return grant.tenant === EVERY || grant.tenant === tenant;
}

/** An agent sees what is its own; a reviewer or operator, all that is their tenant's. Both only in their workspaces. */
export function maySee(grant: Grant & Partial<Principal>, { actor, tenant, workspace, credential }: Owned): boolean {
  if (grant.confined && credential !== grant.credential) return false;
  if (!hasTenant(grant, tenant) || (workspace !== undefined && !hasWorkspace(grant, workspace))) return false;
  return grant.role !== 'agent' || actor === grant.actor;
}

/** A tenant as the log writes it. */
export function loggedTenant(tenant: string): string | undefined {
  return tenant === DEFAULT_TENANT ? undefined : tenant;
}

/** Whether one grant reaches every tenant and workspace that another does. */
export function covers(wider: Grant, narrower: Pick<Grant, 'tenant' | 'workspaces'>): boolean {
  return hasTenant(wider, narrower.tenant) && narrower.workspaces.every((root) => hasWorkspace(wider, root));
}

/** One name in two tenants is two actors. */
export function actorKey({ tenant, actor }: Actor): string {
  return JSON.stringify([tenant, actor]);
}

/** The tenant that a call is about: the one that it names, or the caller's own. */
export function tenantOf(caller: Grant, named?: string): string {
  const tenant = named || (caller.tenant === EVERY ? DEFAULT_TENANT : caller.tenant);
  if (hasTenant(caller, tenant)) return tenant;
  throw new BailiffError('FORBIDDEN', `${caller.actor} does not belong to tenant ${tenant}`);
}
