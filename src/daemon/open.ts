import { realpathSync } from 'node:fs';
import { discoverRegistries } from '../../adapters/registry/discover.ts';
import { AuditLog, lastEntryTime } from '../audit/log.ts';
import { RefusalCounter } from '../audit/refusal-counter.ts';
import { ensureWriter } from '../audit/writer.ts';
import { Actions } from '../engine/actions.ts';
import type { Bailiff } from '../engine/bailiff.ts';
import type { EngineDeps } from '../engine/deps.ts';
import { Engine } from '../engine/engine.ts';
import { requesterFor } from '../engine/nested/requester.ts';
import { recover } from '../engine/recover.ts';
import { Runs } from '../engine/runs.ts';
import { Gates } from '../gates/admission.ts';
import { RetentionClock } from '../home/clock.ts';
import { type Home, LOCAL_OPERATOR } from '../home/paths.ts';
import { Credentials } from '../identity/credentials.ts';
import { ensureLocalKey } from '../identity/enrolment.ts';
import { EVERY, type Principal } from '../identity/principal.ts';
import { Vault } from '../identity/vault/vault.ts';
import { Holds } from '../review/holds.ts';
import { Outbox } from '../review/notify/outbox.ts';
import { openSignals } from '../signals/signals.ts';
import { openStore } from '../store/open.ts';
import { Metrics } from '../telemetry/metrics.ts';
import { Policies } from '../workspaces/policies/in-force.ts';
import { followPublished } from '../workspaces/policies/published.ts';
import { PolicySignatures } from '../workspaces/policies/signatures.ts';
import { Workspaces } from '../workspaces/registry.ts';
import { wireAdapters } from './adapters.ts';
import { publicUrlOf } from './config.ts';
import type { Settings } from './load-config.ts';
import { ownFetch } from './own-fetch.ts';
import { Teardown } from './teardown.ts';

const DRAIN_MS = 5000;

/** Whoever can take a home's lock can read its keys too, and so is its operator. */
export const HOME_OWNER: Principal = {
  actor: LOCAL_OPERATOR,
  role: 'operator',
  tenant: EVERY,
  workspaces: [EVERY],
  credential: 'home',
};

export interface Opened {
  readonly bailiff: Bailiff;
  /** Lets running work finish for a few seconds, and cancels the rest. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

/** Puts the engine together on a home whose lock the caller holds, and recovers from any crash. */
export async function openBailiff(
  home: Home,
  settings: Settings,
  ownPorts: () => readonly number[] = () => [],
  foreignRoots: readonly string[] = [],
): Promise<Opened> {
  const teardown = new Teardown();
  try {
    const writer = ensureWriter(home);
    const store = teardown.add(await openStore(settings.store));
    const log = teardown.add(await AuditLog.open(store, home, writer));
    const clock = new RetentionClock(home, await lastEntryTime(store, writer.chain));
    const outbox = await Outbox.open(store, log, settings.notifications);
    const credentials = teardown.add(await Credentials.open(store, log, home));
    const { credential: _none, ...operator } = HOME_OWNER;
    await ensureLocalKey(credentials.keys, home, operator, LOCAL_OPERATOR);

    await followPublished(store, home);
    const folder = realpathSync(home.folder);
    const vault = teardown.add(new Vault({ home, store, log, settings: settings.vault, fetch: ownFetch() }));
    const workspaces = await Workspaces.open(store, log);
    const roots = workspaces.all().map(({ root }) => root);
    const { adapters, changesets, sessions } = await wireAdapters(folder, settings, ownPorts, vault, roots, () => deps);
    teardown.add(changesets);
    for (const adapter of adapters) teardown.add(adapter);

    const holds = await Holds.open(store, clock, {
      expireAfterMs: settings.holds.expire_after,
      perActor: settings.holds.per_actor,
    });
    const runs = new Runs((id) => holds.entered(id));
    const { timeout } = settings;
    const signatures = settings.signed_policies ? await PolicySignatures.open(store, log, credentials.keys) : undefined;
    const deps: EngineDeps = {
      home: folder,
      store,
      log,
      refusals: teardown.add(new RefusalCounter(log)),
      gates: new Gates(store, credentials, { actor: settings.rate_limit, tenant: settings.tenant_rate_limit }),
      credentials,
      workspaces,
      policies: teardown.add(await Policies.open(store, log, signatures)),
      adapters: new Map(adapters.flatMap((adapter) => adapter.intents.map((name) => [name, adapter]))),
      changesets,
      signals: teardown.add(await openSignals(store, log, ownFetch())),
      holds,
      sessions,
      runs,
      actions: new Actions(store, log, runs),
      metrics: new Metrics({ log, holds, runs }),
      timeouts: {
        defaultMs: timeout.default,
        maxMs: timeout.max,
        backgroundMs: timeout.background,
        holdWaitMs: settings.holds.wait,
      },
      foreignRoots,
      findRegistries: (roots) => discoverRegistries(process.env, folder, roots),
      nested: { pending: new Map(), requesterFor: (origin) => requesterFor(deps, origin) },
    };
    await store.caughtUp();
    await recover(deps);

    const address = { url: publicUrlOf(settings, 'http://127.0.0.1:7411') };
    const drain = (): Promise<void> => runs.drain(DRAIN_MS).then(() => sessions.close());
    teardown.add({ close: drain });
    return {
      bailiff: {
        ...deps,
        paths: home,
        performs: settings.perform,
        clock,
        vault,
        address,
        outbox,
        sessionSettings: settings.sessions,
        wrapped: new Map(),
        engine: new Engine(deps),
      },
      drain,
      close: () => teardown.close(),
    };
  } catch (error) {
    await teardown.close().catch(() => {});
    throw error;
  }
}
