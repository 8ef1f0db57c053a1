import type { Stats } from 'node:fs';
import { HOOK_PORT, type SessionProfile } from '../../../src/engine/sessions/runtime.ts';
import type { Terms } from '../../../src/policy/verdict.ts';
import { ActionError } from '../../../src/protocol/errors.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { SYSTEM_FOLDERS } from '../../confinement/bubblewrap.ts';
import { outsideWorktrees } from '../../workspace/git/outside-worktrees.ts';
import { type HomeLayout, HomePlanner } from '../home/plan.ts';
import { rootsSshSettings, type SshSettingsCopy, SYSTEM_SSH_SETTINGS } from '../home/ssh-settings.ts';
import { type Environment, UserFiles } from '../home/user-files.ts';
import type { MonitorSettings } from '../monitor/messages.ts';
import type { Provisions } from '../network/provisions.ts';
import type { SandboxSettings } from '../settings.ts';
import { EntrySearch, statOf } from './entry-search.ts';
import { inspectLayer, type Layer } from './layer.ts';
import { type Account, describeMachine, expandHome, homeOf, type Machine, socketsWithin } from './machine.ts';
import { type RestOfRepository, restOfRepository } from './rest-of-repository.ts';
import { openWritable, type Writable } from './writable.ts';

const KEPT_SEARCHES = 16;

/**
 * Everything that a sandbox is built from, as plain data. It names each entry of the workspace that building looks up,
 * and an overlay remembers no others; so a sandbox built earlier from an equal layout is as good as a new one.
 */
export interface Layout {
  readonly machine: Machine;
  /** Whom the command runs as. */
  readonly account: Account;
  readonly root: string;
  readonly layers: readonly Layer[];
  readonly rest?: RestOfRepository | undefined;
  /** Present for an unstaged command: the folders that it writes directly. */
  readonly writable?: readonly Writable[];
  /** Outside the layers, in folders that a command can read: Bailiff's home and the other workspaces. */
  readonly closed: readonly string[];
  readonly sockets: readonly string[];
  /** The `.git` files of the repository's worktrees elsewhere. Each has an empty place, so that git keeps its records. */
  readonly worktrees: readonly string[];
  /** Present if the command may use the network: the ports of the host's loopback that it reaches. */
  readonly loopbackPorts?: readonly number[];
  /** The ports that the host reaches. */
  readonly publishedPorts: readonly number[];
  /** The lasting caches are mounted. */
  readonly caches: boolean;
  readonly home: HomeLayout;
  /** The system's ssh settings, of which the command gets copies that are its own. */
  readonly sshSettings: readonly SshSettingsCopy[];
  /** Programs may make user namespaces, and mount in them. Never for an unstaged command, whose masks they could remove. */
  readonly nestedNamespaces: boolean;
  readonly session?: SessionLayout;
  readonly provisions?: Provisions;
}

export interface SessionLayout extends SessionProfile {
  readonly id: string;
  readonly broker: Pick<MonitorSettings, 'journal'> & {
    /** A file that the brokers of one workspace share. */
    readonly lock: string;
    readonly maxKeptBytes: number;
    /** The folders of the workspace that even the broker does not see: Bailiff's home, and other workspaces. */
    readonly closed: readonly string[];
  };
}

export interface SandboxRequest {
  readonly scope: Scope;
  readonly terms: Terms;
  readonly dryRun: boolean;
  readonly background: boolean;
  /** What its programs need for the gateway's services. */
  readonly provisions?: Provisions;
  /** Present for a sandbox that lasts, and takes one program after another. */
  readonly session?: SessionLayout;
}

/** Works out each command's layout, and keeps what makes that quick. */
export class LayoutPlanner {
  readonly #settings: SandboxSettings;
  readonly #searches = new Map<string, EntrySearch>();
  readonly #homes = new HomePlanner();
  #machine: { readonly key: string; readonly found: Machine } | undefined;

  constructor(settings: SandboxSettings) {
    this.#settings = settings;
  }

