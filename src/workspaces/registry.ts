import { realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import type { AuditLog } from '../audit/log.ts';
import { EVERY, type Grant, hasRole, hasWorkspace } from '../identity/principal.ts';
import { BailiffError, type Refusal, refuse } from '../protocol/errors.ts';
import { isWithin } from '../protocol/text/is-within.ts';
import { mirror } from '../store/mirror.ts';
import type { Store } from '../store/store.ts';
import type { Workspace } from './scope.ts';

/** A workspace, and the folder in it that relative paths start from. */
export interface WorkspaceLocation {
  readonly workspace: Workspace;
  readonly base: string;
}

/** The workspaces of this home. Other daemons on a shared store keep their own. */
export class Workspaces {
  readonly #log: AuditLog;
  readonly #byRoot: ReadonlyMap<string, Workspace>;
  readonly #hostFolders: ReadonlyMap<string, Workspace>;

  static async open(store: Store, log: AuditLog): Promise<Workspaces> {
    const mirrorOf = (kind: string) => mirror<Workspace>(store, kind);
    return new Workspaces(log, await mirrorOf(kindOf(log.chain)), await mirrorOf(`host-folder:${log.chain}`));
  }

  private constructor(
    log: AuditLog,
    byRoot: ReadonlyMap<string, Workspace>,
    hostFolders: ReadonlyMap<string, Workspace>,
  ) {
    this.#hostFolders = hostFolders;
    this.#log = log;
    this.#byRoot = byRoot;
  }

  all(): Workspace[] {
    return [...this.#byRoot.values()];
  }

  get(root: string): Workspace | undefined {
    return this.#byRoot.get(root) ?? this.#hostFolders.get(root);
  }

  async noteHostFolder(folder: Workspace, by: string): Promise<void> {
    if (this.get(folder.root)) return;
    const write = { kind: `host-folder:${this.#log.chain}`, id: folder.root, body: folder };
    await this.#log.append({ type: 'workspace.host_folder', by, workspace: folder.root }, [write]);
  }

  /** As `locate`, for the place of work that Bailiff has judged before, or that it does itself. */
  relocate(folder: string, grant: Grant): WorkspaceLocation | Refusal {
    const workspace = this.get(folder);
    return workspace?.isHostFolder && realFolder(folder) === folder
      ? { workspace, base: '.' }
      : this.locate(folder, grant);
  }

  /** The workspace of a request that names none: the credential's first. */
  firstOf(grant: Grant): Workspace | undefined {
    const granted = grant.workspaces.flatMap((root) => (root === EVERY ? this.all() : (this.get(root) ?? [])));
    return granted[0];
  }

  /** One answer for a folder that is unknown and one that is not granted, so that neither can be probed for. */
  locate(folder: string, grant: Grant): WorkspaceLocation | Refusal {
    const real = isAbsolute(folder) ? realFolder(folder) : undefined;
    const ofHost = hasRole(grant, 'operator') && hasWorkspace(grant, EVERY) ? this.#hostFolders.get(folder) : undefined;
    const workspace = real === undefined ? undefined : (this.#around(real) ?? (real === folder ? ofHost : undefined));
    if (real !== undefined && workspace && hasWorkspace(grant, workspace.root)) {
      return { workspace, base: relative(workspace.root, real) || '.' };
    }
    if (!isAbsolute(folder)) return refuse('UNKNOWN_WORKSPACE', `the workspace "${folder}" must be an absolute path`);
    if (this.#byRoot.has(resolve(folder)) && hasWorkspace(grant, resolve(folder))) {
      return refuse('UNKNOWN_WORKSPACE', `the workspace ${folder} is gone or has been replaced; put its folder back`);
    }
    const remedy = 'an operator can run `bailiff init` there, and give a key to it with `bailiff keys add --workspace`';
    return refuse('UNKNOWN_WORKSPACE', `${folder} is not a folder in a workspace of ${grant.actor}; ${remedy}`);
  }

  /** Throws unless a workspace could be registered at `root`. */
  requireRoom(root: string): void {
    const other = this.all().find(
      (known) => known.root !== root && (isWithin(known.root, root) || isWithin(root, known.root)),
    );
    if (!other) return;
    const remedy = `use that one, or drop it with \`bailiff forget ${other.root}\``;
    throw new BailiffError('CONFLICT', `workspaces do not nest, and ${other.root} is one; ${remedy}`);
  }

  async register(workspace: Workspace, by: string): Promise<void> {
    const { root, policyFile } = workspace;
    this.requireRoom(root);
    const event = { type: 'workspace.registered', by, workspace: root, policy_file: policyFile };
    await this.#log.append(event, [{ kind: kindOf(this.#log.chain), id: root, body: workspace }]);
  }

  async forget(root: string, by: string): Promise<void> {
    if (!this.#byRoot.has(root)) {
      throw new BailiffError('NOT_FOUND', `${root} is not the root of a workspace; \`bailiff health\` lists them`);
    }
    const event = { type: 'workspace.forgotten', by, workspace: root };
    await this.#log.append(event, [{ kind: kindOf(this.#log.chain), id: root }]);
  }

  #around(folder: string): Workspace | undefined {
    const parent = dirname(folder);
    return this.#byRoot.get(folder) ?? (parent === folder ? undefined : this.#around(parent));
  }
}

/** For a reader that has no right to write. */
export async function storedWorkspaces(store: Store, chain: string): Promise<Workspace[]> {
  return (await store.records<Workspace>(kindOf(chain))).map(({ body }) => body);
}

function kindOf(chain: string): string {
  return `workspace:${chain}`;
}

export function realFolder(path: string): string | undefined {
  try {
    const real = realpathSync.native(path);
    return statSync(real).isDirectory() ? real : undefined;
  } catch {
    return undefined;
  }
}
