import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Author } from '../../../src/engine/changeset.ts';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { TIME_SLACK_MS } from '../../paths/state.ts';
import type { TreeView } from '../changeset/views.ts';

const WINDOW_MS = 60 * 60 * 1000;
const MAX_LOSSES = 1000;

/** A file whose content an action destroyed. */
export interface Loss extends Author {
  readonly path: string;
  readonly size: number;
  readonly at: number;
  /** The time of the file that was left in its place, if one was. */
  readonly wipedAt?: number | undefined;
}

/** What has lately been destroyed in one workspace. It is kept in a file, since a command may run without a daemon. */
export class Losses {
  readonly #file: string;
  #committed: Loss[] | undefined;
  /** Of actions that are being judged, by id, so that those which run at once count each other. */
  readonly #pending = new Map<string, readonly Loss[]>();

  constructor(file: string) {
    this.#file = file;
  }

  /** Notes what action `id` would destroy. Gives what else its session has, or its actor within the hour. */
  reserve(id: string, { actor, session }: Author, losses: readonly Loss[], view: TreeView): string[] {
    this.release(id);
    if (losses.length === 0) return [];
    const isRecent = (it: Loss) => (session !== undefined && it.session === session) || Date.now() - it.at < WINDOW_MS;
    this.#committed = this.#load().filter((it) => it.actor !== actor || !isRecent(it) || !isBack(it, view));
    const earlier = [...this.#committed, ...[...this.#pending.values()].flat()];
    this.#pending.set(id, losses.slice(0, MAX_LOSSES));
    return [...new Set(earlier.filter((it) => it.actor === actor && isRecent(it)).map(({ path }) => path))];
  }

  release(id: string): void {
    this.#pending.delete(id);
  }

  /** After a commit. An approval of a loss starts its actor's count anew. */
  record(id: string, approved: boolean): void {
    const added = this.#pending.get(id) ?? [];
    this.release(id);
    if (added.length === 0) return;
    const known = this.#load();
    const kept = approved ? known.filter(({ actor }) => actor !== added[0]?.actor) : [...known, ...added];
    this.#committed = kept.slice(-MAX_LOSSES);
    mkdirSync(dirname(this.#file), { recursive: true, mode: 0o700 });
    writeFileSync(`${this.#file}.new`, JSON.stringify(this.#committed), { mode: 0o600 });
    renameSync(`${this.#file}.new`, this.#file);
  }

  #load(): Loss[] {
    try {
      this.#committed ??= JSON.parse(readFileSync(this.#file, 'utf8')) as Loss[];
    } catch (error) {
      // It is not synced, so a power cut can leave it empty.
      if (!(error instanceof SyntaxError) && errnoOf(error) !== 'ENOENT') throw error;
      this.#committed = [];
    }
    return this.#committed;
  }
}

/** Whether a file of about the old size has since been put there, by an undo, by git or by hand. */
function isBack({ path, size, wipedAt }: Loss, view: TreeView): boolean {
  const now = view.state(path);
  if (!now || now.type === 'dir' || 2 * now.size < size) return false;
  return wipedAt === undefined || Math.abs((now.mtimeMs ?? 0) - wipedAt) >= TIME_SLACK_MS;
}
