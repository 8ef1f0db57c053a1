import { existsSync, lstatSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, parse } from 'node:path';
import { type Home, LOCAL_AGENT } from '../home/paths.ts';
import { ensureLocalKey, localKeyId } from '../identity/enrolment.ts';
import { stateOf } from '../identity/lifetime.ts';
import { DEFAULT_TENANT, hasWorkspace } from '../identity/principal.ts';
import { starterPolicy } from '../policy/tools/edit.ts';
import { BailiffError, errnoOf, isRefusal, messageOf } from '../protocol/errors.ts';
import { isWithin } from '../protocol/text/is-within.ts';
import type { WorkspaceDeps } from './deps.ts';
import { publishedFile } from './policies/published.ts';
import { realFolder } from './registry.ts';
import { repositoryOutside } from './repository.ts';
import type { Workspace } from './scope.ts';

export interface InitRequest {
  readonly folder: string;
  readonly policy?: string;
  /** The name of a published policy, to use in place of a file. */
  readonly published?: string;
  readonly enforce?: boolean;
}

export interface WorkspaceReport {
  readonly workspace: string;
  readonly policy: string;
  readonly mode?: 'enforce' | 'observe';
  readonly policy_digest?: string;
  /** It is an agent host's own folder, and no project. */
  readonly host_folder?: boolean | undefined;
  /** Why every proposal is being denied. */
  readonly problem?: string;
}

/** Registers a workspace, and makes whichever of its policy and the local agent's key are missing. */
export async function initWorkspace(
  deps: WorkspaceDeps,
  home: Home,
  request: InitRequest,
  by: string,
): Promise<WorkspaceReport & { created: string[] }> {
  const { workspaces, credentials } = deps;
  const root = rootOf(request.folder, deps.home);
  workspaces.requireRoom(root);
  const known = workspaces.all().find((it) => it.root === root);
  const named = request.published ? publishedFile(home, request.published) : request.policy;
  if (request.published && !existsSync(named ?? '')) {
    throw new BailiffError(
      'BAD_REQUEST',
      `no policy is published as ${request.published}; run \`bailiff policy publish\` first`,
    );
  }
  const policyFile = named ? placeOf(named) : (known?.policyFile ?? join(root, 'bailiff.yaml'));
  const created = (await writeStarter(deps, root, policyFile, request.enforce)) ? ['policy'] : [];

  // An agent can rewrite a `.git` pointer, so it is believed only the first time.
  const workspace = { ...(known ?? repositoryOutside(root)), root, policyFile };
  if (known?.policyFile !== policyFile) await workspaces.register(workspace, by);

  const agent = { actor: LOCAL_AGENT, role: 'agent', tenant: DEFAULT_TENANT, workspaces: [root] } as const;
  await credentials.agents.ensure(agent, by);
  if (await ensureLocalKey(credentials.keys, home, agent, by)) created.push('key');
  for (const { record } of credentials.keys.of(LOCAL_AGENT)) {
    if (deps.store.isShared && record.key_id !== localKeyId(home, LOCAL_AGENT)) continue;
    if (hasWorkspace(record, root) || record.tenant !== DEFAULT_TENANT || stateOf(record) === 'revoked') continue;
    await credentials.keys.change(record, { workspaces: [...record.workspaces, root] }, by);
  }
  return { ...reportOn(deps, workspace), created };
}

export function reportOn({ policies }: WorkspaceDeps, workspace: Workspace): WorkspaceReport {
  const policy = policies.current(workspace);
  const state = isRefusal(policy) ? { problem: policy.reason } : { mode: policy.mode, policy_digest: policy.digest };
  return { workspace: workspace.root, policy: workspace.policyFile, host_folder: workspace.isHostFolder, ...state };
}

function rootOf(folder: string, home: string): string {
  const root = realFolder(folder);
  if (!root) throw new BailiffError('BAD_REQUEST', `${folder} is not a folder; make it first`);
  if (root === parse(root).root || isWithin(home, root)) {
    throw new BailiffError('BAD_REQUEST', `${root} cannot be a workspace; choose a project's folder, outside ${home}`);
  }
  return root;
}

function placeOf(file: string): string {
  const folder = realFolder(dirname(file));
  if (!folder) throw new BailiffError('BAD_REQUEST', `the folder of ${file} does not exist; make it first`);
  return join(folder, basename(file));
}

async function writeStarter(deps: WorkspaceDeps, root: string, file: string, enforce = false): Promise<boolean> {
  if (lstatSync(file, { throwIfNoEntry: false })) return false;
  if (file.endsWith('.json'))
    throw new BailiffError('BAD_REQUEST', `${file} does not exist, and a new policy is YAML; name it so`);
  const found = await deps.findRegistries?.([root, ...deps.workspaces.all().map((each) => each.root)]);
  try {
    const text = starterPolicy(enforce ? 'enforce' : 'observe', found?.hosts, found?.withTokens);
    writeFileSync(file, text, { flag: 'wx', mode: 0o644, flush: true });
    return true;
  } catch (error) {
    // Two sessions may be starting in a new folder at once.
    if (errnoOf(error) === 'EEXIST') return false;
    throw new BailiffError(
      'BAD_REQUEST',
      `cannot write the policy: ${messageOf(error)}; name another place with --policy`,
    );
  }
}
