import { BailiffError } from '../protocol/errors.ts';

export const ROLES = ['agent', 'reviewer', 'operator'] as const;
export type Role = (typeof ROLES)[number];

export const DEFAULT_TENANT = 'default';
/** As a workspace, every workspace; as a tenant, every tenant. */
export const EVERY = '*';

/** What a key or a token was given. */
export interface Grant {
  readonly actor: string;
  readonly role: Role;
  readonly tenant: string;
  /** Workspace roots, or `EVERY`. */
  readonly workspaces: readonly string[];
}

/** Who is asking, as their credential says. Nothing in it comes from the caller's own words. */
export interface Principal extends Grant {
  /** `key:ID` or `token:ID`. */
  readonly credential: string;
}

/** Anything that belongs to an actor, a tenant or a workspace: an action, a hold, an entry. */
export interface Owned {
  readonly actor?: string;
  readonly tenant?: string;
  readonly workspace?: string;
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
export function maySee(grant: Grant, { actor, tenant, workspace }: Owned): boolean {
  if (!hasTenant(grant, tenant) || (workspace !== undefined && !hasWorkspace(grant, workspace))) return false;
  return grant.role !== 'agent' || actor === grant.actor;
}

/** A tenant as the log writes it. */
export function loggedTenant(tenant: string): string | undefined {
  return tenant === DEFAULT_TENANT ? undefined : tenant;
}

/** Whether one grant reaches every tenant and workspace that another does. */
export function covers(wider: Grant, narrower: Grant): boolean {
  return hasTenant(wider, narrower.tenant) && narrower.workspaces.every((root) => hasWorkspace(wider, root));
}
