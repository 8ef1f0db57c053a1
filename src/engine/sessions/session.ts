import { setImmediate } from 'node:timers/promises';
import { messageOf, type Refusal } from '../../protocol/errors.ts';
import { Mutex } from '../../protocol/mutex.ts';
import type { Payload, Result, Warning } from '../../protocol/result.ts';
import type { Outcome } from '../adapter.ts';
import { type Changeset, withSteps } from '../changeset.ts';
import type { EngineDeps } from '../deps.ts';
import type { Requester } from '../nested/request.ts';
import type { TrackedReads } from '../nested/untrusted-reads.ts';
import { failureOf } from '../steps/perform.ts';
import { FirstTimes } from './first-times.ts';
import { SessionFolder } from './folder.ts';
import { listOf, type SessionHolds } from './holds.ts';
import type { SessionRecord } from './records.ts';
import { SessionReport } from './report.ts';
import type { SessionOwner, SessionRules } from './rules.ts';
import type { RoundChanges, SessionSandbox } from './runtime.ts';

/** After a round that failed, as on a full disk. */
const RETRY_MS = 15_000;
/** A host may never say that a call has ended, as when its user refuses it. */
const HOOKED_CALL_MS = 120_000;

const [MAX_OFFERS, MAX_TOLD] = [30, 500];

interface Call {
  /** What the log says that its rounds were about. */
  readonly about?: Payload;
  /** The paths that a host's own file tool writes. With a person there, such a write waits for the answer to its hold. */
  readonly writes?: readonly string[];
}

/** A sandbox that lasts, and the rounds that judge and log what it has changed. One round runs at a time. */
export class Session<Sandbox extends SessionSandbox = SessionSandbox> {
  readonly record: SessionRecord;
  readonly owner: SessionOwner;
  readonly sandbox: Sandbox;
  /** Its own workspace comes first. */
  readonly folders: [SessionFolder, ...SessionFolder[]];
  readonly report = new SessionReport();
  readonly holds: SessionHolds;
  readonly requester: Requester;
  /** The paths that the person has been asked to share, and the things that have been said once. */
  readonly offered = new FirstTimes(MAX_OFFERS);
  /** Folders are shared for writing one at a time, so that a workspace gets one journal. */
  readonly sharing = new Mutex();
  readonly #told = new FirstTimes(MAX_TOLD);
  /** Its host has called a hook, by which the model can be told things. */
  hasHooks = false;
  /** False if its last round could not be put in the log. */
  isLogged = true;
  readonly #deps: EngineDeps;
  readonly #reads: TrackedReads;
  readonly #turns = new Mutex();
  /** The calls under way, each with the time after which it no longer holds rounds off. */
  readonly #calls = new Map<string, Call & { readonly until: number }>();
  #timer: NodeJS.Timeout | undefined;
  #isOver = false;

  constructor(
    deps: EngineDeps,
    record: SessionRecord,
    owner: SessionOwner,
    sandbox: Sandbox,
    {
      rules,
      reads,
      holds,
      requester,
    }: { rules: SessionRules; reads: TrackedReads } & Pick<Session, 'holds' | 'requester'>,
  ) {
    this.holds = holds;
    this.requester = requester;
    this.#deps = deps;
    this.#reads = reads;
    this.record = record;
    this.owner = owner;
    this.sandbox = sandbox;
    this.folders = [new SessionFolder(deps, { record, owner, rules, sandbox, from: owner.workspace })];
    this.#follow(this.folders[0]);
  }

  addFolder(folder: SessionFolder): void {
    this.folders.push(folder);
    this.#follow(folder);
  }

