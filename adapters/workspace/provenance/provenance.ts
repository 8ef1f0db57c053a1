import type { Trace, TraceRequest } from '../../../src/engine/changeset.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { sha256 } from '../../paths/content.ts';
import { shown } from '../../paths/names.ts';
import type { Entry } from '../changeset/entries.ts';
import type { Examined } from '../changeset/examined.ts';
import type { Sides } from '../changeset/views.ts';
import { keyOf } from '../commit/committer.ts';
import { blobIdsOf } from '../git/blob-ids.ts';
import { algorithmOf } from '../git/object-store.ts';
import { broughtByRefs } from './brought.ts';
import { History } from './history.ts';
import { IdFile } from './id-file.ts';
import { Losses } from './losses.ts';
import { MadeFiles } from './made-files.ts';
import { ObjectsCache } from './open-objects.ts';
import { isExecutable, Origins, versionKey } from './origins.ts';
import { Repositories } from './repositories.ts';
import { type TraceContext, trace } from './trace.ts';

/** What a trace leaves for the commit to record. */
export interface Findings {
  readonly request: TraceRequest;
  readonly made: ReadonlySet<Entry>;
  readonly putAway: readonly string[];
  readonly copies: readonly string[];
  /** The contents of guarded files on both sides, as `versionKey` names them. */
  readonly versions: readonly string[];
}

/** Remembers who made what in one workspace, and traces its changesets by that. */
export class Provenance {
  readonly losses: Losses;
  /** Every git object that came by way of a changeset. The worktrees of a repository share it. */
  readonly #agentObjects: IdFile;
  /** Contents of guarded files that have been real, so that git may bring them back. */
  readonly #realVersions: IdFile;
  readonly #made = new MadeFiles();
  readonly #objects = new ObjectsCache();

  constructor({ home, workspace }: Scope) {
    const fileOf = (key: string, ending: string) => `${home}/provenance/${sha256(key).slice(0, 32)}.${ending}`;
    this.#agentObjects = new IdFile(fileOf(keyOf(workspace), 'objects'));
    this.#realVersions = new IdFile(fileOf(workspace.root, 'versions'));
    this.losses = new Losses(fileOf(workspace.root, 'losses'));
  }

  async trace(
    id: string,
    effects: ReadonlyMap<Effect, Entry>,
    examined: Examined & { isUndoable(entry: Entry): boolean },
    request: TraceRequest,
  ): Promise<{ readonly trace: Trace; readonly findings: Findings }> {
    // What a round has destroyed depends on the objects that are there now, so only git's own calls use a kept reader.
    const repositories = new Repositories(examined, request.git === undefined ? undefined : this.#objects);
    let opened: Promise<{ origins: Origins; history: History; wasReal(key: string): boolean }> | undefined;
    const open = () => (opened ??= this.#open(examined, repositories));
    const origins = async () => (await open()).origins;
    const owner = ownerOf(request);
    const isOwn: TraceContext['isOwn'] = (entry) => this.#made.isOwn(owner, entry);
    const wasOwn = (key: string) => this.#made.wasOwn(owner, key);
    try {
      const own = { isOwn, wasOwn, ownPaths: this.#made.pathsOf(owner) };
      const traced = await trace(effects, { ...examined, ...own, request, repositories, origins });
      const history = async () => (await open()).history;
      const brought = await broughtByRefs({
        ...examined,
        request,
        history,
        wasReal: async (key) => (await open()).wasReal(key),
      });
      await examined.pace();
      const versions = [...(await versionsOf(traced.guarded, examined, repositories)), ...brought.versions];
      const all = [...traced.effects.keys()];
      const author = { actor: request.actor, session: request.session, at: Date.now() };
      // Without a session an actor's own files count as they go, as anyone's do, but they do not add up.
      const losses = request
        .counted(all)
        .flatMap((effect) => traced.effects.get(effect) ?? [])
        .filter((entry) => !isOwn(entry))
        .map(({ path, before, after }) => ({
          ...author,
          path: shown(path),
          size: before?.size ?? 0,
          wipedAt: after?.mtimeMs,
        }));
      const destroyedEarlier = this.losses.reserve(id, request, losses, examined.views.before);
      const { made, putAway, copies } = traced;
      return {
        trace: { effects: [...all, ...brought.effects], destroyedEarlier },
        findings: { request, made, putAway, copies, versions },
      };
    } finally {
      await repositories.close();
    }
  }

  /** An object must be on record as an agent's before it is in the repository, where it would pass for the person's. */
  async beforeCommit(examined: Examined, findings?: Findings): Promise<void> {
    await this.#realVersions.add(findings?.versions ?? []);
    const repositories = new Repositories(examined);
    await this.#agentObjects.add(await repositories.arrivals().finally(() => repositories.close()));
  }

  /** For an object that a session is about to write. It is made durable with the session's round. */
  noteArrival(id: string): void {
    this.#agentObjects.append([id]);
  }

  /** The change is real by now. A failure here, as on a full disk, only leaves these records short. */
  async afterCommit(id: string, entries: readonly Entry[], findings: Findings | undefined): Promise<void> {
    try {
      const owner = findings ? ownerOf(findings.request) : '';
      this.#made.disown(owner, findings?.copies ?? []);
      await this.#made.record(owner, findings?.made ?? new Set(), entries);
      this.#made.recordPutAway(owner, findings?.putAway ?? []);
      this.losses.record(id, findings?.request.approved === true);
      await Promise.all([this.#realVersions.add(findings?.versions ?? []), this.#agentObjects.add([])]);
    } catch {}
  }

  close(): Promise<void> {
    return this.#objects.close();
  }

  async #open(examined: Examined, repositories: Repositories) {
    const arriving = new Set(await repositories.arrivals());
    const [isRecorded, wasReal] = [await this.#agentObjects.load(), await this.#realVersions.load()];
    const isMade = examined.entries.some(({ kept }) => kept?.isMade);
    // A session that repacks the repository writes the person's objects anew, and those were not recorded.
    const isArriving = (id: string) => arriving.has(id) && (!isMade || isRecorded(id));
    const history = new History(await repositories.objects(), (id) => isArriving(id) || isRecorded(id));
    return { origins: new Origins(examined, repositories, history, { isArriving, wasReal }), history, wasReal };
  }
}

function ownerOf({ actor, session }: TraceRequest): string {
  return JSON.stringify([actor, session]);
}

async function versionsOf(
  guarded: Iterable<Entry>,
  { views }: Examined,
  repositories: Repositories,
): Promise<string[]> {
  const versions: string[] = [];
  for (const entry of guarded) {
    const checkout = await repositories.checkoutOf(entry.path);
    const algorithm = algorithmOf((await (checkout?.before ?? checkout?.after)?.resolve('HEAD')) ?? '');
    for (const side of ['before', 'after'] satisfies Sides[]) {
      const [blob] = checkout ? await blobIdsOf(views[side], entry.path, algorithm) : [];
      if (checkout && blob) versions.push(versionKey(checkout.pathIn(entry.path), blob, isExecutable(entry[side])));
    }
  }
  return versions;
}
