// What the store keeps of an open session, and how its work is logged from that after its daemon has died.
import { isRefusal } from '../../protocol/errors.ts';
import type { EngineDeps } from '../deps.ts';
import type { SessionRecords, StoredSession } from './records.ts';
import { runRound } from './rounds.ts';
import { rulesOf, type SessionOwner } from './rules.ts';
import type { SessionRuntime, SessionSandbox } from './runtime.ts';

const UNSAVED =
  'the daemon stopped while a session was at work, and these changes had not been saved; approve to keep them';

export function recoveryOf(
  owner: SessionOwner,
  { recovery }: Pick<SessionSandbox, 'recovery'>,
): StoredSession['recovery'] {
  return { credential: owner.credential(), remains: recovery };
}

/** The session stays open in the store if its policy cannot be read or its changes cannot be logged. */
export async function recoverSession(
  deps: EngineDeps,
  runtime: Pick<SessionRuntime, 'reopen' | 'forget'>,
  records: SessionRecords,
  stored: StoredSession,
): Promise<void> {
  const { credential = '', remains = {} } = stored.recovery ?? {};
  const owner = { ...stored, credential: () => credential };
  const rules = rulesOf(deps, owner, Date.parse(stored.started_at));
  if (isRefusal(rules)) return;
  const { changes, isUnsaved } = await runtime.reopen(remains, rules);
  const results = await runRound(
    deps,
    { owner, rules, about: {}, ...(isUnsaved && { holdBecause: UNSAVED }) },
    { changes, denials: [] },
  );
  if (results.some(({ error }) => error?.code === 'IO_ERROR')) return;
  await records.ended(stored, 'the daemon died');
  await runtime.forget(remains);
}