  #follow({ sandbox, nameOf }: SessionFolder): void {
    if (!sandbox) return;
    const [{ journal }, { holds }] = [sandbox, this];
    journal.onRipe = (isFull) => this.#roundWhenFree(isFull);
    journal.onDeny = (paths) => holds.alert(`denied ${listOf(paths.map(nameOf)) || 'a change'}`);
    journal.onHold = (held, gone) => {
      const paths = held.map(nameOf);
      holds.stoppedEarly(paths, gone.map(nameOf));
      const isWritten = [...this.#calls.values()].some(({ writes = [] }) =>
        paths.some((path) => writes.includes(path)),
      );
      // The broker has not had its ruling yet, and must have that before it is asked for a round.
      return holds.isAttended && isWritten ? setImmediate().then(() => this.awaitAnswers(paths)) : undefined;
    };
  }

  /** Waits for the person to answer the holds on these paths. */
  async awaitAnswers(paths: readonly string[]): Promise<void> {
    if (paths.length === 0 || !this.holds.isAttended) return;
    await this.queueStopped();
    const own = this.holds.waiting.filter(({ stopped }) => stopped.some(({ resource }) => paths.includes(resource)));
    await this.holds.answered(own.map(({ hold }) => hold.id));
  }

  /** For a request that is no round, and whose caller has its answer. */
  noteStop(result: Result, subject: string | undefined): void {
    if (result.status === 'denied') this.holds.alert(`denied ${subject ?? 'a request'}`);
    if (result.status === 'denied' || result.status === 'held') this.report.add(result, true);
  }

  /** Whether this has not been said in this session yet. */
  isNews({ message }: Warning): boolean {
    return this.#told.add(message);
  }

  /** Makes holds of what has been stopped so far, even during a call. */
  async queueStopped(): Promise<void> {
    if (this.holds.hasEarly) await this.#turns.run(async () => !this.#isOver && this.#round());
  }

  /** Who the session acts as, and under which policy. A refusal stops everything that it does. */
  rules(): SessionRules | Refusal {
    return this.folders[0].rules();
  }

  /** Before a tool call or command: new secrets are covered, and what follows belongs to this call. */
  async beginCall(id: string, longestMs = HOOKED_CALL_MS, call: Call = {}): Promise<void> {
    const isFirst = this.#heldOffMs() === 0;
    this.#calls.set(id, { until: performance.now() + longestMs, ...call });
    const hiding = this.folders.map(({ sandbox }) => sandbox?.journal.hideSecrets());
    await Promise.all([...hiding, isFirst && this.#turns.run(() => this.#round({}))]);
  }

  /** After a tool call: its changes are judged. Without an id, every call has ended. */
  async endCall(id: string | undefined, about: Payload = {}): Promise<void> {
    await this.#turns.run(async () => {
      if (id === undefined) this.#calls.clear();
      else this.#calls.delete(id);
      await this.#round(about);
    });
  }

  /**
   * After a lasting shell's command, whose own action gets the changes, all or nothing. No other round starts until their
   * changeset has ended. Unless `keep`, they are taken back.
   */
  async takeCall(id: string, keep: boolean): Promise<Outcome> {
    const end = await this.#turns.acquire();
    let changes: RoundChanges | undefined;
    try {
      this.#calls.delete(id);
      const round = await this.sandbox.journal.takeRound(false);
      const stoppedBy = round.denials[0]?.verdict;
      changes = round.changes;
      const staged = keep ? await changes?.stage(id) : undefined;
      if (staged) return { ...staged, stoppedBy, changeset: afterEnding(staged.changeset, end) };
      await changes?.takeBack(id);
      end();
      return { stoppedBy };
    } catch (error) {
      const failure = failureOf(error);
      await (failure.code === 'IO_ERROR' ? changes?.leave() : changes?.takeBack(id))?.catch(() => changes?.leave());
      end();
      return { failure };
    }
  }

  /** What the agent has not been told yet. */
  takeNotices(): Warning[] {
    for (const warning of [
      ...this.folders.flatMap(({ sandbox }) => sandbox?.journal.takeWarnings() ?? []),
      ...this.sandbox.takeWarnings(),
      ...this.#reads.takeWarnings(),
    ])
      this.report.warn(warning);
    return this.report.takeNotices();
  }

  /** Ends the processes, and takes the last round. False if some changes could be neither logged nor taken back. */
  async finish(): Promise<boolean> {
    this.#isOver = true;
    this.holds.isAttended = false;
    clearTimeout(this.#timer);
    await this.sandbox.endProcesses().finally(() => this.#reads.close());
    this.isLogged = await this.#turns.run(() => this.#round({}, true));
    return this.isLogged;
  }

  /** The end of a call brings a round anyway. A lasting shell's command is judged whole, however much it changes. */
  #roundWhenFree(isFull: boolean): void {
    const waitMs = this.#heldOffMs();
    clearTimeout(this.#timer);
    if (this.#isOver || waitMs === Number.POSITIVE_INFINITY) return;
    if (waitMs > 0 && !isFull) this.#timer = setTimeout(() => this.#roundWhenFree(false), waitMs);
    else void this.#turns.run(async () => !this.#isOver && (isFull || this.#heldOffMs() === 0) && this.#round());
  }

  #heldOffMs(): number {
    for (const [id, { until }] of this.#calls) if (until < performance.now()) this.#calls.delete(id);
    return Math.max(0, ...[...this.#calls.values()].map(({ until }) => until - performance.now()));
  }

  /** Never throws. Says whether it logged all that it found. */
  async #round(about = [...this.#calls.values()].at(-1)?.about ?? {}, isLast = false): Promise<boolean> {
    const endRound = this.holds.beginRound();
    let isLogged = true;
    for (const folder of this.folders) isLogged = (await this.#roundIn(folder, about, isLast)) && isLogged;
    endRound();
    if (isLogged) return true;
    clearTimeout(this.#timer);
    if (!this.#isOver) this.#timer = setTimeout(() => this.#roundWhenFree(false), RETRY_MS);
    return false;
  }

  async #roundIn(folder: SessionFolder, about: Payload, isLast: boolean): Promise<boolean> {
    try {
      const { results, denied } = await folder.round(about, isLast);
      for (const result of results) this.report.add(result);
      // The person has heard of each denied call already.
      for (const { status, changes } of results.slice(0, results.length - denied)) {
        if (status === 'denied' || status === 'failed')
          this.holds.alert(`took back ${listOf(changes.map(({ path }) => path)) || 'some changes'}`);
      }
      if (results.some(({ status }) => status === 'held')) await this.#deps.sessions.follower.caughtUp();
      return !results.some(({ error }) => error?.code === 'IO_ERROR' || error?.code === 'INTERNAL_ERROR');
    } catch (error) {
      const retry = isLast ? 'it does so when it next starts' : 'it will try again';
      const message = `the latest changes are made, but Bailiff could not log them yet, and ${retry}: ${messageOf(error)}`;
      this.report.warn({ code: 'ROUND_FAILED', message });
      this.holds.alert('could not log the latest changes');
      return false;
    }
  }
}

function afterEnding(changeset: Changeset, end: () => void): Changeset {
  return withSteps(changeset, {
    commit: () => changeset.commit().finally(end),
    park: () => changeset.park().then(end),
    discard: () => changeset.discard().finally(end),
  });
}
