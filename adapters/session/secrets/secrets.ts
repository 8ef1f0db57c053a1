// Keeps a session's secrets covered as they come and go, and as the policy changes.
import type { Stats } from 'node:fs';
import { join } from 'node:path';
import type { ChangeRules } from '../../../src/engine/sessions/runtime.ts';
import { messageOf } from '../../../src/protocol/errors.ts';
import { Mutex } from '../../../src/protocol/mutex.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { below, childOf, shown } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import { type HiddenReads, hiddenReadWarnings, type OpenedFile } from '../../sandbox/hidden-reads.ts';
import { otherUser } from '../../sandbox/launch/prepare-folder.ts';
import type { Layout } from '../../sandbox/layout/layout.ts';
import type { Monitor } from '../../sandbox/monitor/monitor.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';
import { unlessGone } from '../../system/file-users.ts';
import { Inotify } from '../../system/inotify.ts';
import type { InputSignal, InputWait } from '../../system/input-signal.ts';
import type { Libc } from '../../system/libc.ts';
import { credentialsGovernedBy, withoutCredentials } from '../../workspace/secrets/credentials.ts';
import { readSettings } from '../../workspace/secrets/settings-files.ts';
import { standInContent } from '../../workspace/secrets/stand-in.ts';
import { StandInFiles } from './stand-in-files.ts';
import { SecretWatcher } from './watcher.ts';

/** A secret that is being moved about may be missed by one search after another. */
const MAX_SEARCHES = 10;
/** After an event, the next look waits this long, so that an install is not looked at file by file. */
const REST_MS = 10;

export interface SecretsDeps {
  readonly libc: Libc;
  readonly inputSignal: InputSignal;
  readonly sandbox: Sandbox;
  readonly monitor: Monitor;
  /** The monitor's number for the workspace, its layout at the start, and a folder for its stand-ins. */
  readonly number: number;
  readonly layout: Layout;
  readonly scratch: string;
  readonly hiddenReads: HiddenReads;
  /** From just before the workspace was searched for the sandbox. */
  readonly startedAt: number;
  /** While there is no policy, what the last one hid stays hidden. */
  rules(): ChangeRules;
  search(rules: ChangeRules): Promise<Layout>;
  onSearched(): Promise<void>;
  /** A secret may have been read. */
  taint(reason: string): void;
}

/** A file of the workspace that has a stand-in. */
export interface Hidden {
  /** Otherwise only the credentials in it are hidden. */
  readonly isWhole: boolean;
  /** The name whose rules hide it, if that is another. */
  readonly alias: string | undefined;
  readonly size: number;
}

export class SessionSecrets {
  /** By path in the workspace, as of the last search. */
  hidden: ReadonlyMap<string, Hidden> = new Map();
  /** A program has made mounts of its own, by which it may have kept later covers out. */
  hasOwnMounts = false;
  readonly #deps: SecretsDeps;
  readonly #standIns: StandInFiles;
  readonly #watcher: SecretWatcher;
  readonly #input: InputWait;
  readonly #turns = new Mutex();
  readonly #warnings: Warning[] = [];
  /** A wrapped program may read one again and again, so it is told once. */
  readonly #told = new Set<string>();
  #layout: Layout;
  #rules: ChangeRules;
  #covered = new Set<string>();
  #inodes = new Set<number>();
  #isStale = false;
  #rest: NodeJS.Timeout | undefined;
  #opened: () => OpenedFile[] = () => [];
  #unreported: OpenedFile[] = [];

