import { readlinkSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type {
  ChangeRules,
  FolderOrder,
  FolderSandbox,
  Printed,
  Program,
  SandboxOrder,
  SessionSandbox,
} from '../../src/engine/sessions/runtime.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Warning } from '../../src/protocol/result.ts';
import type { Gateways } from '../network/gateways.ts';
import { missedPaths, sandboxHints } from '../sandbox/hints.ts';
import { injectFiles } from '../sandbox/launch/prepare-folder.ts';
import { quote } from '../sandbox/launch/quote.ts';
import type { Scripts } from '../sandbox/launch/scripts.ts';
import { INJECTED_FOLDER } from '../sandbox/launch/startup.ts';
import type { SandboxRequest } from '../sandbox/layout/layout.ts';
import type { SandboxPool } from '../sandbox/pool.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';
import type { Limits } from '../sandbox/settings.ts';
import type { InputSignal } from '../system/input-signal.ts';
import type { Libc } from '../system/libc.ts';
import type { ChangesetStore } from '../workspace/store.ts';
import { eventReader } from './event-reader.ts';
import { latestOf, prepareJournal, SessionFolders, TICK_MS } from './folders.ts';
import { HeldPermissions } from './held-permissions.ts';
import { IoFolder } from './io-folder.ts';
import type { BrokerJournal } from './journal/journal.ts';
import { openSessionNetwork, type SessionNetwork } from './network.ts';
import { pointedAtBy } from './outside/project-links.ts';
import { Shares } from './outside/shares.ts';
import { UserSetup } from './outside/user-setup.ts';
import { OutsideWrites } from './outside/writes.ts';
import { SessionProgram } from './program.ts';
import type { TakenBack } from './taken-back.ts';

const SCRIPTS = ['start-program', 'run-program', 'signal', 'keep-shell', 'lasting-shell', 'end-command'];

/** These stand before the real ones on the PATH. */
const PROGRAMS = ['bailiff', 'bwrap'];

export interface SessionDeps {
  readonly pool: SandboxPool;
  readonly changesets: ChangesetStore;
  readonly takenBack: TakenBack;
  readonly gateways: Gateways;
  readonly limits: Limits;
  /** The limit on undo data. */
  readonly maxKeptBytes: number;
  readonly scripts: Scripts;
  readonly libc: Libc;
  readonly inputSignal: InputSignal;
}

/** A sandbox that lasts, with its journal, its network, and the means to start programs in it. */
export class LastingSandbox implements SessionSandbox {
  readonly sandbox: Sandbox;
  readonly journal: BrokerJournal;
  readonly recovery: { readonly journal: string };
  readonly io: IoFolder;
  readonly network: SessionNetwork;
  /** Hears what the scripts that `runScript` starts write to their standard output. */
  onEvent = (_name: string, _value: string): void => {};
  readonly #pool: SandboxPool;
  readonly #limits: Limits;
  readonly #folders: SessionFolders;
  readonly #outsideWrites: OutsideWrites;
  readonly #shares: Shares;
  readonly #refused: ReadonlyMap<string, string>;
  #stopped: Promise<unknown> | undefined;

  static async open(deps: SessionDeps, order: SandboxOrder): Promise<LastingSandbox> {
    const { pool, libc, scripts } = deps;
    const { profile, id, rules } = order;
    const lastRules = latestOf(order);
    const provisions = await deps.gateways.provide(rules.scope, rules.terms, profile);
    const broker = prepareJournal(rules.scope, id, deps.maxKeptBytes);
    const permissions = profile.heldPermissions && new HeldPermissions(profile.heldPermissions, broker.journal);
    const { workspace, home, otherRoots } = rules.scope;
    const closed = [workspace.root, home, ...otherRoots];
    const { userHome, readable } = pool.planner.machineFor(closed, profile.env);
    const setup =
      profile.env &&
      new UserSetup({ profile, closed, readable, home: userHome, terms: rules.terms, scratch: broker.journal });
    const mounts = [...(profile.mounts ?? []), ...(setup?.mounts ?? []), ...(permissions ? [permissions.mount] : [])];
    const session = { ...profile, providers: undefined, mounts, id, broker };
    const requestFor = ({ scope, terms }: ChangeRules): SandboxRequest => ({
      scope,
      terms,
      session,
      provisions,
      dryRun: false,
      background: false,
    });
    const startedAt = Date.now() - TICK_MS;
    let sandbox: Sandbox | undefined;
    let folders: SessionFolders | undefined;
    try {
      sandbox = await pool.take(requestFor(rules));
      await sandbox.ready;
      const { folder, session: ends } = sandbox;
      if (!ends) throw new ActionError('INTERRUPTED', 'the daemon is stopping; try again shortly');
      injectFiles(folder, [
        ...SCRIPTS.map((name) => ({ name: `session/${name}.sh`, text: scripts(name) })),
        ...(profile.env ? PROGRAMS : []).map((name) => ({
          name: `bin/${name}`,
          text: scripts(name),
          executable: true,
        })),
      ]);
      const search = (now: ChangeRules) => pool.planner.layoutFor(requestFor(now));
      const [outsideWrites, shares] = [new OutsideWrites(sandbox), new Shares(sandbox, home, () => lastRules().terms)];
      folders = new SessionFolders({ ...deps, sandbox, ends, shares, outsideWrites, search });
      ends.broker.send({ type: 'start', namespace: readlinkSync(`${sandbox.firstProcess()}/ns/mnt`) });
      const journal = await folders.openOwn(order, startedAt, permissions);
      const network = await openSessionNetwork(sandbox, order, deps.gateways, libc);
      const refused = setup?.refused ?? new Map();
      return new LastingSandbox(deps, { network, sandbox, journal, folders, outsideWrites, shares, refused });
    } catch (error) {
      folders?.close();
      if (sandbox) pool.release(sandbox);
      rmSync(session.broker.journal, { recursive: true, force: true });
      throw error;
    }
  }

  private constructor(
    deps: SessionDeps,
    parts: Pick<LastingSandbox, 'network' | 'sandbox' | 'journal'> & {
      folders: SessionFolders;
      outsideWrites: OutsideWrites;
      shares: Shares;
      refused: ReadonlyMap<string, string>;
    },
  ) {
    const { sandbox } = parts;
    this.sandbox = sandbox;
    this.journal = parts.journal;
    this.recovery = { journal: sandbox.layout.session?.broker.journal ?? '' };
    this.io = new IoFolder(join(sandbox.folder, INJECTED_FOLDER), sandbox.layout.account, deps.libc);
    this.network = parts.network;
    this.#pool = deps.pool;
    this.#limits = deps.limits;
    this.#folders = parts.folders;
    this.#outsideWrites = parts.outsideWrites;
    this.#shares = parts.shares;
    this.#refused = parts.refused;
    sandbox.listen(eventReader((name, value) => this.onEvent(name, value)));
  }

  get gone(): Promise<void> {
    return this.sandbox.gone;
  }

  get endedBecause(): string | undefined {
    return this.sandbox.endedBecause;
  }

  /** Starts one of the files in `scripts/` in the session. */
  runScript(name: string, args: readonly string[]): void {
    const words = quote(name, ...args);
    this.sandbox.send(`${Buffer.byteLength(words)}\n${words}`);
  }

  async program(): Promise<Program> {
    const { io, gone, sandbox } = this;
    const root = `${sandbox.firstProcess()}/root`;
    const program = new SessionProgram({
      io,
      gone,
      root,
      uid: sandbox.layout.account.uid,
      runScript: (name, args) => this.runScript(name, args),
    });
    this.onEvent = (name, value) => program.hear(name, value);
    return program;
  }

  takeWarnings(): Warning[] {
    const ofHome = this.sandbox.lastingHome?.warnings.splice(0) ?? [];
    const ofMemory = this.sandbox.memory?.takeWarnings() ?? [];
    const ofParts = [this.network, this.#folders, this.#outsideWrites].flatMap((part) => part.takeWarnings());
    return [...ofParts, ...ofHome, ...ofMemory];
  }

  explain(printed: Printed): Warning[] {
    return [...sandboxHints(this.#shares.layout, this.#limits, printed), ...this.network.explain(printed.texts)];
  }

  shows(path: string): boolean {
    return this.#shares.shows(path);
  }

  missed(printed: Printed): string[] {
    return missedPaths(this.sandbox.layout, printed).filter((path) => this.canShare(path));
  }

  canShare(path: string): boolean {
    return !this.shows(path) && this.#shares.refusal(path) === undefined;
  }

  share(path: string): Promise<void> {
    return this.#shares.add(path);
  }

  whyNotShared(path: string): string | undefined {
    return this.#shares.refusal(path);
  }

  addFolder(order: FolderOrder): Promise<FolderSandbox> {
    return this.#folders.add(order);
  }

  lacking(): ReturnType<SessionSandbox['lacking']> {
    return [
      ...pointedAtBy(this.sandbox.layout.root, this.sandbox.layout.machine.userHome).flatMap((path) =>
        this.canShare(path) ? { path } : [],
      ),
      ...[...this.#refused].flatMap(([path, neededBy]) => (this.shows(path) ? [] : { path, neededBy })),
    ];
  }

  /** The broker stays, to end the last round. */
  async endProcesses(): Promise<void> {
    this.#outsideWrites.beforeEnd();
    this.#stopped ??= Promise.all([this.sandbox.session?.monitor.request({ type: 'stop' }), this.network.close()]);
    await this.#stopped;
  }

  async dispose(): Promise<void> {
    await this.endProcesses().catch(() => {});
    await this.sandbox.end();
    this.#folders.close();
    this.io.close();
    this.#pool.release(this.sandbox);
  }
}
