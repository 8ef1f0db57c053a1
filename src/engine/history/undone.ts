// Which actions have been taken back, as the log tells it. An undo can be undone in turn, and can leave some paths.
import { toolFolderOf } from '../../protocol/folded.ts';
import type { Change } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { pathFilter } from '../../protocol/text/path-filter.ts';
import type { Action } from '../action.ts';

const GIT_HISTORY = /\.git\/(?:(?:modules|worktrees)\/.+\/)?(?:refs\/|logs\/|reftable\/|HEAD$|packed-refs$)/s;

/** What it takes to say whether an undo chose an action. */
export interface Commit extends Pick<Action, 'id' | 'chain' | 'actor' | 'workspace' | 'session'> {
  /** The place in its chain of the entry that says how it ended. */
  readonly seq: number;
}

export interface Undo {
  readonly action: Action;
  /** The session whose actions it takes back, if they are of one that is named. */
  readonly session: string | undefined;
  /** For one that goes back to a time or a step: the first place in the chain that it reaches. */
  readonly fromSeq: number;
}

export type UndoneState = 'all' | 'some';

export function commitOf({ id, chain, actor, workspace, session, result }: Action): Commit {
  return { id, chain, actor, workspace, session, seq: result.audit?.seq ?? 0 };
}

/** The changes that a person would miss. A tool's folder counts as one, and git's only if its history moved. */
export function noticeable(changes: readonly Change[]): Change[] {
  const found = new Map<string, Change>();
  for (const change of changes) {
    const folder = toolFolderOf(change.path);
    if (folder === undefined) found.set(change.path, change);
    else if (!folder.endsWith('.git') || GIT_HISTORY.test(change.path))
      found.set(folder, { path: folder, op: 'modify' });
  }
  return [...found.values()];
}

export class Undone {
  readonly #undos;

  /** `undos` has all that came after the first action that will be asked about. */
  constructor(undos: readonly Undo[]) {
    const made = undos
      .filter(({ action }) => action.result.status === 'completed')
      .map((undo) => ({ undo, commit: commitOf(undo.action) }))
      .sort((a, b) => a.commit.seq - b.commit.seq);
    this.#undos = made.map(({ undo, commit }) => ({
      undo,
      id: commit.id,
      reaches: reachOf(undo.action),
      earlierUndos: made.flatMap((other) => (chose(undo, other.commit) ? other.commit.id : [])).reverse(),
    }));
  }

  /** Whether all that these actions did at a path has been taken back. */
  isBack(commits: readonly Commit[], path: string): boolean {
    const back = new Set<string>();
    /** For each undo, what it found before it changed anything, so that undoing it can put that back. */
    const found = new Map<string, Map<string, boolean>>();
    for (const { undo, id, reaches, earlierUndos } of this.#undos) {
      const chosen = commits.filter((commit) => chose(undo, commit));
      if (chosen.length + earlierUndos.length === 0 || !reaches(path)) continue;
      const before = new Map<string, boolean>();
      const mark = (other: string, isBack: boolean): void => {
        if (!before.has(other)) before.set(other, back.has(other));
        if (isBack) back.add(other);
        else back.delete(other);
      };
      for (const earlier of earlierUndos) {
        if (back.has(earlier)) continue;
        for (const [other, wasBack] of found.get(earlier) ?? []) mark(other, wasBack);
        mark(earlier, true);
      }
      for (const commit of chosen) mark(commit.id, true);
      found.set(id, before);
    }
    return commits.every(({ id }) => back.has(id));
  }

  /** For an action whose changes became real. */
  stateOf(action: Action): UndoneState | undefined {
    const { changes } = action.result;
    const [commit, named] = [commitOf(action), noticeable(changes)];
    const paths = (named.length > 0 ? named : changes).map(({ path }) => path);
    const back = paths.filter((path) => this.isBack([commit], path));
    return back.length === 0 ? undefined : back.length === paths.length ? 'all' : 'some';
  }
}

function chose({ action, fromSeq }: Undo, commit: Commit): boolean {
  const { id, session } = action.intent.payload;
  if (id !== undefined) return id === commit.id;
  // Only an agent's undo is put to a policy, and an agent reaches only its own actions.
  const isInReach = action.policy_digest === null || action.actor === commit.actor;
  const isHere = action.chain === commit.chain && action.workspace === commit.workspace;
  const isInTime = commit.seq >= fromSeq && commit.seq < (action.entries[0]?.seq ?? 0);
  return isInReach && isHere && isInTime && (session === undefined || session === commit.session);
}

function reachOf({ intent, result }: Action): (path: string) => boolean {
  const { except = [], paths } = intent.payload as { except?: string[]; paths?: string[] };
  const isChosen = paths && pathFilter(paths);
  const leftGit =
    result.warnings?.some(({ code }) => code === 'GIT_NOT_UNDONE') &&
    !result.changes.some(({ path }) => GIT_HISTORY.test(path));
  return (path) =>
    !except.some((top) => isWithin(top, path)) &&
    isChosen?.(path) !== false &&
    !(leftGit && toolFolderOf(`${path}/`)?.endsWith('.git'));
}
