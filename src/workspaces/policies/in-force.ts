import { readFileSync, statSync } from 'node:fs';
import type { FSWatcher } from 'chokidar';
import type { AuditLog } from '../../audit/log.ts';
import { describeProblem, loadPolicy } from '../../policy/load/load.ts';
import { isPreset, PresetCache } from '../../policy/load/presets.ts';
import type { Policy } from '../../policy/policy.ts';
import { isRefusal, type Refusal, refuse } from '../../protocol/errors.ts';
import { stampOf } from '../../protocol/file-stamp.ts';
import type { Store } from '../../store/store.ts';
import type { Workspace } from '../scope.ts';
import type { PolicySignatures } from './signatures.ts';

interface Loaded {
  readonly policyFile: string;
  readonly policy: Policy | Refusal;
  readonly files: readonly string[];
  /** Those that can change: a preset is one of Bailiff's own files, which the manifest covers. */
  readonly watched: readonly string[];
  readonly stamp: string;
  /** The files' bytes, kept while a second save could still carry the same time stamp as the first. */
  fresh: { readonly bytes: string; readonly until: number } | undefined;
}

// The coarsest time stamp of a common file system.
const STAMP_GRAIN_MS = 2000;

/** The policy in force in each workspace. */
export class Policies {
  readonly #log: AuditLog;
  readonly #loaded = new Map<string, Loaded>();
  /** By workspace, the digest or the problem that the log last heard of. */
  readonly #recorded: Map<string, string>;
  readonly #presets = new PresetCache();
  readonly #signatures: PolicySignatures | undefined;
  #watcher: FSWatcher | undefined;

  static async open(store: Store, log: AuditLog, signatures?: PolicySignatures): Promise<Policies> {
    const records = await store.records<{ state: string }>(`policy-state:${log.chain}`);
    return new Policies(log, new Map(records.map(({ id, body }) => [id, body.state])), signatures);
  }

  private constructor(log: AuditLog, recorded: Map<string, string>, signatures?: PolicySignatures) {
    this.#log = log;
    this.#recorded = recorded;
    this.#signatures = signatures;
  }

  /** Looks at the files each time: a watcher's event can come after a proposal that was sent after the save. */
  current(workspace: Workspace): Policy | Refusal {
    let loaded = this.#loaded.get(workspace.root);
    if (loaded?.policyFile !== workspace.policyFile || !isUnchanged(loaded)) {
      loaded = load(workspace.policyFile, this.#presets, loaded?.watched ?? [workspace.policyFile]);
      this.#loaded.set(workspace.root, loaded);
      this.#watcher?.add([...loaded.files]);
    }
    const { policy } = loaded;
    const inForce = isRefusal(policy) ? policy : (this.#signatures?.admit(workspace, policy) ?? policy);
    this.#record(workspace, inForce);
    return inForce;
  }

  /** Every policy file that any of these workspaces uses. */
  filesOf(workspaces: readonly Workspace[]): string[] {
    const files = new Set<string>();
    for (const workspace of workspaces) {
      if (!this.#loaded.has(workspace.root)) this.current(workspace);
      files.add(workspace.policyFile);
      for (const file of this.#loaded.get(workspace.root)?.files ?? []) files.add(file);
    }
    return [...files];
  }

  /** Reloads on each save, so that the log shows a change or a mistake when it is made and not at the next proposal. */
  async watch(workspaces: () => readonly Workspace[]): Promise<void> {
    const { watch } = await import('chokidar');
    const reload = (): void => {
      for (const workspace of workspaces()) this.current(workspace);
    };
    const settled = { stabilityThreshold: 60, pollInterval: 20 };
    this.#watcher = watch(this.filesOf(workspaces()), { ignoreInitial: true, depth: 0, awaitWriteFinish: settled });
    // A watcher that fails costs only promptness, since `current` does not rely on it.
    this.#watcher.on('all', reload).on('ready', reload).on('error', reload);
  }

  async close(): Promise<void> {
    await this.#watcher?.close();
  }

  #record({ root }: Workspace, policy: Policy | Refusal): void {
    const state = isRefusal(policy) ? policy.reason : policy.digest;
    if (this.#recorded.get(root) === state) return;
    this.#recorded.set(root, state);
    const event = isRefusal(policy)
      ? { type: 'policy.unavailable', workspace: root, reason: policy.reason }
      : { type: 'policy.loaded', workspace: root, policy_digest: policy.digest, mode: policy.mode };
    const write = { kind: `policy-state:${this.#log.chain}`, id: root, body: { state } };
    this.#log.append(event, [write]).catch(() => this.#recorded.delete(root));
  }
}

function load(policyFile: string, presets: PresetCache, expected: readonly string[], retries = 3): Loaded {
  // Taken before reading, so that a save during the load shows as a change next time.
  const stamp = stampsOf(expected);
  const fresh = { bytes: bytesOf(expected), until: performance.now() + STAMP_GRAIN_MS };
  const outcome = loadPolicy(policyFile, presets);
  const files = [...new Set([policyFile, ...('policy' in outcome ? outcome.policy.files : outcome.files)])];
  const watched = files.filter((file) => file === policyFile || !isPreset(file));
  if (retries > 0 && watched.join('\0') !== expected.join('\0')) return load(policyFile, presets, watched, retries - 1);
  if ('policy' in outcome) return { policyFile, policy: outcome.policy, files, watched, stamp, fresh };
  const causes = outcome.problems.slice(0, 3).map(describeProblem).join('; ');
  const policy = refuse('POLICY_UNAVAILABLE', `nothing is allowed until the policy is mended: ${causes}`);
  return { policyFile, policy, files, watched, stamp, fresh };
}

function isUnchanged(loaded: Loaded): boolean {
  if (stampsOf(loaded.watched) !== loaded.stamp) return false;
  if (!loaded.fresh) return true;
  const aged = performance.now() > loaded.fresh.until;
  if (bytesOf(loaded.watched) !== loaded.fresh.bytes) return false;
  if (aged) loaded.fresh = undefined;
  return true;
}

function stampsOf(files: readonly string[]): string {
  return describeEach(files, (file) => stampOf(statSync(file)));
}

function bytesOf(files: readonly string[]): string {
  // Reading a named pipe would never return.
  return describeEach(files, (file) => (statSync(file).isFile() ? readFileSync(file, 'latin1') : ''));
}

function describeEach(files: readonly string[], describe: (file: string) => string): string {
  const described = files.map((file) => {
    try {
      return describe(file);
    } catch {
      return 'unreadable';
    }
  });
  return described.join('\0');
}