  constructor(deps: SecretsDeps, rules: ChangeRules) {
    const { libc, inputSignal, sandbox, monitor } = deps;
    [this.#deps, this.#layout, this.#rules] = [deps, deps.layout, rules];
    this.#standIns = new StandInFiles(deps.scratch, otherUser(sandbox.layout));
    const inotify = new Inotify(libc);
    this.#watcher = new SecretWatcher(inotify, () => this.#isStale && void this.hide());
    this.#input = inputSignal.open([inotify.descriptor]);
    monitor.onReplaced.set(deps.number, (path, wasOpened) => this.#onUncovered(path, wasOpened));
  }

  /** As of the last search. */
  get layout(): Layout {
    return this.#layout;
  }

  /** Before anything runs in the session. */
  async start(): Promise<void> {
    if (!(await this.#cover(this.#layout, false))) this.#isStale = true;
    this.#watchAll(this.#deps.startedAt);
    await this.#turns.run(() => this.#search());
    this.#listen();
  }

  /** What cannot be covered ends the session. Never rejects. */
  hide(): Promise<void> {
    return this.#turns.run(async () => {
      await this.#watcher.catchUp();
      await this.#search().catch((error) =>
        this.#deps.sandbox.end(`a secret could not be hidden from it (${messageOf(error)})`),
      );
    });
  }

  /** The session is about to give a covered file this content, and must read back what it wrote. */
  show(path: string, content: Buffer, mode: number): void {
    const layer = this.#layout.layers.findLast(({ at }) => at === '.' || path.startsWith(`${at}/`));
    const standIn = this.hidden.get(path)?.isWhole
      ? standInContent(path, content.length, content)
      : withoutCredentials(content);
    if (layer)
      this.#standIns.write(join(layer.folder, layer.at === '.' ? path : path.slice(layer.at.length)), standIn, {
        mode,
      });
  }

  takeWarnings(): Warning[] {
    this.#watchReads();
    const isOnce = (file: OpenedFile) => file.blanked || this.#layout.session?.env !== undefined;
    const opened = this.#unreported.splice(0).filter((file) => !isOnce(file) || !this.#told.has(file.path));
    for (const { path } of opened) this.#told.add(path);
    const { blind } = this.#watcher;
    const message = `not every folder can be watched, so a new secret is covered only before the next tool call; the user can raise ${blind} with sysctl`;
    if (blind && !this.#told.has(blind) && this.#told.add(blind)) this.#warnings.push({ code: 'WATCH_LIMIT', message });
    return [...this.#warnings.splice(0), ...(opened.length > 0 ? hiddenReadWarnings(opened, this.#rules.terms) : [])];
  }

  close(): void {
    clearTimeout(this.#rest);
    this.#opened();
    this.#input.close();
    this.#watcher.close();
  }

  #listen(): void {
    const look = () => {
      this.#rest = setTimeout(() => this.#listen(), REST_MS);
      this.#watcher.drain();
      if (this.#isStale || this.#watcher.hasMissed) void this.hide();
    };
    if (!this.#deps.sandbox.isUsable) return;
    // It is asked for before the drain, so that no event falls between the two.
    if (!this.#input.next(look)) return void look();
    this.#watcher.drain();
    if (this.#isStale || this.#watcher.hasMissed) void this.hide();
  }

  async #search(): Promise<void> {
    const rules = this.#deps.rules();
    const hidesOthers = rules.terms.hidingKey !== this.#rules.terms.hidingKey;
    this.#isStale ||=
      hidesOthers ||
      this.#watcher.hasMissed ||
      this.#watcher.blind !== undefined ||
      keyOf(rules) !== keyOf(this.#rules);
    this.#rules = rules;
    if (hidesOthers) this.#watchAll(Number.POSITIVE_INFINITY);
    for (let searches = 0; this.#isStale && searches < MAX_SEARCHES && this.#deps.sandbox.isUsable; searches++) {
      this.#isStale = this.#watcher.hasMissed = false;
      const earlier = this.#covered;
      const layout = await this.#deps.search(rules);
      if (!(await this.#cover(layout, hidesOthers))) this.#isStale = true;
      await this.#deps.onSearched();
      for (const path of this.#covered) if (!earlier.has(path)) this.#onUncovered(path, false);
    }
  }

  /** False if something had moved since the search. A cover comes off only when the policy has changed. */
  async #cover(layout: Layout, isComplete: boolean): Promise<boolean> {
    const covers = this.#standIns.coversFor(layout);
    const hidden = new Map<string, Hidden>();
    for (const { at, secrets, blanked } of layout.layers) {
      for (const { path, alias, size = 0 } of blanked) hidden.set(childOf(at, path), { isWhole: false, alias, size });
      for (const { path, alias, size = 0 } of secrets)
        hidden.set(childOf(at, path), { isWhole: true, alias: alias && childOf(at, alias), size });
    }
    // Settings that have lost their credential stay covered, so their stand-in must follow them.
    for (const [path, file] of isComplete ? [] : this.hidden) {
      const place = join(
        path.startsWith('.git/') ? (layout.layers[1]?.folder ?? `${layout.root}/.git`) : layout.root,
        path.replace(/^\.git\//, ''),
      );
      const content = file.isWhole || hidden.has(path) ? undefined : readSettings(place);
      if (content && hidden.set(path, file))
        this.#standIns.write(place, withoutCredentials(content), statAt(place) ?? { mode: 0o600 });
    }
    const isNeeded = covers.length > 0 || isComplete;
    const { missed = [], failure } = isNeeded
      ? await this.#deps.monitor.request({ type: 'cover', folder: this.#deps.number, covers, isComplete })
      : {};
    if (failure && this.#deps.sandbox.isUsable) throw new Error(failure);
    [this.#layout, this.hidden, this.#covered] = [layout, hidden, new Set(covers.map(({ path }) => path))];
    this.#inodes = new Set([
      ...layout.layers.flatMap(({ secrets }) => secrets.map(({ inode }) => inode)),
      ...(layout.rest?.inodes ?? []),
    ]);
    this.#watchReads();
    return missed.length === 0;
  }

  #watchAll(since: number): void {
    const { layers, rest } = this.#layout;
    const { home, policyFiles } = this.#rules.scope;
    const tops = [...layers, ...(rest ? [{ at: '.', folder: rest.folder }] : [])];
    for (const { at, folder } of tops) {
      const isOfOther = (place: string) =>
        place === home || (place !== folder && tops.some((top) => top.folder === place));
      const isRest = folder === rest?.folder;
      const skips = (path: string) =>
        isOfOther(join(folder, path)) ||
        (path !== '.' && !isRest && !this.#rules.terms.mayHideBelow(shown(childOf(at, path))));
      const onFile = (path: string) => {
        const place = join(folder, path);
        this.#isStale ||=
          policyFiles.includes(place) ||
          this.#covered.has(place) ||
          this.#mayBeSecret(shown(childOf(at, path)), place, isRest);
      };
      this.#watcher.watch({ folder, skips, onFile }, '.', since);
    }
  }

  /** Outside the workspace, sockets are closed too. */
  #mayBeSecret(path: string, place: string, isRest: boolean): boolean {
    if (credentialsGovernedBy(path) !== undefined || this.#rules.terms.hides(path)) return true;
    const stats: Stats | undefined = isRest || this.#inodes.size > 0 ? unlessGone(() => statAt(place)) : undefined;
    return stats !== undefined && (this.#inodes.has(stats.ino) || (isRest && !stats.isFile()));
  }

  #onUncovered(place: string, wasOpened: boolean): void {
    if (!wasOpened && !this.hasOwnMounts) return;
    const path = shown(below(this.#layout.root, place) ?? place);
    const reason = wasOpened
      ? `${path} was replaced, and something opened it before Bailiff had hidden it again`
      : `${path} is a new secret, and a program of this session has mounts of its own in which it may not be hidden`;
    this.#deps.taint(reason);
    if (!this.#told.has(reason) && this.#told.add(reason))
      this.#warnings.push({
        code: 'SECRET_EXPOSED',
        message: `${reason}, so this session counts as tainted; the user can lift that with \`bailiff agents clear\``,
      });
  }

  #watchReads(): void {
    const { sandbox, hiddenReads } = this.#deps;
    this.#unreported.push(...this.#opened());
    this.#opened = hiddenReads.watch(`${sandbox.firstProcess()}/root`, sandbox.isUsable ? this.#layout.layers : []);
  }
}

function keyOf({ scope }: ChangeRules): string {
  return JSON.stringify(scope.otherRoots);
}
