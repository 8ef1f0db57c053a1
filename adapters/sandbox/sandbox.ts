import { readdirSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { BailiffError, messageOf } from '../../src/protocol/errors.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import type { FromBroker, ToBroker } from '../broker/messages.ts';
import { findBubblewrap, sandboxUnavailable } from '../confinement/bubblewrap.ts';
import type { ChangesetStore } from '../workspace/store.ts';
import { type Mounter, notAttached, startMounter, waitingFolders } from './home/agent-folders.ts';
import { finishHome } from './home/finish.ts';
import type { LastingHome, LastingHomes } from './home/lasting.ts';
import { type Cgroup, type CgroupParent, makeCgroup } from './launch/cgroup.ts';
import { firstProcessBelow } from './launch/first-process.ts';
import type { Launcher } from './launch/launcher.ts';
import type { BubblewrapOptions } from './launch/options.ts';
import { type MessagePipe, Pipes, type Reader } from './launch/pipes.ts';
import {
  gitFilesFor,
  injectFiles,
  injectSshSettings,
  openCaches,
  otherUser,
  prepareStaging,
  WITHOUT_OVERLAY,
} from './launch/prepare-folder.ts';
import { foldersOf, type Job, jobText, prepareStartup, STATUS } from './launch/startup.ts';
import type { Layout } from './layout/layout.ts';
import { MemoryWatch } from './memory-watch.ts';
import { NO_LISTENER } from './monitor/messages.ts';
import { Monitor } from './monitor/monitor.ts';
import type { Network, Networks } from './network/namespace.ts';
import type { SandboxSettings } from './settings.ts';

const KEPT_STATUS_CHARACTERS = 4096;

/** What all sandboxes share. */
export interface SandboxDeps {
  readonly settings: SandboxSettings;
  readonly home: string;
  readonly changesets: Pick<ChangesetStore, 'stagingFolder' | 'dropStagingFolder'>;
  readonly launcher: Launcher;
  readonly networks: Networks;
  readonly homes: LastingHomes;
  readonly options: BubblewrapOptions;
  readonly cgroupParent: CgroupParent | undefined;
}

/** A sandbox for one command. It starts building itself at once, and then waits for that command. */
export class Sandbox {
  readonly layout: Layout;
  /** Rejects with an `ActionError` if the sandbox cannot start. */
  readonly ready: Promise<void>;
  folder = '';
  network: Network | undefined;
  cgroup: Cgroup | undefined;
  lastingHome: LastingHome | undefined;
  /** Of a session. Its broker lets every call pass until it is sent `start`. */
  session: { readonly monitor: Monitor; readonly broker: MessagePipe<FromBroker, ToBroker> } | undefined;
  /** From when it is first given work. */
  memory: MemoryWatch | undefined;
  /** Set when Bailiff had to end it. */
  endedBecause: string | undefined;

  readonly #deps: SandboxDeps;
  #pipes: Pipes | undefined;
  #mounter: Mounter | undefined;
  #status = '';
  #onStatus = () => {};
  #readers: { stdout: Reader; stderr: Reader } | undefined;
  #drained: Promise<unknown> = Promise.resolve();
  /** Resolves when no process of the sandbox is left. */
  #gone: Promise<unknown> = Promise.resolve();
  #ending = false;
  /** Of the process that made the namespaces. */
  #pid = 0;
  #first: string | undefined;

  constructor(deps: SandboxDeps, scope: Scope, layout: Layout) {
    this.#deps = deps;
    this.layout = layout;
    this.ready = this.#start(scope).catch((error) => {
      const remedy = "Check that Bailiff's home is writable and has room, then run `bailiff health`.";
      throw error instanceof BailiffError ? error : sandboxUnavailable(messageOf(error), remedy);
    });
    // Nobody waits for a spare sandbox yet.
    this.ready.catch(() => {});
  }

  /** False once it has failed, or something has ended it. */
  get isUsable(): boolean {
    return !this.#ending && this.#exitCode === undefined;
  }

  /** Each upper folder, and where it is mounted. */
  get uppers(): { upper: string; at: string }[] {
    const layers = this.layout.writable || this.layout.session ? [] : this.layout.layers;
    return layers.map((layer) => ({ upper: join(this.folder, foldersOf(layer).upper), at: layer.at }));
  }

  /** Gives the exit code, or undefined if the sandbox was ended first. By then all output has been read. */
  async run(job: Job, readers: { stdout: Reader; stderr: Reader }): Promise<number | undefined> {
    this.#readers = readers;
    this.#watchMemory();
    if (job.stdin) await writeFile(join(this.folder, 'stdin'), job.stdin);
    if (!this.#ending) this.#pipes?.sendJob(jobText(job));
    await this.#until(() => this.#exitCode !== undefined);
    const exitCode = this.#exitCode;
    void this.end();
    await this.#drained;
    return exitCode;
  }

  /** Resolves when no process of the sandbox is left. Only once it is `ready`. */
  get gone(): Promise<void> {
    return this.#gone.then(() => {});
  }

  /** The staging folder as the supervisor sees it, with the overlays mounted. */
  get namespaceFolder(): string {
    return `/proc/${this.#pid}/cwd`;
  }

  /** The folder, in a `/proc`, of the sandbox's first process. */
  firstProcess(): string {
    this.#first ??= firstProcessBelow(this.#pid);
    return this.#first;
  }

  /** For a session: what its first program is asked, and what that prints. */
  send(request: string): void {
    this.#pipes?.send(request);
  }

  /** For a session: makes a folder of this name in the staging folder, with a further line to the broker. */
  async addBrokerPipes(name: string): Promise<MessagePipe<FromBroker, ToBroker>> {
    await mkdir(join(this.folder, name));
    await this.#deps.launcher.run('make-pipes', [join(this.folder, name), 'to-broker', 'from-broker']);
    return (this.#pipes as Pipes).messages('broker', name);
  }

  listen(stdout: Reader): void {
    this.#readers = { stdout, stderr: () => {} };
    this.#watchMemory();
  }

  hasStagedAnything(): boolean {
    try {
      return this.uppers.some(({ upper }) => readdirSync(upper).length > 0);
    } catch {
      return true;
    }
  }

  /** Kills every process, and resolves once none is left. */
  async end(because?: string): Promise<void> {
    this.endedBecause ??= because;
    this.#ending = true;
    this.memory?.stop();
    this.#pipes?.cutLifeline();
    await this.ready.catch(() => {});
    await this.#gone;
  }

  /** Never throws. */
  async dispose(): Promise<void> {
    await this.end();
    this.#pipes?.close();
    await Promise.all([
      this.network && this.#deps.networks.giveBack(this.layout, this.network),
      this.#mounter?.stop(),
      this.cgroup?.remove(),
      this.lastingHome?.release(),
      this.folder && this.#deps.changesets.dropStagingFolder(this.folder),
    ]);
  }

  async #start(scope: Scope): Promise<void> {
    const { layout } = this;
    const { settings, launcher, networks, homes, options, cgroupParent } = this.#deps;
    const { limits } = settings;
    const { scripts } = launcher;
    const bubblewrap = findBubblewrap([layout.root, ...scope.otherRoots]);
    // A new network waits for Node.js to start, so the folder is made meanwhile. Both settle, for `dispose` to find them.
    const [connecting, preparing] = [networks.take(layout, bubblewrap), this.#prepareFolder(scope)];
    await Promise.allSettled([connecting, preparing]);
    this.network = await connecting;
    const caches = await preparing;
    const { folder } = this;
    this.cgroup = cgroupParent && (await makeCgroup(cgroupParent, limits));
    if (layout.home.lasting)
      this.lastingHome = await homes.open(layout, () => void this.end('its home grew past sandbox.limits.home_bytes'));
    const hasSize = await options.hasSize(bubblewrap);
    if (this.#ending) return;

    const pipes = new Pipes(folder);
    this.#pipes = pipes;
    const statusEnded = pipes.read('status', (bytes) => {
      this.#status = (this.#status + bytes).slice(-KEPT_STATUS_CHARACTERS);
      this.#pid ||= Number(new RegExp(`^${STATUS.pid} (\\d+)`).exec(this.#status)?.[1] ?? 0);
      if (layout.session && this.#exitCode !== undefined) pipes.cutLifeline();
      this.#onStatus();
    });
    this.#drained = Promise.all([
      pipes.read('stdout', (bytes) => this.#readers?.stdout(bytes)),
      pipes.read('stderr', (bytes) => this.#readers?.stderr(bytes)),
    ]);
    const entries = { enterNetwork: this.network?.enter, cgroupEntry: this.cgroup?.entry };
    const parts = { layout, scripts, limits, bubblewrap, hasSize, folder, caches, lastingHome: this.lastingHome };
    const { args, mounts } = prepareStartup({ ...parts, ...entries });
    this.#gone = launcher.run('enter-namespaces', args).then(async () => {
      this.#ending = true;
      pipes.cutLifeline();
      // The supervisor holds this pipe, so its end is proof even if the launcher was killed.
      if (this.#status) await statusEnded;
      else await new Promise(setImmediate);
      await launcher.renamesSettled();
    });
    if (layout.session)
      this.session = { monitor: new Monitor(pipes.messages('monitor'), this.#gone), broker: pipes.messages('broker') };
    else this.#mounter = startMounter(mounts, this.network?.enter ?? []);

    await this.#until(() => this.#status.includes(STATUS.ready) || this.#exitCode !== undefined);
    if (!this.#status.includes(STATUS.ready)) throw this.#whyNot();
    const first = this.firstProcess();
    await this.#mounter?.attach(first, otherUser(layout));
    const folders = this.session && waitingFolders(mounts, first, otherUser(layout));
    const started =
      folders && (await this.session?.monitor.request({ type: 'start', pid: Number(basename(first)), folders }));
    if (started?.failure) throw notAttached(started.failure);
    finishHome({ layout, mounts, first }, this.lastingHome);
  }

  async #prepareFolder(scope: Scope): ReturnType<typeof openCaches> {
    const { layout } = this;
    const { settings, home, changesets, launcher } = this.#deps;
    this.folder = await changesets.stagingFolder(scope);
    await prepareStaging(this.folder, layout, launcher);
    const [caches, gitFiles] = await Promise.all([openCaches(home, settings.caches, layout), gitFilesFor(layout)]);
    injectFiles(this.folder, [
      ...gitFiles,
      ...['limits', 'git-clean', layout.session ? 'serve-session' : 'await-command'].map((name) => ({
        name: `${name}.sh`,
        text: launcher.scripts(name),
      })),
    ]);
    await injectSshSettings(this.folder, layout);
    return caches;
  }

  #watchMemory(): void {
    if (this.#ending) return;
    this.memory ??= new MemoryWatch(`/proc/${this.#pid}/root/proc`, this.#deps.settings.limits.memory_bytes);
  }

  get #exitCode(): number | undefined {
    const code = new RegExp(`${STATUS.exit} (\\d+)\n`).exec(this.#status)?.[1];
    return code === undefined ? undefined : Number(code);
  }

  /** Waits for a status, or for the sandbox to be gone. */
  #until(reached: () => boolean): Promise<unknown> {
    return new Promise((resolve) => {
      this.#onStatus = () => reached() && resolve(undefined);
      this.#onStatus();
      this.#gone.then(resolve);
    });
  }

  #whyNot(): Error {
    const said = this.#status.replace(/^bailiff: .*$|dmesg\(1\).*$/gm, '');
    const refusal = new RegExp(`${NO_LISTENER} (\\w+)`).exec(this.#status)?.[1];
    if (refusal) return withoutListener(refusal);
    if (!this.#status.includes(STATUS.noOverlay)) return sandboxUnavailable(said);
    return sandboxUnavailable(`an overlay cannot be mounted on the workspace (${said.trim()})`, WITHOUT_OVERLAY);
  }
}

function withoutListener(code: string): Error {
  if (code === 'EINVAL')
    return sandboxUnavailable('a session needs Linux 5.19 or later', 'Upgrade the kernel. Single commands still run.');
  const remedy =
    'Under WSL2, set `networkingMode=nat` in .wslconfig and run `wsl --shutdown`. Elsewhere, start the daemon outside the container or sandbox that it is in. Single commands still run.';
  return sandboxUnavailable(
    `a session needs a seccomp listener, and the daemon runs under one already (${code})`,
    remedy,
  );
}
