import { execFileSync } from 'node:child_process';
import { hash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { errnoOf, messageOf } from '../../protocol/errors.ts';
import { hasSecretName } from '../../protocol/text/secret-name.ts';
import { shellLine } from '../../protocol/text/shell-line.ts';
import { SETUPS } from '../setup/table.ts';
import { type LoginChange, type SyncOptions, syncFile } from './copied-file.ts';
import type { Note } from './notes.ts';
import { type HostProfile, type HostRequest, hookOf, profileFor } from './profile.ts';
import { StandIns, swapped } from './providers.ts';
import type { HostSetup } from './setup.ts';
import { StateCopy } from './state-copy.ts';

const POLL_MS = 500;
/** File times come from a coarser clock. */
const CLOCK_SLACK_MS = 50;

/** Puts changes of instructions and memory to the engine, and gives what the person should hear of them. */
export type NoteJudge = (notes: readonly Note[]) => Promise<readonly string[]>;

/** A host's login, settings and history, for as long as one session runs. */
export class HostSession {
  readonly profile: HostProfile;
  readonly notices: readonly string[];
  readonly #request: HostRequest;
  readonly #setup: HostSetup;
  readonly #standIns: StandIns | undefined;
  readonly #copies: readonly StateCopy[];
  /** Stays if the session is not finished, and says when the earliest such one began. */
  readonly #marker: string;
  readonly #loginChanges = new Set<LoginChange>();
  #unreviewed = '';
  #timer: NodeJS.Timeout | undefined;
  #judge: NoteJudge | undefined;
  #judging: Promise<unknown> | undefined;

  static async open(request: HostRequest): Promise<HostSession> {
    const session = new HostSession(request);
    await session.#start();
    return session;
  }

  private constructor(request: HostRequest) {
    const { host, home, root, env, userHome, login } = request;
    const place = join(home, 'hosts', host.name, nameFor(root));
    mkdirSync(place, { recursive: true, mode: 0o700 });
    const standIns = login && new StandIns(saltOf(home), login === 'outside');
    [this.#request, this.#standIns, this.#marker] = [request, standIns, join(place, 'unfinished')];
    const setup = this.#readSetup();
    this.#setup = setup;
    this.#copies = setup.state.map((state) => new StateCopy(state, join(place, nameFor(state.path))));
    const providers = standIns?.note(setup.providers ?? []).map((provider, at) => {
      const command = setup.providers?.[at]?.helper;
      return { ...provider, helper: command === undefined ? undefined : standIns.noteHelper(command, env, userHome) };
    });
    const swaps = standIns?.swaps ?? [];
    this.profile = { ...profileFor(request, setup, this.#copies, join(place, 'files'), swaps), providers };

    const isInside = ([name, value]: [string, string]) =>
      setup.variables.test(name) &&
      hasSecretName(name) &&
      /^[^/~]\S{11}/.test(value) &&
      swapped(value, swaps) === value;
    const inside = [
      ...Object.entries(this.profile.env)
        .filter(isInside)
        .map(([name]) => name),
      ...(setup.inside ?? []),
    ].filter(Boolean);
    const cause = login
      ? 'Bailiff cannot keep that outside'
      : 'the daemon can keep no key outside: install openssl, and run `bailiff stop`';
    const exposure = `${inside.join(', ') || "The model's key"} is inside the session, where any command can read it, since ${cause}`;
    this.notices = [...(setup.notices ?? []), ...(inside.length > 0 || !login ? [exposure] : [])];
  }

  /** Call it once the session is open. What an unfinished one left is judged before the program can read it. */
  follow(judge: NoteJudge): Promise<readonly string[]> {
    this.#judge = judge;
    return this.#judgeNotes(true);
  }

  /** Call it once the session's processes have ended. Gives what the person should be told. It never throws. */
  async finish(): Promise<string[]> {
    clearInterval(this.#timer);
    const { host, ide } = this.#request;
    ide?.close();
    try {
      await this.#judging;
      await this.#takeBack();
      const logins = {
        saved: `a login to ${host.title} was made in this session, and is now yours everywhere; log out if you did not make it`,
        dropped: `the session changed ${host.title}'s login, and that was not kept; to change it, run \`${host.name}\` without Bailiff`,
      };
      const unreviewed = this.#describeUnreviewed().filter((line) => !this.#unreviewed.includes(line.state));
      const changes = [...this.#loginChanges].flatMap((change) => (change ? logins[change] : []));
      return [...(await this.#judgeNotes(true)), ...changes, ...unreviewed.map(({ text }) => text)];
    } catch (error) {
      return [
        `${host.title}'s login and history were not all saved, and the next session will try again: ${messageOf(error)}`,
      ];
    }
  }

  #readSetup(): HostSetup {
    const request = this.#request;
    const setup = request.host.setup ?? SETUPS[request.host.name as keyof typeof SETUPS];
    return setup({ ...request, hook: hookOf(request), standInFor: this.#standIns?.of });
  }

  /** A login may have new secrets. They are looked for after its content has been read, so none in that is missed. */
  readonly #mask: SyncOptions['mask'] = (content, { isLogin }) => {
    if (isLogin) this.#standIns?.note(this.#readSetup().providers ?? []);
    const swaps = this.#standIns?.swaps.filter(({ secret }) => content.includes(secret)) ?? [];
    return swaps.length > 0 ? Buffer.from(swapped(content.toString('latin1'), swaps), 'latin1') : content;
  };

  async #start(): Promise<void> {
    if (existsSync(this.#marker)) await this.#takeBack();
    writeFileSync(this.#marker, String(Date.now() - CLOCK_SLACK_MS));
    this.#sync();
    this.#notes(true);
    await this.#exchange('in');
    this.#unreviewed = this.#describeUnreviewed()
      .map(({ state }) => state)
      .join();
    this.#handOver();
    this.#poll();
  }

  #sync(): void {
    const changes = this.#copies.flatMap((copy) => copy.sync({ mask: this.#mask, resets: true }));
    for (const change of changes) this.#loginChanges.add(change);
  }

  #notes(isLast: boolean): Note[] {
    return this.#copies.flatMap((copy) => copy.notes(this.#mask, isLast));
  }

  async #judgeNotes(isLast: boolean): Promise<readonly string[]> {
    const notes = this.#notes(isLast);
    if (notes.length === 0 || !this.#judge) return [];
    const lines = await this.#judge(notes);
    for (const note of notes) note.onJudged();
    this.#notes(isLast);
    return lines;
  }

  async #takeBack(): Promise<void> {
    const sinceMs = existsSync(this.#marker) ? Number(readFileSync(this.#marker, 'utf8')) : performance.timeOrigin;
    for (const copy of this.#copies) copy.dropLinks(sinceMs);
    this.#sync();
    await this.#exchange('out');
    rmSync(this.#marker, { force: true });
  }

  async #exchange(direction: 'in' | 'out'): Promise<void> {
    const copyOf = (path: string) => this.#copies.find(({ state }) => state.path === path)?.folder ?? '';
    await this.#setup.exchange?.(direction, copyOf);
  }

  /** What fails here is tried again, and at the end, where a failure is told. */
  #poll(): void {
    const logins = this.#copies.flatMap((copy) => copy.files()).filter(({ isLogin }) => isLogin);
    const stamp = () =>
      logins
        .flatMap(({ real, copy }) => [real, copy].map((path) => statSync(path, { throwIfNoEntry: false })?.ctimeMs))
        .join();
    let last = stamp();
    const look = async (): Promise<void> => {
      const now = stamp();
      if (now !== last) for (const login of logins) this.#loginChanges.add(syncFile(login, { mask: this.#mask }));
      last = now;
      await this.#judgeNotes(false);
    };
    this.#timer = setInterval(() => {
      this.#judging ??= look()
        .catch(() => {})
        .then(() => (this.#judging = undefined));
    }, POLL_MS).unref();
  }

  /** In another user's workspace, root's session runs as that user. */
  #handOver(): void {
    const { uid, gid } = statSync(this.#request.root);
    if (process.getuid?.() !== 0 || uid === 0) return;
    const written = this.profile.mounts.filter(({ writable }) => writable).map(({ source }) => source);
    execFileSync('/bin/chown', ['-RhP', `${uid}:${gid}`, '--', ...written]);
  }

  #describeUnreviewed(): { text: string; state: string }[] {
    return this.#copies
      .flatMap((copy) => copy.unreviewed())
      .map(({ file, settings, digest }) => {
        const what = `${settings.length > 0 ? `${settings.join(', ')} in ` : ''}${basename(file.real)}`;
        const review = shellLine(['diff', '-N', file.real, file.copy]);
        const text = `the session changed ${this.#request.host.title}'s ${what}. That applies only in this workspace's sessions; see it with \`${review}\`, and delete the second file to drop it`;
        return { text, state: `${file.copy} ${digest}` };
      });
  }
}

/** Without it, a weak key could be guessed from its stand-in. */
function saltOf(home: string): string {
  const file = join(home, 'hosts', 'salt');
  try {
    writeFileSync(file, randomUUID(), { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
  }
  return readFileSync(file, 'utf8');
}

function nameFor(path: string): string {
  return `${basename(path)
    .replace(/[^\w-]/g, '')
    .slice(0, 40)}-${hash('sha256', path).slice(0, 12)}`;
}
