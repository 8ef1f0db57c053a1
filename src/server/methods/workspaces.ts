import { isAbsolute } from 'node:path';
import { z } from 'zod';
import { initWorkspace, reportOn } from '../../engine/init.ts';
import { EVERY, hasTenant, hasWorkspace, type Principal } from '../../identity/principal.ts';
import { BailiffError, isRefusal } from '../../protocol/errors.ts';
import { type Method, method } from './method.ts';

const path = z.string().refine(isAbsolute, 'expected an absolute path');
const initParams = z.object({ folder: path, policy: path.optional(), enforce: z.boolean().optional() });

export const WORKSPACE_METHODS: Readonly<Record<string, Method>> = {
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
  'workspaces.find': method('reviewer', z.object({ folder: path }), ({ bailiff, principal }, { folder }) => {
    const place = bailiff.workspaces.locate(folder, principal);
    if (!isRefusal(place)) return reportOn(bailiff, place.workspace);
    throw new BailiffError(
      'NOT_FOUND',
      `${folder} is not in a workspace; run \`bailiff init\` in the project's folder`,
    );
  }),
};

/** Registering a folder opens part of the machine, which is not a tenant's to do. */
function machineOperator(principal: Principal): string {
  if (hasTenant(principal) && hasWorkspace(principal, EVERY)) return principal.actor;
  throw new BailiffError('FORBIDDEN', 'this needs an operator of the default tenant who has every workspace');
}
