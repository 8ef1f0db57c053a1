import type { Owned } from '../../identity/principal.ts';
import { isSourcePath } from '../../protocol/folded.ts';
import type { Change } from '../../protocol/result.ts';
import type { Action } from '../action.ts';
import { OUTCOMES } from './outcomes.ts';
import { type Commit, commitOf, noticeable, type Undone, type UndoneState } from './undone.ts';

const NAMED_FILES = 2;
const SENDING = ['connect', 'fetch', 'http_request', 'push', 'lend'];

/** What one action adds to its session's totals. */
export interface Share extends Pick<Owned, 'tenant' | 'workspace'> {
  readonly counts?: 'stopped' | 'failed' | 'sent' | undefined;
  readonly made?: { readonly commit: Commit; readonly changes: readonly Change[]; readonly isCut: boolean };
}

/** What a session came to, by its log alone. */
export interface SessionTotals {
  readonly actions: number;
  /** Denied, rejected or expired. */
  readonly stopped: number;
  readonly failed: number;
  /** Connections, requests and pushes, which no undo takes back. */
  readonly sent: number;
  /** The source files that it made, changed or deleted. One that it made and deleted again is none. */
  readonly files: number;
  readonly first_files: readonly Change[];
  /** An action's long list of changes is no longer kept, so there may be more files. */
  readonly is_cut: boolean;
  readonly changed_git: boolean;
  /** Installed packages or build output. */
  readonly changed_output: boolean;
  readonly undone?: UndoneState | undefined;
  readonly files_undone: number;
}

/** `changes` are the action's own, in full unless `isCut`. */
export function shareOf(action: Action, changes: readonly Change[], isCut: boolean): Share {
  const { tenant, workspace, intent, result } = action;
  const wasSent = result.status === 'completed' && SENDING.includes(intent.name);
  const counts = OUTCOMES.stopped(action)
    ? 'stopped'
    : OUTCOMES.failed(action)
      ? 'failed'
      : wasSent
        ? 'sent'
        : undefined;
  const made = OUTCOMES.changed(action) ? { commit: commitOf(action), changes: noticeable(changes), isCut } : undefined;
  return { tenant, workspace, counts, ...(made && { made }) };
}

export function totalsOf(shares: readonly Share[], undone: Undone): SessionTotals {
  const made = shares.flatMap((share) => share.made ?? []).sort((a, b) => a.commit.seq - b.commit.seq);
  const byPath = new Map<string, { first: Change['op']; last: Change['op']; commits: Commit[] }>();
  for (const { commit, changes } of made) {
    for (const { path, op } of changes) {
      const steps = byPath.get(path) ?? { first: op, last: op, commits: [] };
      steps.last = op;
      steps.commits.push(commit);
      byPath.set(path, steps);
    }
  }
  // A folder that was made in one action and filled in the next is no file.
  const folders = new Set(
    [...byPath.keys()].flatMap((path) => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index))),
  );
  const net = [...byPath].flatMap(([path, { first, last, commits }]) => {
    if (folders.has(path) || (first === 'create' && last === 'delete')) return [];
    const op = first === 'create' ? first : last === 'delete' ? last : 'modify';
    return { change: { path, op } as const, isBack: undone.isBack(commits, path), commits };
  });
  const isTouched = ({ change, commits }: (typeof net)[number]) =>
    commits.some((commit) => undone.isBack([commit], change.path));
  const files = net.filter(({ change }) => isSourcePath(change.path));
  const inGit = net.filter(({ change }) => /(?:^|\/)\.git$/.test(change.path));
  const count = (kind: Share['counts']): number => shares.filter(({ counts }) => counts === kind).length;
  return {
    actions: shares.length,
    ...{ stopped: count('stopped'), failed: count('failed'), sent: count('sent') },
    files: files.length,
    first_files: files.slice(0, NAMED_FILES).map(({ change }) => change),
    is_cut: made.some(({ isCut }) => isCut),
    changed_git: inGit.length > 0,
    changed_output: net.length > files.length + inGit.length,
    undone: !net.some(isTouched) ? undefined : net.every(({ isBack }) => isBack) ? 'all' : 'some',
    files_undone: files.filter(({ isBack }) => isBack).length,
  };
}
