// What a session's rounds came to: in sentences for the model as it goes, and in figures for the person at the end.
import type { Change, Result, Warning } from '../../protocol/result.ts';
import { shortId } from '../../protocol/short-id.ts';

const KEPT_NOTICES = 20;
const KEPT_STOPS = 50;
const NAMED_PATHS = 3;

export interface SessionSummary {
  /** The net number of files, outside git's own folder. */
  readonly changed: Readonly<Record<Change['op'], number>>;
  readonly changed_git: boolean;
  readonly stopped: readonly Pick<Result, 'id' | 'status' | 'reason'>[];
  readonly stopped_count: number;
}

export class SessionReport {
  readonly #net = new Map<string, Change['op']>();
  readonly #stopped: SessionSummary['stopped'][number][] = [];
  #stoppedCount = 0;
  #changedGit = false;
  #notices: Warning[] = [];

  add(result: Result, told = false): void {
    const { id, status, changes, error } = result;
    if (status === 'completed') {
      for (const change of changes) this.#count(change);
      for (const warning of result.warnings ?? []) this.warn(warning);
      return;
    }
    if (status === 'not_run' || status === 'running') return;
    const reason = status === 'failed' ? (error?.message ?? result.reason) : result.reason;
    if (told && this.#stopped.some((each) => each.id === id)) return;
    if (++this.#stoppedCount <= KEPT_STOPS) this.#stopped.push({ id, status, reason });
    if (!told) this.warn({ code: 'CHANGES_TAKEN_BACK', message: noticeOf(result, reason) });
  }

  warn(warning: Warning): void {
    if (this.#notices.some(({ message }) => message === warning.message)) return;
    this.#notices = [...this.#notices.slice(1 - KEPT_NOTICES), warning];
  }

  takeNotices(): Warning[] {
    return this.#notices.splice(0);
  }

  /** A hold that has been decided meanwhile is no news to the person. */
  summary(isWaiting: (id: string) => boolean): SessionSummary {
    const stopped = this.#stopped.filter(({ id, status }) => status !== 'held' || isWaiting(id));
    const stopped_count = this.#stoppedCount - this.#stopped.length + stopped.length;
    const changed = { create: 0, modify: 0, delete: 0 };
    // A folder that was made in one round and filled in the next is no file.
    const folders = new Set([...this.#net.keys()].flatMap(foldersAbove));
    for (const [path, op] of this.#net) if (!folders.has(path)) changed[op]++;
    return { changed, changed_git: this.#changedGit, stopped, stopped_count };
  }

  #count({ path, op }: Change): void {
    const earlier = this.#net.get(path);
    if (/^\.git(\/|$)/.test(path)) this.#changedGit = true;
    else if (earlier === 'create' && op === 'delete') this.#net.delete(path);
    else if (earlier !== 'create') this.#net.set(path, earlier === 'delete' ? 'modify' : op);
  }
}

function foldersAbove(path: string): string[] {
  return [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));
}

function noticeOf({ id, status, changes, error }: Result, reason: string): string {
  const named = changes.slice(0, NAMED_PATHS).map(({ path }) => path);
  const more = changes.length > named.length ? ` and ${changes.length - named.length} more` : '';
  const what = named.length > 0 ? `your changes to ${named.join(', ')}${more}` : 'your latest changes';
  const why = reason.replace(/\.$/, '');
  if (status === 'held') {
    return `Bailiff holds ${what} for review: ${why}. They are not in the workspace until the user runs \`bailiff approve ${shortId(id)}\`; tell the user, and do not make them again.`;
  }
  if (status === 'denied')
    return `Bailiff denied ${what}: ${why}. Do not try another way; tell the user if they are needed.`;
  if (error?.code === 'IO_ERROR')
    return `Bailiff could not log ${what} yet, and will try again: ${why}. Tell the user.`;
  return `Bailiff took back ${what}: ${why}. The user can see them with \`bailiff show ${shortId(id)}\`.`;
}
