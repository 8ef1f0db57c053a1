import * as z from 'zod';
import { LOCAL_OPERATOR } from '../../home/paths.ts';
import type { Lifetime } from '../../identity/lifetime.ts';
import { covers, DEFAULT_TENANT, EVERY, type Grant, ROLES } from '../../identity/principal.ts';
import { BailiffError, isRefusal } from '../../protocol/errors.ts';
import type { Call } from './method.ts';

export const actorName = z.string().regex(/^[^\s\p{C}]{1,80}$/u, 'expected 1 to 80 visible characters, with no space');
export const scopeList = z
  .array(z.string().regex(/^[^\s\p{C}{}[\]\\]{1,128}$/u, 'expected the name of an action, which may hold a *'))
  .max(100);
export const time = z.iso.datetime().optional();

export const grantParams = z.object({
  actor: actorName,
  role: z.enum(ROLES).default('agent'),
  tenant: actorName.optional(),
  /** Folders in registered workspaces, or `*`. */
  workspaces: z.array(z.string()).min(1).optional(),
  not_before: time,
  expires_at: time,
});

/** An operator hands out no more than they have. */
export function termsOf(
  { bailiff, principal }: Call,
  params: z.infer<typeof grantParams>,
): Grant & Omit<Lifetime, 'created_at'> {
  const { actor, role } = params;
  const ownTenant = principal.tenant === EVERY && actor !== LOCAL_OPERATOR ? DEFAULT_TENANT : principal.tenant;
  if (!params.workspaces && role === 'agent')
    throw new BailiffError('BAD_REQUEST', `name the agent's workspaces, or '*' for all`);
  const roots = params.workspaces?.map((folder) => {
    const place = folder === EVERY ? undefined : bailiff.workspaces.locate(folder, principal);
    if (!isRefusal(place)) return place?.workspace.root ?? EVERY;
    const remedy = `run \`bailiff init\` there first, or give --workspace DIR (or '*' for all)`;
    throw new BailiffError('BAD_REQUEST', `${folder} is not in a workspace; ${remedy}`);
  });
  const terms = {
    ...params,
    tenant: params.tenant ?? ownTenant,
    workspaces: [...new Set(roots ?? principal.workspaces)],
  };
  if (covers(principal, terms)) return terms;
  throw new BailiffError('FORBIDDEN', `${principal.actor} cannot grant a tenant or workspace that it does not have`);
}
