import { hasRole, type Principal } from '../identity/principal.ts';
import type { Effect } from '../protocol/effect.ts';
import type { Entry } from '../protocol/entry.ts';
import { isRefusal } from '../protocol/errors.ts';
import type { FileDiff, Intent, Result } from '../protocol/result.ts';
import type { Hold } from '../review/holds.ts';
import type { Action } from './action.ts';
import type { MayRead } from './changeset.ts';
import { type EngineDeps, scopeOf } from './deps.ts';
import type { HeldWork } from './holds/queue.ts';
import { lastsForSession } from './holds/scope.ts';
import { readableBy } from './judge.ts';
import { parkedBy } from './sources/reviewed-hold.ts';

/** Everything that one reader may know about an action. */
export interface Inspection extends Omit<Action, 'entries' | 'has_output' | 'judgements'> {
  readonly result: Result;
  readonly entries: readonly Entry[];
  /** What was committed or is parked; absent if there is none, or its undo data is gone. */
  readonly diff?: readonly FileDiff[];
  /** What it did in git, in sentences. */
  readonly git?: readonly string[] | undefined;
  /** For a reviewer: the folder that has the files which a session's round took back. `diff` is then theirs. */
  readonly taken_back?: string;
  /** While it is held: the whole intent that an approval performs, where, and the effects that stopped it. */
  readonly hold?: Hold & {
    readonly proposed: Intent;
    readonly base: string;
    readonly stopped: readonly Effect[];
    readonly parked: boolean;
    /** A path that has changed since, so that an approval must merge. */
    readonly stale_path?: string | undefined;
    /** It can be approved for the rest of its session. */
    readonly for_session: boolean;
  };
}

export async function inspect(deps: EngineDeps, principal: Principal, id: string): Promise<Inspection> {
  const action = await deps.actions.visibleTo(principal, id);
  await deps.store.caughtUp();
  const { entries: refs, has_output: _stored, judgements: _judgements, ...shown } = action;
  const lines = await Promise.all(
    refs.map(({ chain, seq }) => deps.store.entries({ chain, from: seq, to: seq, limit: 1 })),
  );
  const known = {
    ...shown,
    result: await deps.actions.resultOf(action),
    entries: lines.flat().map((line) => JSON.parse(line)),
  };

  const mayRead = readingRights(deps, principal, action.workspace);
  const hold = deps.holds.of(id);
  const work = hold && (await deps.holds.workOf<HeldWork>(hold));
  if (!hold || !work) {
    const diff = await deps.changesets.committedDiff(id, mayRead);
    const kept =
      diff || action.result.status === 'completed' ? undefined : await deps.sessions.runtime.takenBack(id, mayRead);
    return {
      ...known,
      diff: diff ?? kept?.diff,
      git: diff?.some(({ path }) => path.includes('.git/')) ? await gitWorkOf(deps, action) : undefined,
      taken_back: hasRole(principal, 'reviewer') ? kept?.folder : undefined,
    };
  }
  const secret = principal.role === 'agent' && work.stopped.some((effect) => effect.action === 'read_file');
  const changeset = secret ? undefined : await parkedBy(deps, hold, work);
  const diff = secret
    ? undefined
    : ((await changeset?.diff(mayRead)) ?? (hasRole(principal, 'reviewer') ? work.diff : undefined));
  const parked = work.parked !== undefined && !secret;
  const change_count = secret ? 0 : hold.change_count;
  return {
    ...known,
    diff,
    hold: {
      ...hold,
      change_count,
      proposed: work.intent,
      base: work.base,
      stopped: work.stopped,
      parked,
      stale_path: await changeset?.stalePath().catch(() => undefined),
      for_session: lastsForSession(deps, hold, work),
    },
  };
}

async function gitWorkOf(deps: EngineDeps, { id, workspace: root = '' }: Action): Promise<string[] | undefined> {
  const workspace = deps.workspaces.get(root);
  const kept = workspace && (await deps.changesets.kept(scopeOf(deps, { workspace, base: '.' }), [id], 'committed'));
  return kept?.gitWork().catch(() => undefined);
}

export function readingRights({ workspaces, policies }: EngineDeps, principal: Principal, root = ''): MayRead {
  if (hasRole(principal, 'reviewer')) return () => true;
  const workspace = workspaces.get(root);
  const policy = workspace && policies.current(workspace);
  return policy && !isRefusal(policy) ? readableBy(policy, principal.actor) : () => false;
}
