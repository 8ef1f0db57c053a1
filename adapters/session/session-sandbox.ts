import { closeSync, constants, openSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Printed, Program, SandboxOrder, SessionSandbox } from '../../src/engine/sessions/runtime.ts';
import type { Warning } from '../../src/protocol/result.ts';
import type { Gateways } from '../network/gateways.ts';
import type { Roots } from '../paths/walker.ts';
import { sandboxHints } from '../sandbox/hints.ts';
import { unsignedWarning } from '../sandbox/home/signing.ts';
import { injectFiles } from '../sandbox/launch/prepare-folder.ts';
import { quote } from '../sandbox/launch/quote.ts';
import type { Scripts } from '../sandbox/launch/scripts.ts';
import { foldersOf, INJECTED_FOLDER } from '../sandbox/launch/startup.ts';
import type { SandboxRequest } from '../sandbox/layout/layout.ts';
import { isShown } from '../sandbox/layout/shown-paths.ts';
import type { SandboxPool } from '../sandbox/pool.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';
import type { Limits } from '../sandbox/settings.ts';
import type { InputSignal } from '../system/input-signal.ts';
import type { Libc } from '../system/libc.ts';
import { KEEP_MARK } from '../workspace/overlay/staging-folders.ts';
import type { ChangesetStore } from '../workspace/store.ts';
import { OverlayDraft } from './draft/draft.ts';
import { eventReader } from './event-reader.ts';
import { IoFolder } from './io-folder.ts';
import { openSessionNetwork, type SessionNetwork } from './network.ts';
import { OutsideWrites } from './outside-writes.ts';
import { SessionProgram } from './program.ts';
import { SessionStandIns } from './stand-ins.ts';
import type { TakenBack } from './taken-back.ts';

const SCRIPTS = ['start-program', 'run-program', 'signal', 'keep-shell', 'lasting-shell', 'end-command'];

export interface SessionDeps {
  readonly pool: SandboxPool;
  readonly changesets: ChangesetStore;
  readonly takenBack: TakenBack;
  readonly gateways: Gateways;
  readonly limits: Limits;
  readonly scripts: Scripts;
  readonly libc: Libc;
  readonly inputSignal: InputSignal;
}

/** What is left of a session after a crash. */
export interface Remains {
  /** Its staging folder. */
  readonly folder: string;
}

/** A sandbox that lasts, with its draft, its network, and the means to start programs in it. */
export class LastingSandbox implements SessionSandbox {
  readonly sandbox: Sandbox;
  readonly draft: OverlayDraft;
  readonly io: IoFolder;
  readonly network: SessionNetwork;
  /** Hears what the scripts that `runScript` starts write to their standard output. */
  onEvent = (_name: string, _value: string): void => {};
  readonly #pool: SandboxPool;
  readonly #limits: Limits;
  readonly #standIns: SessionStandIns;
  readonly #outsideWrites: OutsideWrites;
  /** They keep the overlay readable after the last process has gone. */
  readonly #mounts: readonly number[];

