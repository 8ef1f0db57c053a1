import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Adapter, Plan } from '../engine/adapter.ts';
import { ActionError, BailiffError, isRefusal, messageOf, refuse } from '../protocol/errors.ts';
import { isWithin } from '../protocol/text/is-within.ts';

/** Loads the modules that config.yaml names. They run inside the daemon, unsandboxed. */
export async function loadOperatorAdapters(
  home: string,
  paths: readonly string[],
  roots: readonly string[],
  taken: readonly Adapter[],
): Promise<Adapter[]> {
  const loaded: Adapter[] = [];
  for (const path of paths) {
    try {
      const file = realpathSync(resolve(home, path));
      if (!isWithin(home, file) && roots.some((root) => isWithin(root, file))) {
        throw new Error('it lies in a workspace, where an agent could rewrite it; move it to the home');
      }
      const { default: adapter } = (await import(pathToFileURL(file).href)) as { default?: Adapter };
      if (!Array.isArray(adapter?.intents) || typeof adapter.plan !== 'function') {
        throw new Error('its default export must have `intents` and `plan`; see docs/library.md');
      }
      const clash = [...taken, ...loaded]
        .flatMap(({ intents }) => intents)
        .concat('undo')
        .find((name) => adapter.intents.includes(name));
      if (clash) throw new Error(`the intent ${clash} is taken; choose another name`);
      loaded.push(contained(adapter, path));
    } catch (error) {
      throw new BailiffError('BAD_SETTING', `cannot use the adapter ${path}: ${messageOf(error)}`);
    }
  }
  return loaded;
}

/** Its faults are reported as its own, and it is never trusted to honour a dry run. */
function contained(adapter: Adapter, path: string): Adapter {
  const guarded = (plan: Plan): Plan => ({
    effects: [...plan.effects],
    logged: plan.logged ?? {},
    async perform(mandate) {
      try {
        return mandate.dryRun ? {} : JSON.parse(JSON.stringify((await plan.perform(mandate)) ?? {}));
      } catch (error) {
        throw new ActionError('INTERNAL_ERROR', `the adapter ${path} failed: ${messageOf(error)}`);
      }
    },
  });
  return {
    intents: [...adapter.intents],
    async plan(request) {
      try {
        const plan = await adapter.plan(request);
        return isRefusal(plan) ? plan : guarded(plan);
      } catch (error) {
        return refuse('EVALUATOR_FAILURE', `the adapter ${path} failed to plan it: ${messageOf(error)}`);
      }
    },
    close: async () => adapter.close?.(),
  };
}
