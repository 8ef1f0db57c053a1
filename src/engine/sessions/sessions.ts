import type { Socket } from 'node:net';
import { relative } from 'node:path';
import { type Grant, maySee } from '../../identity/principal.ts';
import { ActionError, BailiffError, errorOf, isRefusal } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/result.ts';
import { newActionId } from '../action.ts';
import type { EngineDeps } from '../deps.ts';
import { subjectOf } from '../recorder.ts';
import { taint } from '../steps/gather-signals.ts';
import { SessionFolder } from './folder.ts';
import { HoldFollower } from './follow-holds.ts';
import { SessionHolds } from './holds.ts';
import { type SessionRecord, SessionRecords, type StoredSession } from './records.ts';
import { recoverSession, recoveryOf } from './recovery.ts';
import { rulesOf, type SessionOwner, type SessionRules } from './rules.ts';
import type { FolderOrder, SessionProfile, SessionRuntime, SessionSandbox } from './runtime.ts';
import { Session } from './session.ts';
import { NO_USAGE, SessionBudget, type Usage } from './usage.ts';

const MAX_OPEN = 100;
const SAVE_MS = 2000;
const PART = 'its changes had been judged';
const MAX_OPEN_PER_ACTOR = 50;

export interface SessionRequest<Sandbox extends SessionSandbox> {
  readonly owner: SessionOwner;
  readonly about: Pick<SessionRecord, 'program' | 'host' | 'shell'>;
  readonly profile: SessionProfile;
  readonly maxTokens?: number | undefined;
  /** Answers the connections of the host's hooks. Anything inside can make one. */
  onHook?(session: Session<Sandbox>, socket: Socket): void;
}

interface Open<Sandbox extends SessionSandbox> {
  readonly session: Session<Sandbox>;
  readonly budget: SessionBudget;
  /** Resolves once the store has the latest usage that it was given. */
  saved: Promise<unknown>;
  ending?: Promise<string>;
}

/** The sessions of this daemon: opening, ending, listing, and recovering them after a crash. */
export class Sessions<Sandbox extends SessionSandbox = SessionSandbox> {
  readonly runtime: SessionRuntime<Sandbox>;
  /** The adapters are made before the engine, and one of them opens sessions. */
  readonly #engine: () => EngineDeps;
  readonly #open = new Map<string, Open<Sandbox>>();
  readonly #opening = new Map<SessionOwner, Promise<unknown>>();
  #follower: HoldFollower | undefined;
  #closed = false;

  constructor(runtime: SessionRuntime<Sandbox>, engine: () => EngineDeps) {
    this.runtime = runtime;
    this.#engine = engine;
  }

