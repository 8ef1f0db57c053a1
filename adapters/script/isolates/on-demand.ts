import { once } from 'node:events';
import type { Mandate } from '../../../src/engine/adapter.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { isolatesLack } from './locate.ts';

/** Gets isolated-vm when a script first needs it. The scripts that come meanwhile wait for the same work. */
export class IsolatesOnDemand {
  readonly #closed = new AbortController();
  #fetching: Promise<void> | undefined;
  #isThere = false;

  /** A script that is cancelled stops waiting, and the work goes on for the next one. */
  async ready({ home, workspace, otherRoots }: Scope, { signal, emit }: Mandate): Promise<void> {
    if (this.#isThere) return;
    const lack = await isolatesLack(home);
    this.#isThere = lack === undefined;
    if (!lack) return;
    const request = {
      home,
      fault: lack.fault,
      workspaceRoots: [workspace.root, ...otherRoots],
      signal: this.#closed.signal,
    };
    this.#fetching ??= import('./fetch.ts')
      .then(({ fetchIsolatedVm }) => fetchIsolatedVm(request))
      .finally(() => {
        this.#fetching = undefined;
      });
    const work = lack.compiles ? 'compiled, which takes a few minutes' : 'fetched';
    emit('stderr', `bailiff: this first script waits while isolated-vm is ${work}\n`);
    await Promise.race([this.#fetching, once(signal, 'abort')]);
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await this.#fetching?.catch(() => {});
  }
}
