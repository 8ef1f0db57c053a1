// What a session's rounds came to: in sentences for the model as it goes, and in figures for the person at the end.
import { toolFolderOf } from '../../protocol/folded.ts';
import type { Change, Result, Warning } from '../../protocol/result.ts';
import { shortId } from '../../protocol/short-id.ts';
import type { Hold } from '../../review/holds.ts';

const KEPT_NOTICES = 20;
const KEPT_STOPS = 50;
const NAMED_PATHS = 3;

export interface SessionSummary {
  /** The net number of files, outside git's own folder and installed packages. */
  readonly changed: Readonly<Record<Change['op'], number>>;
  readonly changed_git: boolean;
  readonly changed_packages?: boolean;
  readonly stopped: readonly (Pick<Result, 'id' | 'status' | 'reason' | 'reason_code'> & {
    readonly paths?: readonly string[];
  })[];
  readonly stopped_count: number;
}

export class SessionReport {
  readonly #net = new Map<string, Change['op']>();
  readonly #stopped = new Map<string, SessionSummary['stopped'][number]>();
  #unnamedStops = 0;
  #changedGit = false;
  #changedPackages = false;
  /** By the action that each is about, or else by its words. */
  readonly #notices = new Map<string, Warning>();

  /** With `told`, the agent has heard of it another way. */
  add(result: Result, told = false): void {
    const { id, status, changes, error, reason_code } = result;
    if (status === 'completed') {
      for (const change of changes) this.#count(change);
      for (const warning of told ? [] : (result.warnings ?? [])) this.warn(warning);
      return;
    }
    if (status === 'not_run' || status === 'running') return;
    const reason = status === 'failed' ? (error?.message ?? result.reason) : result.reason;
    const paths = changes.slice(0, NAMED_PATHS + 1).map(({ path }) => path);
    if (this.#stopped.size < KEPT_STOPS || this.#stopped.has(id))
      this.#stopped.set(id, { id, status, reason, reason_code, paths });
    else this.#unnamedStops++;
    if (!told) this.warn({ code: 'CHANGES_TAKEN_BACK', message: noticeOf(result, reason) }, id);
  }

  /** A hold has been decided. The agent need no longer hear that it waits. */
  decided(result: Result, notice: Warning | undefined): void {
    this.#stopped.delete(result.id);
    this.#notices.delete(result.id);
    if (result.status !== 'cancelled') this.add(result, true);
    if (notice) this.warn(notice, result.id);
  }

  warn(warning: Warning, key = warning.message): void {
    this.#notices.set(key, warning);
    const [oldest] = this.#notices.keys();
    if (oldest !== undefined && this.#notices.size > KEPT_NOTICES) this.#notices.delete(oldest);
  }

  takeNotices(): Warning[] {
    const notices = [...this.#notices.values()];
    this.#notices.clear();
    return notices;
  }

  /** A connection's hold ends with its session, so it counts as refused. */
  summary(isWaiting: (id: string) => boolean): SessionSummary {
    const stopped = [...this.#stopped.values()].map((it) =>
      it.status === 'held' && !isWaiting(it.id) ? { ...it, status: 'cancelled' as const } : it,
    );
    const changed = { create: 0, modify: 0, delete: 0 };
    // A folder that was made in one round and filled in the next is no file.
    const folders = new Set([...this.#net.keys()].flatMap(foldersAbove));
    for (const [path, op] of this.#net) if (!folders.has(path)) changed[op]++;
    const stopped_count = stopped.length + this.#unnamedStops;
    return { changed, changed_git: this.#changedGit, changed_packages: this.#changedPackages, stopped, stopped_count };
  }

  #count({ path, op }: Change): void {
    const [earlier, tool] = [this.#net.get(path), toolFolderOf(`${path}/`)];
    if (tool?.endsWith('.git')) this.#changedGit = true;
    else if (tool !== undefined) this.#changedPackages = true;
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

/** What the agent is told of a decision. Undefined where it withdrew the hold itself, or will hear of a new one. */
export function answerNotice(title: string, { id, review }: Hold, result: Result): Warning | undefined {
  const { status, reason_code, reason, changes, error, warnings = [] } = result;
  if (status === 'cancelled' || status === 'held') return undefined;
  const what = `${title} (${shortId(id)})`;
  const said = review ? review.note : /^approved by .*?: (.+)/s.exec(reason)?.[1];
  const note = said ? ` Their note: ${said}` : '';
  if (reason_code === 'REJECTED') {
    const message = `The user rejected ${what}, so it has not been done. Do not try it again unless they ask.${note}`;
    return { code: 'HOLD_REJECTED', message };
  }
  if (reason_code !== 'APPROVED' || (error && changes.length === 0))
    return {
      code: 'HOLD_ENDED',
      message: `The hold on ${what} has ended, and nothing was done: ${error?.message ?? reason}.`,
    };
  const landed = changes.length > 0 ? ', and it is in the workspace now' : '';
  const aside = warnings.flatMap(({ code, message }) => (code === 'COMMITS_SET_ASIDE' ? ` However, ${message}.` : []));
  return { code: 'HOLD_APPROVED', message: `The user approved ${what}${landed}.${aside.join('')}${note}` };
}
