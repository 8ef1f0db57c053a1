import { fileAdapter } from '../../adapters/file/adapter.ts';
import { type Credentials, httpAdapter } from '../../adapters/http/adapter.ts';
import { createEgress } from '../../adapters/http/egress.ts';
import { Gateways } from '../../adapters/network/gateways.ts';
import { OutputSpace } from '../../adapters/sandbox/capture.ts';
import { SandboxPool } from '../../adapters/sandbox/pool.ts';
import { scriptAdapter } from '../../adapters/script/adapter.ts';
import { sessionRuntime } from '../../adapters/session/runtime.ts';
import { LastingShells } from '../../adapters/session/shell/shells.ts';
import { TakenBack } from '../../adapters/session/taken-back.ts';
import { shellAdapter } from '../../adapters/shell/adapter.ts';
import { openChangesetStore } from '../../adapters/workspace/store.ts';
import type { Adapter } from '../engine/adapter.ts';
import type { Changesets } from '../engine/changeset.ts';
import type { EngineDeps } from '../engine/deps.ts';
import { Sessions } from '../engine/sessions/sessions.ts';
import { configuredPorts } from './config.ts';
import { decideOnly, withoutSessions } from './decide-only.ts';
import type { Settings } from './load-config.ts';
import { loadOperatorAdapters } from './operator-adapters.ts';

export interface WiredAdapters {
  readonly adapters: readonly Adapter[];
  readonly changesets: Changesets;
  readonly sessions: Sessions;
}

/** The one place where the adapters are wired in. */
export async function wireAdapters(
  home: string,
  settings: Settings,
  ownPorts: () => readonly number[],
  credentials: Credentials,
  roots: readonly string[],
  engine: () => EngineDeps,
): Promise<WiredAdapters> {
  const changesets = await openChangesetStore({ home, undo: settings.undo });
  const egress = createEgress({ ownPorts, env: process.env });
  const { limits } = settings.sandbox;
  const gateways = new Gateways({
    ...{ home, egress, waitMs: settings.holds.wait, maxPackBytes: limits.staged_bytes },
    reservedPorts: () => [...ownPorts(), ...configuredPorts(settings)],
    requesterFor: (origin) => engine().nested.requesterFor(origin),
  });
  const pool = new SandboxPool({ settings: settings.sandbox, home, changesets });
  const shared = { pool, changesets, limits, gateways };
  const takenBack = new TakenBack(home, settings.undo);
  const runtime = sessionRuntime({ ...shared, takenBack, maxKeptBytes: settings.undo.max_mb * 2 ** 20 });
  const sessions = new Sessions(settings.perform ? runtime : withoutSessions(runtime), engine);
  const shells = new LastingShells(sessions, settings.sessions.idle_after);
  const adapters = [
    fileAdapter(changesets),
    shellAdapter({ ...shared, outputSpace: new OutputSpace(limits.output_bytes) }, shells),
    scriptAdapter({ changesets, settings: settings.scripts }),
    httpAdapter({ egress, credentials }),
  ];
  const all = [...adapters, ...(await loadOperatorAdapters(home, settings.adapters, roots, adapters))];
  return {
    adapters: settings.perform ? all : all.map(decideOnly),
    changesets,
    sessions,
  };
}