  get #records(): SessionRecords {
    const { store, log } = this.#engine();
    return new SessionRecords(store, log);
  }

  /** It follows the queue from the first time that it is asked for. */
  get follower(): HoldFollower {
    this.#follower ??= new HoldFollower(this.#engine());
    return this.#follower;
  }

  /** An open session that is not ending. `id` may be that of one of its folders. */
  get(id: string): Session<Sandbox> | undefined {
    const open = this.#open.get(id);
    return open?.ending ? undefined : open?.session;
  }

  open(request: SessionRequest<Sandbox>): Promise<Session<Sandbox>> {
    const opening = this.#start(request).finally(() => this.#opening.delete(request.owner));
    this.#opening.set(request.owner, opening);
    return opening;
  }

  /** Gives a session a further workspace. Its changes there are judged by that workspace's policy. */
  async addFolder(session: Session<Sandbox>, workspace: string): Promise<SessionFolder> {
    const deps = this.#engine();
    const [id, from] = [newActionId(), session.owner.workspace];
    const prefix = ` ${relative(from, workspace)}/`;
    const granted = () =>
      session.holds.granted?.flatMap((key) => (key.includes(prefix) ? key.replace(prefix, ' ') : []));
    const owner = { ...session.owner, id, workspace, granted };
    const rules = rulesOf(deps, owner);
    if (isRefusal(rules)) throw errorOf(rules);
    const sandbox = await session.sandbox.addFolder(folderOrder(deps, owner, rules, session.owner.id));
    const record = {
      ...session.record,
      id,
      workspace,
      part_of: session.owner.id,
      started_at: new Date().toISOString(),
    };
    await this.#records.started({ ...record, recovery: recoveryOf(owner, sandbox) });
    const folder = new SessionFolder(deps, { record, owner, rules, sandbox, from });
    const open = this.#open.get(session.owner.id);
    if (!open || open.ending) {
      await this.#recordEnd(folder, 'its session had ended');
      throw new BailiffError('NOT_FOUND', `session ${session.owner.id} has ended`);
    }
    session.addFolder(folder);
    this.#open.set(id, open);
    return folder;
  }

  /**
   * The part of a session that has its changes in a workspace where it does not run. `report` tells the session of a result,
   * if it is still open, and gives that with whole paths.
   */
  async partIn(
    whole: SessionOwner,
    workspace: string,
  ): Promise<{ owner: SessionOwner; report(result: Result): Result }> {
    const [deps, all, now] = [this.#engine(), await this.#records.all(), new Date().toISOString()];
    const { recovery: _spent, usage: _own, ...own } = all.find(({ id }) => id === whole.id) as StoredSession;
    const known = all.find((it) => it.part_of === whole.id && it.workspace === workspace && it.ended_because === PART);
    // Nothing runs there, so there is nothing to recover, and its record is that of a session which has ended.
    const record = {
      ...(known ?? { ...own, id: newActionId(), workspace, part_of: whole.id, started_at: now }),
      ended_at: now,
      ended_because: PART,
    };
    await this.#records.update(record);
    const owner = { ...whole, id: record.id, workspace };
    const rules = rulesOf(deps, owner);
    if (isRefusal(rules)) throw errorOf(rules);
    const folder = new SessionFolder(deps, { record, owner, rules, from: '' });
    const [open, session] = [this.#open.get(whole.id), this.get(whole.id)];
    if (open && session && !this.#open.has(record.id)) {
      session.addFolder(folder);
      this.#open.set(record.id, open);
    }
    const report = (result: Result) => {
      session?.report.add(folder.named(result));
      return folder.named(result);
    };
    return { owner, report };
  }

  /** Resolves after the last round, with why it ended; which is the first caller's reason. */
  end(id: string, because: string): Promise<string> {
    const open = this.#open.get(id);
    if (!open) return Promise.resolve(because);
    open.ending ??= this.#finish(open, because).then(() => because);
    return open.ending;
  }

  async usageOf(id: string): Promise<Usage | undefined> {
    return (await this.#records.one(id).catch(() => undefined))?.usage;
  }

  /** For a session that is ending or has ended. */
  async whyEnded(id: string): Promise<string> {
    const stored = () => this.#records.one(id).catch(() => undefined);
    return (await this.#open.get(id)?.ending) ?? (await stored())?.ended_because ?? 'of a fault';
  }

  /** Oldest first. */
  async list(grant: Grant): Promise<SessionRecord[]> {
    const stored = await this.#records.all();
    const usageOf = ({ id, part_of, usage }: SessionRecord) =>
      (!part_of && this.#open.get(id)?.budget.usage) || usage || NO_USAGE;
    return stored
      .map(({ recovery: _private, ...shown }) => ({ ...shown, usage: usageOf(shown) }))
      .filter((session) => maySee(grant, session));
  }

  /** `id` is a whole id, or its last 8 digits. */
  async find(grant: Grant, id: string): Promise<SessionRecord> {
    const found = (await this.list(grant)).findLast(
      (each) => each.id === id || (id.length === 8 && each.id.endsWith(id)),
    );
    if (found) return found;
    throw new BailiffError('NOT_FOUND', `there is no session ${id}; \`bailiff sessions\` lists them`);
  }

  /** Logs whatever a session had done, and not logged, when its daemon died. One that cannot be read now is left for the next start. */
  async recover(): Promise<void> {
    await this.follower.caughtUp();
    const records = this.#records;
    for (const stored of await records.all())
      if (stored.recovery) await recoverSession(this.#engine(), this.runtime, records, stored).catch(() => {});
  }

  async prune(): Promise<void> {
    await Promise.all([this.#records.prune(), this.runtime.prune()]);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled(this.#opening.values());
    await Promise.all([...this.#open.keys()].map((id) => this.end(id, 'the daemon was stopped')));
  }

  async #start({
    owner: given,
    about,
    profile,
    onHook,
    maxTokens,
  }: SessionRequest<Sandbox>): Promise<Session<Sandbox>> {
    const deps = this.#engine();
    this.#requireRoom(given);
    const holds = new SessionHolds(deps.timeouts.holdWaitMs);
    const owner = { ...given, granted: () => holds.granted };
    const rules = rulesOf(deps, owner);
    if (isRefusal(rules)) throw errorOf(rules);
    const { id, workspace, actor, tenant } = owner;
    const record = { id, workspace, actor, tenant, ...about, started_at: new Date().toISOString() };
    const answerHook = (socket: Socket) => {
      const session = this.get(id);
      if (session && onHook) onHook(session, socket);
      else socket.destroy();
    };
    const requester = deps.nested.requesterFor({
      ...{ actor, tenant, workspace, session: id, veto: owner.veto },
      get credential() {
        return owner.credential();
      },
      get created_at() {
        return new Date().toISOString();
      },
    });
    // After a crash the store has what was used until then.
    let isSaving = false;
    const save = () => {
      const open = this.#open.get(id);
      if (!open || open.ending || isSaving) return;
      isSaving = true;
      setTimeout(() => {
        isSaving = false;
        const now = { ...record, usage: budget.usage, recovery: recoveryOf(owner, sandbox) };
        if (!open.ending) open.saved = this.#records.update(now).catch(() => {});
      }, SAVE_MS).unref();
    };
    const caughtUp = () => this.follower.caughtUp();
    const budget = new SessionBudget({ maxTokens, holds, requester, caughtUp, onChange: save });
    const sandbox: Sandbox = await this.runtime.open({
      budget,
      ...folderOrder(deps, owner, rules, id),
      profile,
      requester: {
        ...requester,
        submit: async (request) => {
          const submitted = await requester.submit(request);
          this.get(id)?.noteStop(submitted.result, subjectOf(request.intent));
          return submitted;
        },
      },
      alert: (text) => holds.alert(text),
      isReviewing: () => holds.isReviewing,
      onHook: answerHook,
    });
    try {
      await this.#records.started({ ...record, recovery: recoveryOf(owner, sandbox) });
    } catch (error) {
      await sandbox.dispose();
      await this.runtime.forget(sandbox.recovery);
      throw error;
    }
    const reads = requester.trackReads((files) => this.runtime.watchReads(sandbox, files));
    const session = new Session(deps, record, owner, sandbox, { rules, reads, holds, requester });
    this.#open.set(id, { session, budget, saved: Promise.resolve() });
    this.follower.opened(session);
    void sandbox.gone.then(() => this.end(id, sandbox.endedBecause ?? 'its sandbox was ended from outside'));
    return session;
  }

  #requireRoom({ actor, tenant }: SessionOwner): void {
    if (this.#closed) throw new ActionError('INTERRUPTED', 'the daemon is stopping; try again shortly');
    const owners = [...[...new Set(this.#open.values())].map(({ session }) => session.owner), ...this.#opening.keys()];
    const own = owners.filter((owner) => owner.actor === actor && owner.tenant === tenant);
    if (owners.length < MAX_OPEN && own.length < MAX_OPEN_PER_ACTOR) return;
    const remedy = 'end one with `bailiff sessions end ID`';
    throw new ActionError(
      'LIMIT_EXCEEDED',
      `${actor} has ${own.length} sessions, of ${owners.length} in all, which is the limit; ${remedy}`,
    );
  }

  async #finish({ session, budget, saved }: Open<Sandbox>, because: string): Promise<void> {
    const settled = await session.finish();
    await Promise.all([saved, budget.close()]);
    // A session that stays open in the store is recovered at the next start.
    for (const folder of settled ? session.folders : [])
      await this.#recordEnd(folder, because, folder.record.part_of ? undefined : budget.usage).catch(() => {});
    await session.sandbox.dispose();
    for (const { record } of session.folders) this.#open.delete(record.id);
  }

  async #recordEnd({ sandbox, record }: SessionFolder, because: string, usage?: Usage): Promise<void> {
    if (!sandbox) return;
    await this.#records.ended({ ...record, usage }, because);
    await this.runtime.forget(sandbox.recovery);
  }
}

/** `session` is the one whose model would have read a secret. */
function folderOrder(deps: EngineDeps, owner: SessionOwner, rules: SessionRules, session: string): FolderOrder {
  const { id, actor, tenant, workspace } = owner;
  return {
    id,
    rules,
    currentRules: () => rulesOf(deps, owner),
    taint: (reason) => void taint(deps.signals, rules.policy, { actor, tenant, workspace, session }, reason),
  };
}
