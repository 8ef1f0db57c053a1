// Where a host reaches its model and with which credentials, and the stand-ins that a session has for those.
import { execSync } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { parseWebUrl } from '../../protocol/text/web-url.ts';
import { readSettings, tableAt } from '../settings-file.ts';

/** Every stand-in ends with this. */
export const STAND_IN = '-bailiff-stand-in';
/** A shorter key is a word such as `ollama`, for a server that wants none, and replacing it would spoil other settings. */
const SHORTEST_KEY = 12;
/** Claude Code remembers a key by this much of its end. */
const REMEMBERED = 20;
const KIND = /^(?:sk-ant-[a-z]+\d*-|sk-(?:proj-)?|AIza|ya29\.)/;

/** A subscription login in a JSON file. */
export interface Login {
  readonly file: string;
  /** The way to the table that has its tokens. */
  readonly at: readonly string[];
  /** `expires` is in milliseconds. `refreshed` is a time at the top of the file. */
  readonly members: Readonly<
    Record<'access' | 'refresh', string> & Partial<Record<'id' | 'expires' | 'refreshed', string>>
  >;
  readonly refreshUrls: readonly string[];
}

/** The values may be anything that the user's settings have, or absent. */
export interface Provider {
  readonly urls: readonly unknown[];
  readonly keys?: readonly unknown[];
  /** Keys that come with a subscription, and are kept where its login is. */
  readonly tokens?: readonly unknown[];
  /** A shell line that prints a key. */
  readonly helper?: string | undefined;
  readonly login?: Login | undefined;
}

export interface Swap {
  readonly secret: string;
  readonly standIn: string;
}

export interface LentHelper extends Swap {
  readonly command: string;
  readonly env: Readonly<Record<string, string | undefined>>;
}

export interface LentLogin extends Login {
  readonly isOutside: boolean;
  /** They stay the same through every refresh. */
  readonly standIns: Readonly<Record<'access' | 'refresh' | 'id', string>>;
}

/** What the daemon is given. */
export interface LentProvider {
  readonly urls: readonly string[];
  readonly keys: readonly Swap[];
  readonly helper?: LentHelper | undefined;
  readonly login?: LentLogin | undefined;
}

export function tokensOf({ file, at, members }: Login): Partial<Record<'access' | 'refresh' | 'id', string>> {
  const table = tableAt(readSettings(file), ...at);
  const kinds = (['access', 'refresh', 'id'] as const).map((kind) => [kind, table[members[kind] ?? '']]);
  return Object.fromEntries(kinds.filter(([, token]) => typeof token === 'string' && token !== ''));
}

/** A host reads the claims of a token that has some, so only its signature is replaced. */
export function standInToken(token: string, standIn: string): string {
  return (/^eyJ[\w-]*\.[\w-]+\./.exec(token)?.[0] ?? KIND.exec(token)?.[0] ?? '') + standIn;
}

export function swapped(text: string, swaps: readonly Swap[]): string {
  return swaps.reduce((done, { secret, standIn }) => done.replaceAll(secret, standIn), text);
}

export class StandIns {
  readonly #salt: string;
  readonly #isLoginOutside: boolean;
  readonly #swaps = new Map<string, string>();

  /** With the same `salt` a secret has the same stand-in in every session, as the copies of a host's files need. */
  constructor(salt: string, isLoginOutside: boolean) {
    [this.#salt, this.#isLoginOutside] = [salt, isLoginOutside];
  }

  /** The longest come first, since one may be a part of another. */
  get swaps(): Swap[] {
    return Array.from(this.#swaps, ([secret, standIn]) => ({ secret, standIn })).sort(
      (a, b) => b.secret.length - a.secret.length,
    );
  }

  readonly of = (name: string): string =>
    createHmac('sha256', this.#salt).update(name).digest('hex').slice(0, 32) + STAND_IN;

  /** Gives each provider's secrets their stand-ins. Call it again when a login has changed. */
  note(providers: readonly Provider[]): LentProvider[] {
    return providers.flatMap(({ urls: given, keys = [], tokens = [], login: named }) => {
      const urls = [
        ...new Set(given.flatMap((url) => (typeof url === 'string' && parseWebUrl(url.trim())?.href) || [])),
      ];
      const login = named && this.#noteLogin(named);
      const secrets = [...keys, ...(this.#isLoginOutside ? tokens : [])].flatMap((key) =>
        typeof key === 'string' ? key.trim() : [],
      );
      const swaps = secrets
        .filter((key) => key.length >= SHORTEST_KEY && urls.length > 0)
        .map((key) => this.#noteKey(key));
      return { urls, keys: swaps, login };
    });
  }

  /** It is run once here, where it can ask the person, and so that a file which has its key is found. */
  noteHelper(command: string, env: LentHelper['env'], folder: string): LentHelper {
    let secret = '';
    try {
      secret = execSync(command, {
        cwd: folder,
        env,
        encoding: 'utf8',
        stdio: ['ignore', 'pipe', 'inherit'],
        timeout: 120_000,
      }).trim();
    } catch {
      // The daemon runs it again, and tells the host why that fails.
    }
    if (secret.length >= SHORTEST_KEY) this.#swaps.set(secret, this.#swaps.get(secret) ?? this.of(command));
    return { command, env, secret, standIn: this.of(command) };
  }

  #noteKey(secret: string): Swap {
    const standIn = (KIND.exec(secret)?.[0] ?? '') + this.of(secret);
    this.#swaps.set(secret.slice(-REMEMBERED), standIn.slice(-REMEMBERED)).set(secret, standIn);
    return { secret, standIn };
  }

  #noteLogin(login: Login): LentLogin {
    const of = (kind: string) => this.of([login.file, ...login.at, kind].join('\0'));
    const standIns = { access: of('access'), refresh: of('refresh'), id: of('id') };
    for (const [kind, token] of Object.entries(this.#isLoginOutside ? tokensOf(login) : {}))
      if (token.length >= SHORTEST_KEY) this.#swaps.set(token, standInToken(token, standIns[kind as 'access']));
    return { ...login, standIns, isOutside: this.#isLoginOutside };
  }
}