  async layoutFor({ scope, terms, dryRun, background, session, provisions }: SandboxRequest): Promise<Layout> {
    const { root, gitFolder, repositoryRoot: top } = scope.workspace;
    const others = [scope.home, ...scope.otherRoots];
    const all = [root, ...others].sort();
    const machine = this.machineFor(all, session?.env);
    const rootStats = folderAt(root);
    // Without capabilities root cannot write another user's files, so it works in their workspace as that user.
    const account =
      machine.privileged && rootStats.uid !== 0 ? { uid: rootStats.uid, gid: rootStats.gid } : machine.account;
    const unstaged = dryRun || session ? undefined : terms.unstaged;
    const writable = unstaged?.writable.map((path) => openWritable(scope, path, account));

    const layers: Layer[] = [];
    for (const [at, folder] of Object.entries({ '.': root, ...(gitFolder && { '.git': gitFolder }) })) {
      const stats = folder === root ? rootStats : folderAt(folder);
      const request = {
        at,
        folder,
        stats,
        staged: !unstaged,
        copiesForeign: !unstaged && !session,
        closed: others,
        policyFiles: scope.policyFiles,
      };
      layers.push(await inspectLayer(this.#searchOf(request, scope, terms, machine, account), request));
    }

    const forHome = { machine, root, closed: all, home: homeOf({ machine, root }) };
    const taken = [gitFolder ?? [], this.#settings.caches.map((path) => expandHome(path, forHome.home))].flat();
    const home = await (session
      ? this.#homes.lasting(forHome, session.env ?? process.env, taken, account === machine.account)
      : this.#homes.passing(forHome));

    const whole = top && {
      at: '.',
      folder: top,
      stats: folderAt(top),
      staged: false,
      copiesForeign: false,
      closed: others,
      policyFiles: [],
    };
    const tree = whole && (await inspectLayer(this.#searchOf(whole, scope, terms, machine, account), whole));
    const rest = tree ? restOfRepository(tree, scope.workspace) : undefined;

    const readable = [...SYSTEM_FOLDERS, ...machine.readable, ...(home.git.hooks ? [home.git.hooks] : [])];
    const closed = others.filter((other) => readable.some((each) => isWithin(each, other)) && statOf(other));
    const isOutside = (path: string) => ![root, ...others].some((folder) => isWithin(folder, path));
    const publishedPorts = background ? (unstaged?.ports ?? []) : [];
    const reached = terms.loopbackPorts.filter((port) => !unstaged?.ports.includes(port));
    const ssh =
      account.uid === 0 ? [] : rootsSshSettings(new UserFiles(machine.userHome, {}, all), SYSTEM_SSH_SETTINGS);
    return {
      ...{ machine, account, root, layers, rest, writable, publishedPorts, home },
      nestedNamespaces: session?.nestedNamespaces === true,
      closed: closed.filter((other) => !isWithin(root, other)),
      sshSettings: ssh.filter(({ path }) => readable.some((folder) => isWithin(folder, path))),
      worktrees: await outsideWorktrees(scope.workspace),
      sockets: socketsWithin(readable).filter(isOutside),
      loopbackPorts: session ? [...reached, HOOK_PORT] : reached,
      provisions,
      session,
      caches: !dryRun && this.#settings.caches.length > 0,
    };
  }

  /** A change of owner alone leaves no mark on a folder, so only a new search finds it. */
  forget(): void {
    this.#searches.clear();
  }

  /** `env` are a session's own variables. Without them it is the daemon's view. */
  machineFor(closed: readonly string[], env?: Environment): Machine {
    if (env) return describeMachine(this.#settings, closed, env);
    const key = closed.toSorted().join('\0');
    if (this.#machine?.key !== key)
      this.#machine = { key, found: describeMachine(this.#settings, closed, process.env) };
    return this.#machine.found;
  }

  #searchOf(
    { at, folder }: { at: string; folder: string },
    scope: Scope,
    terms: Terms,
    machine: Machine,
    account: Account,
  ) {
    const key = JSON.stringify([folder, at, terms.hidingKey, account]);
    // An overlay in a user namespace knows one user and one group, and cannot copy up the files of any other.
    const isForeign = ({ uid, gid }: Stats) => uid !== account.uid || (!machine.privileged && gid !== account.gid);
    const search = this.#searches.get(key) ?? new EntrySearch({ folder, at, skip: scope.home, terms, isForeign });
    this.#searches.delete(key);
    this.#searches.set(key, search);
    for (const oldest of [...this.#searches.keys()].slice(0, -KEPT_SEARCHES)) this.#searches.delete(oldest);
    return search;
  }
}

function folderAt(path: string): Stats {
  const stats = statOf(path);
  if (stats?.isDirectory()) return stats;
  throw new ActionError('NOT_FOUND', `${path} is no longer a folder; restore it, or register its new place`);
}
