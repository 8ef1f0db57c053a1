import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { messageOf } from '../../protocol/errors.ts';
import { shellLine } from '../../protocol/text/shell-line.ts';
import type { Host } from '../host.ts';
import { SETUPS } from '../setup/table.ts';
import { syncFile } from './copied-file.ts';
import { type HostProfile, type HostRequest, hookOf, profileFor } from './profile.ts';
import type { HostSetup } from './setup.ts';
import { StateCopy } from './state-copy.ts';

const LOGIN_POLL_MS = 500;
/** File times come from a coarser clock. */
const CLOCK_SLACK_MS = 50;

/** A host's login, settings and history, for as long as one session runs. */
export class HostSession {
  readonly profile: HostProfile;
  readonly notices: readonly string[];
  readonly #host: Host;
  readonly #setup: HostSetup;
  readonly #copies: readonly StateCopy[];
  /** Stays if the session is not finished, and says when the earliest such one began. */
  readonly #marker: string;
  readonly #root: string;
  readonly #ide: HostRequest['ide'];
  #unreviewed = '';
  #timer: NodeJS.Timeout | undefined;

  static async open(request: HostRequest): Promise<HostSession> {
    const session = new HostSession(request);
    await session.#start();
    return session;
  }

  private constructor(request: HostRequest) {
    const { host, home, root } = request;
    const place = join(home, 'hosts', host.name, nameFor(root));
    mkdirSync(place, { recursive: true, mode: 0o700 });
    this.#host = host;
    this.#setup = (host.setup ?? SETUPS[host.name as keyof typeof SETUPS])({ ...request, hook: hookOf(request) });
    this.#copies = this.#setup.state.map((state) => new StateCopy(state, join(place, nameFor(state.path))));
    this.#marker = join(place, 'unfinished');
    this.#root = root;
    this.#ide = request.ide;
    this.notices = this.#setup.notices ?? [];
    this.profile = profileFor(request, this.#setup, this.#copies, join(place, 'files'));
  }

  /** Call it once the session's processes have ended. Gives what the person should be told. It never throws. */
  async finish(): Promise<string[]> {
    clearInterval(this.#timer);
    this.#ide?.close();
    const { title } = this.#host;
    try {
      await this.#takeBack();
      const lines = this.#describeUnreviewed();
      return lines.filter((line) => !this.#unreviewed.includes(line.state)).map(({ text }) => text);
    } catch (error) {
      return [
        `${title}'s login and history were not all saved, and the next session will try again: ${messageOf(error)}`,
      ];
    }
  }

  async #start(): Promise<void> {
    if (existsSync(this.#marker)) await this.#takeBack();
    writeFileSync(this.#marker, String(Date.now() - CLOCK_SLACK_MS));
    for (const copy of this.#copies) copy.sync();
    await this.#exchange('in');
    this.#unreviewed = this.#describeUnreviewed()
      .map(({ state }) => state)
      .join();
    this.#handOver();
    this.#followLogins();
  }

  async #takeBack(): Promise<void> {
    const sinceMs = existsSync(this.#marker) ? Number(readFileSync(this.#marker, 'utf8')) : performance.timeOrigin;
    for (const copy of this.#copies) copy.dropLinks(sinceMs);
    for (const copy of this.#copies) copy.sync();
    await this.#exchange('out');
    rmSync(this.#marker, { force: true });
  }

  async #exchange(direction: 'in' | 'out'): Promise<void> {
    const copyOf = (path: string) => this.#copies.find(({ state }) => state.path === path)?.folder ?? '';
    await this.#setup.exchange?.(direction, copyOf);
  }

  #followLogins(): void {
    const logins = this.#copies.flatMap((copy) => copy.files()).filter(({ isLogin }) => isLogin);
    const stamp = () =>
      logins
        .flatMap(({ real, copy }) => [real, copy].map((path) => statSync(path, { throwIfNoEntry: false })?.ctimeMs))
        .join();
    let last = stamp();
    const poll = (): void => {
      try {
        const now = stamp();
        if (now !== last) for (const login of logins) syncFile(login);
        last = now;
      } catch {
        // It is tried again, and at the end, where a failure is told.
      }
    };
    this.#timer = setInterval(poll, LOGIN_POLL_MS).unref();
  }

  /** In another user's workspace, root's session runs as that user. */
  #handOver(): void {
    const { uid, gid } = statSync(this.#root);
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
        const text = `the session changed ${this.#host.title}'s ${what}. That applies only in this workspace's sessions; see it with \`${review}\`, and delete the second file to drop it`;
        return { text, state: `${file.copy} ${digest}` };
      });
  }
}

function nameFor(path: string): string {
  return `${basename(path)
    .replace(/[^\w-]/g, '')
    .slice(0, 40)}-${hash('sha256', path).slice(0, 12)}`;
}
