import { ActionError } from '../../src/protocol/errors.ts';
import { unlessAborted } from '../../src/protocol/unless-aborted.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { findBubblewrap } from '../confinement/bubblewrap.ts';
import { HiddenReads } from './hidden-reads.ts';
import { LastingHomes } from './home/lasting.ts';
import { claimCgroupParent, findCgroupParent } from './launch/cgroup.ts';
import { Launcher } from './launch/launcher.ts';
import { BubblewrapOptions } from './launch/options.ts';
import { type Layout, LayoutPlanner, type SandboxRequest } from './layout/layout.ts';
import { Networks } from './network/namespace.ts';
import { Sandbox, type SandboxDeps } from './sandbox.ts';

/** With two, one is being built while the other is used. */
const SPARES_PER_LAYOUT = 2;
const MAX_SPARES = 8;
const SPARE_LIFE_MS = 10 * 60 * 1000;
/** A quick command is answered before its replacement competes with it for a core. */
const REFILL_AFTER_MS = 15;

export type PoolOptions = Pick<SandboxDeps, 'settings' | 'home' | 'changesets'>;

interface Spare {
  readonly key: string;
  readonly hidingKey: string;
  readonly sandbox: Sandbox;
  readonly expiry: NodeJS.Timeout;
}

/** Gives each command a sandbox of its own, built beforehand if the last command's layout still holds. */
export class SandboxPool {
  readonly planner: LayoutPlanner;
  readonly launcher = new Launcher();
  readonly hiddenReads = new HiddenReads();
  readonly #sessionLauncher = new Launcher({ helpsRenames: false });
  readonly #given: PoolOptions;
  readonly #networks = new Networks();
  readonly #inUse = new Set<Sandbox>();
  readonly #disposals = new Set<Promise<void>>();
  #spares: Spare[] = [];
  #deps: SandboxDeps | undefined;
  #closed = false;

  constructor(given: PoolOptions) {
    this.#given = given;
    this.planner = new LayoutPlanner(given.settings);
  }

  /** The sandbox may not be `ready` yet. Whatever happens, it goes back to `release`. */
  async take(request: SandboxRequest, signal?: AbortSignal): Promise<Sandbox> {
    const { scope, terms, dryRun } = request;
    const deps = this.#openDeps();
    const layout = await this.planner.layoutFor(request);
    const key = JSON.stringify(layout);
    const isUsual = !layout.writable && !dryRun && !layout.session;
    // Another actor may have other terms, but under the same ones another layout means that the workspace has changed.
    const isStale = (spare: Spare) =>
      spare.key !== key && spare.hidingKey === terms.hidingKey && spare.sandbox.layout.root === layout.root;
    this.#dropSpares((spare) => !spare.sandbox.isUsable || (isUsual && isStale(spare)));

    const spare = await this.#takeSpare(key, signal);
    if (this.#closed) throw new ActionError('INTERRUPTED', 'the daemon is stopping; send the command again later');
    const sandbox =
      spare ?? new Sandbox(layout.session ? { ...deps, launcher: this.#sessionLauncher } : deps, scope, layout);
    this.#inUse.add(sandbox);
    if (isUsual) {
      const refill = () => this.#refill(deps, scope, layout, key, terms.hidingKey);
      sandbox.ready.then(
        () => setTimeout(refill, REFILL_AFTER_MS).unref(),
        () => this.#dropSpares((each) => each.key === key),
      );
    }
    return sandbox;
  }

  release(sandbox: Sandbox): void {
    if (this.#inUse.delete(sandbox)) this.#dispose(sandbox);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#dropSpares(() => true);
    for (const sandbox of this.#inUse) this.release(sandbox);
    await Promise.all(this.#disposals);
    this.hiddenReads.close();
    await Promise.all([this.#networks.close(), this.launcher.close(), this.#sessionLauncher.close()]);
  }

  #openDeps(): SandboxDeps {
    if (this.#deps) return this.#deps;
    findBubblewrap();
    const cgroupParent = findCgroupParent(this.#given.settings);
    if (cgroupParent) claimCgroupParent(cgroupParent);
    const { launcher } = this;
    const homes = new LastingHomes(this.#given.home, launcher, this.#given.settings.limits.home_bytes);
    const options = new BubblewrapOptions();
    this.#deps = { ...this.#given, launcher, networks: this.#networks, homes, options, cgroupParent };
    return this.#deps;
  }

  /** A spare can fail for a cause that is past, such as a disk that was full, so its failure is never a command's. */
  async #takeSpare(key: string, signal: AbortSignal | undefined): Promise<Sandbox | undefined> {
    const spare = this.#spares.find((each) => each.key === key);
    if (!spare) return undefined;
    this.#spares = this.#spares.filter((each) => each !== spare);
    clearTimeout(spare.expiry);
    const { sandbox } = spare;
    this.#inUse.add(sandbox);
    try {
      await (signal ? unlessAborted(sandbox.ready, signal) : sandbox.ready);
      return sandbox;
    } catch {
      this.release(sandbox);
      return undefined;
    }
  }

  #refill(deps: SandboxDeps, scope: Scope, layout: Layout, key: string, hidingKey: string): void {
    const have = this.#spares.filter((spare) => spare.key === key).length;
    for (let count = have; count < SPARES_PER_LAYOUT && !this.#closed; count++) {
      const sandbox = new Sandbox(deps, scope, layout);
      const drop = () => this.#dropSpares((spare) => spare.sandbox === sandbox);
      this.#spares.push({ key, hidingKey, sandbox, expiry: setTimeout(drop, SPARE_LIFE_MS).unref() });
      sandbox.ready.catch(drop);
    }
    const surplus = this.#spares.slice(0, -MAX_SPARES);
    this.#dropSpares((spare) => surplus.includes(spare));
  }

  #dropSpares(isUnwanted: (spare: Spare) => boolean): void {
    const unwanted = this.#spares.filter(isUnwanted);
    this.#spares = this.#spares.filter((spare) => !unwanted.includes(spare));
    for (const { sandbox, expiry } of unwanted) {
      clearTimeout(expiry);
      this.#dispose(sandbox);
    }
  }

  #dispose(sandbox: Sandbox): void {
    const disposal = sandbox.dispose().finally(() => this.#disposals.delete(disposal));
    this.#disposals.add(disposal);
  }
}
