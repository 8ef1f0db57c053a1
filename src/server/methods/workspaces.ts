import { readFileSync, statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import * as z from 'zod';
import { EVERY, hasTenant, hasWorkspace, type Principal } from '../../identity/principal.ts';
import { BailiffError, isRefusal } from '../../protocol/errors.ts';
import { decodeSavedText } from '../../protocol/text/saved-text.ts';
import { initWorkspace, reportOn } from '../../workspaces/init.ts';
import { switchMode } from '../../workspaces/policies/amend.ts';
import { POLICY_NAME, publish } from '../../workspaces/policies/published.ts';
import type { Workspace } from '../../workspaces/scope.ts';
import { type Call, type Method, method } from './method.ts';

const path = z.string().refine(isAbsolute, 'expected an absolute path');
const policyName = z.string().regex(POLICY_NAME, 'expected lower-case letters, digits and hyphens');
const initParams = z.object({
  folder: path,
  published: policyName.optional(),
  policy: path.optional(),
  enforce: z.boolean().optional(),
});

export const WORKSPACE_METHODS = {
  'workspaces.init': method('operator', initParams, ({ bailiff, principal }, params) =>
    initWorkspace(bailiff, bailiff.paths, params, machineOperator(principal)),
  ),
  'workspaces.forget': method('operator', z.object({ folder: path }), async ({ bailiff, principal }, { folder }) => {
    await bailiff.workspaces.forget(folder, machineOperator(principal));
    return { workspace: folder };
  }),
  'workspaces.list': method('reviewer', z.object({}), ({ bailiff, principal }) => {
    const granted = bailiff.workspaces.all().filter(({ root }) => hasWorkspace(principal, root));
    return { workspaces: granted.map((workspace) => reportOn(bailiff, workspace)) };
  }),
  'workspaces.find': method('reviewer', z.object({ folder: path }), (call, { folder }) =>
    reportOn(call.bailiff, workspaceAt(call, folder)),
  ),
  'policy.publish': method(
    'operator',
    z.object({ name: policyName, text: z.string() }),
    ({ bailiff, principal }, { name, text }) => publish(bailiff, name, text, machineOperator(principal)),
  ),
  'policy.read': method('operator', z.object({ folder: path }), (call, { folder }) => {
    const files = call.bailiff.policies
      .filesOf([workspaceAt(call, folder)])
      .filter((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
    return { files: files.map((file) => ({ file, text: decodeSavedText(readFileSync(file)) })) };
  }),
  'policy.mode': method(
    'operator',
    z.object({ folder: path, mode: z.enum(['enforce', 'observe']) }),
    async (call, { folder, mode }) => {
      const workspace = workspaceAt(call, folder);
      await switchMode(call.bailiff, call.principal, workspace, mode);
      return reportOn(call.bailiff, workspace);
    },
  ),
} satisfies Record<string, Method>;

export function workspaceAt({ bailiff, principal }: Call, folder: string): Workspace {
  const place = bailiff.workspaces.locate(folder, principal);
  if (!isRefusal(place)) return place.workspace;
  if (bailiff.workspaces.get(folder) && hasWorkspace(principal, folder))
    throw new BailiffError('NOT_FOUND', place.reason);
  throw new BailiffError('NOT_FOUND', `${folder} is not in a workspace; run \`bailiff init\` in the project's folder`);
}

/** Registering a folder opens part of the machine, which is not a tenant's to do. */
export function machineOperator(principal: Principal): string {
  if (hasTenant(principal) && hasWorkspace(principal, EVERY)) return principal.actor;
  throw new BailiffError('FORBIDDEN', 'this needs an operator of the default tenant who has every workspace');
}