  static async open(deps: SessionDeps, order: SandboxOrder): Promise<LastingSandbox> {
    const { pool, changesets, takenBack, limits, libc, inputSignal, scripts } = deps;
    const { rules, profile, id } = order;
    const session = { ...profile, id };
    const provisions = await deps.gateways.provide(rules.scope, rules.terms, profile.env?.PATH);
    const requestFor = ({ scope, terms }: typeof rules): SandboxRequest => ({
      scope,
      terms,
      session,
      provisions,
      dryRun: false,
      background: false,
    });
    const startedAt = Date.now() + 1;
    const sandbox = await pool.take(requestFor(rules));
    const mounts: number[] = [];
    try {
      await sandbox.ready;
      const { folder, layout } = sandbox;
      injectFiles(
        folder,
        SCRIPTS.map((name) => ({ name: `session/${name}.sh`, text: scripts(name) })),
      );
      const mounted = (name: string) => {
        mounts.push(openSync(`${sandbox.namespaceFolder}/${name}`, constants.O_RDONLY | constants.O_DIRECTORY));
        return `/proc/self/fd/${mounts.at(-1)}/.`;
      };
      const real = rules.scope.workspace;
      const roots = { real, draft: layerRoots(real, 'overlay', mounted), upper: upperRoots(real, folder) };
      const terms = () => order.requester.terms() ?? rules.terms;
      const layoutFor = (now: typeof rules) => pool.planner.layoutFor(requestFor(now));
      const search = () => layoutFor({ ...rules, terms: terms() });
      const standIns = new SessionStandIns(sandbox, pool.hiddenReads, terms, search);
      const outsideWrites = new OutsideWrites(sandbox);
      const draft = await OverlayDraft.open(
        {
          ...{ libc, inputSignal, folder, roots, startedAt, changesets, takenBack, layers: layout.layers },
          maxBytes: limits.staged_bytes,
          keptWhileHeld: profile.keptWhileHeld ?? [],
          search: async (now) => (await layoutFor(now)).layers,
          outer: layout.rest && { sandbox, rest: layout.rest, search: async (now) => (await layoutFor(now)).rest },
          remount: () => sandbox.remount(),
          onStandIn: () => standIns.changed(),
          noticesOn: ({ id, paths, deleted }) => [
            ...unsignedWarning(layout.home, paths),
            ...outsideWrites.movedToTmp(deleted, id),
          ],
        },
        rules,
      );
      return new LastingSandbox(
        deps,
        await openSessionNetwork(sandbox, order, deps.gateways, libc),
        sandbox,
        draft,
        standIns,
        outsideWrites,
        mounts,
      );
    } catch (error) {
      for (const fd of mounts) closeSync(fd);
      pool.release(sandbox);
      throw error;
    }
  }

  private constructor(
    deps: SessionDeps,
    network: SessionNetwork,
    sandbox: Sandbox,
    draft: OverlayDraft,
    standIns: SessionStandIns,
    outsideWrites: OutsideWrites,
    mounts: readonly number[],
  ) {
    this.sandbox = sandbox;
    this.draft = draft;
    this.io = new IoFolder(join(sandbox.folder, INJECTED_FOLDER), sandbox.layout.account, deps.libc);
    this.#pool = deps.pool;
    this.#limits = deps.limits;
    this.#standIns = standIns;
    this.#outsideWrites = outsideWrites;
    this.#mounts = mounts;
    this.network = network;
    sandbox.listen(eventReader((name, value) => this.onEvent(name, value)));
  }

  get remains(): Remains {
    return { folder: this.sandbox.folder };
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
    const ofParts = [this.network, this.#standIns, this.#outsideWrites].flatMap((part) => part.takeWarnings());
    return [...ofParts, ...ofHome, ...ofMemory];
  }

  explain(printed: Printed): Warning[] {
    return [...sandboxHints(this.sandbox.layout, this.#limits, printed), ...this.network.explain(printed.texts)];
  }

  shows(path: string): boolean {
    return isShown(this.sandbox.layout, path);
  }

  async endProcesses(): Promise<void> {
    this.#outsideWrites.beforeEnd();
    await Promise.all([this.sandbox.end(), this.network.close()]);
  }

  keepDraft(keep: boolean): void {
    const mark = join(this.sandbox.folder, KEEP_MARK);
    if (keep) writeFileSync(mark, '');
    else rmSync(mark, { force: true });
  }

  async dispose(): Promise<void> {
    await this.endProcesses().catch(() => {});
    this.draft.close();
    this.#standIns.close();
    this.io.close();
    for (const fd of this.#mounts) closeSync(fd);
    this.#pool.release(this.sandbox);
  }
}

export function upperRoots(workspace: Roots, folder: string): Roots {
  return layerRoots(workspace, 'upper', (name) => join(folder, name));
}

function layerRoots({ gitFolder }: Roots, kind: 'upper' | 'overlay', open: (name: string) => string): Roots {
  return { root: open(foldersOf({ at: '.' })[kind]), gitFolder: gitFolder && open(foldersOf({ at: '.git' })[kind]) };
}
