// Refreshes the user's subscription logins for all sessions of a daemon. The real file is the one place that has the latest
// tokens, so no refresh token is spent twice, and a session has no way to put another account's there.
import { realpathSync } from 'node:fs';
import { applyEdits, modify } from 'jsonc-parser';
import { writePrivateFile } from '../../src/home/private-file.ts';
import { type LentLogin, standInToken, tokensOf } from '../../src/hosts/session/providers.ts';
import { parseSettings, readText, type Settings } from '../../src/hosts/settings-file.ts';
import { Mutex } from '../../src/protocol/mutex.ts';

/** Sessions that find a token expired at about the same time share one refresh. */
const SHARED_MS = 30_000;
const KEPT_TOKENS = 200;

export interface TokenReply {
  readonly status: number;
  readonly type: string | undefined;
  readonly body: string;
}

interface Known {
  readonly turns: Mutex;
  /** The refresh tokens that the file has had. A session's copy may still have an earlier one. */
  readonly earlier: Set<string>;
  latest?: { readonly tokens: Settings; readonly until: number };
}

export class Logins {
  readonly #known = new Map<string, Known>();

  /** Whether a refresh token is the user's, or stands for theirs. */
  isUsers(login: LentLogin, token: unknown): boolean {
    const { earlier } = this.note(login);
    return typeof token === 'string' && (token.endsWith(login.standIns.refresh) || earlier.has(token));
  }

  note(login: LentLogin): Known {
    const key = [login.file, ...login.at].join('\0');
    const known = this.#known.get(key) ?? { turns: new Mutex(), earlier: new Set<string>() };
    const { refresh } = tokensOf(login);
    this.#known.set(key, known);
    if (refresh) known.earlier.add(refresh);
    for (const oldest of [...known.earlier].slice(0, -KEPT_TOKENS)) known.earlier.delete(oldest);
    return known;
  }

  /** `ask` spends a refresh token at the provider. Gives what the session is told. */
  refresh(login: LentLogin, ask: (token: string) => Promise<TokenReply>): Promise<TokenReply> {
    const known = this.note(login);
    return known.turns.run(async () => {
      const { access, refresh = '' } = tokensOf(login);
      const { tokens: latest, until = 0 } = known.latest ?? {};
      if (latest && latest.access_token === access && performance.now() < until) return replyWith(login, latest);
      const reply = await ask(refresh);
      const tokens = reply.status === 200 ? parseSettings('.json', reply.body) : undefined;
      if (typeof tokens?.access_token !== 'string')
        return login.isOutside && refresh
          ? { ...reply, body: reply.body.replaceAll(refresh, login.standIns.refresh) }
          : reply;
      save(login, tokens);
      this.note(login);
      known.latest = {
        tokens,
        until: performance.now() + Math.min(SHARED_MS, 500 * Number(tokens.expires_in ?? 3600)),
      };
      return replyWith(login, tokens);
    });
  }
}

function save({ file, at, members }: LentLogin, tokens: Settings): void {
  const { access_token, refresh_token, id_token, expires_in } = tokens;
  const expires = typeof expires_in === 'number' ? Date.now() + 1000 * expires_in : undefined;
  const values = { access: access_token, refresh: refresh_token, id: id_token, expires };
  const edits = Object.entries(values).map(([kind, value]) => ({ name: members[kind as 'access'], value, within: at }));
  let text = readText(file) ?? '';
  for (const { name, value, within } of [
    ...edits,
    { name: members.refreshed, value: new Date().toISOString(), within: [] },
  ])
    if (name !== undefined && value !== undefined) text = applyEdits(text, modify(text, [...within, name], value, {}));
  writePrivateFile(realpathSync(file), text);
}

function replyWith({ isOutside, standIns }: LentLogin, tokens: Settings): TokenReply {
  const shown = Object.entries(tokens).map(([name, value]) => {
    const standIn = standIns[name.replace(/_token$/, '') as 'access'];
    return [name, isOutside && name.endsWith('_token') ? standIn && standInToken(String(value), standIn) : value];
  });
  return { status: 200, type: 'application/json', body: JSON.stringify(Object.fromEntries(shown)) };
}
