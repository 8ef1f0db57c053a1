import { ACTION_METHODS } from './actions.ts';
import { AUDIT_METHODS } from './audit.ts';
import { CREDENTIAL_METHODS } from './credentials.ts';
import type { Method } from './method.ts';
import { VAULT_METHODS } from './vault.ts';
import { WORKSPACE_METHODS } from './workspaces.ts';

/** The methods that need a login. Commands call the same ones, with or without a daemon. */
export const METHOD_TABLE: ReadonlyMap<string, Method> = new Map(
  Object.entries({
    ...ACTION_METHODS,
    ...AUDIT_METHODS,
    ...CREDENTIAL_METHODS,
    ...VAULT_METHODS,
    ...WORKSPACE_METHODS,
  }),
);
