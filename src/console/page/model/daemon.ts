import { Channel } from '../../../client/channel.ts';
import { dialWebSocket } from '../../../client/web-pipe.ts';
import type { Grant } from '../../../identity/principal.ts';
import type { Entry } from '../../../protocol/entry.ts';
import { BailiffError, errnoOf, messageOf } from '../../../protocol/errors.ts';

// Not a cookie: a cookie goes to every port of the host, and an agent's dev server may be on one.
const TOKEN = 'bailiff-token';
const CODE = '#code=';
const RETRY_MS = 1000;

export type Standing =
  | { readonly state: 'connecting' | 'unreachable' }
  | { readonly state: 'signed out'; readonly problem?: string | undefined }
  | { readonly state: 'online' | 'offline'; readonly who: Grant };

export async function post<T>(path: string, body?: object): Promise<T> {
  const headers = { authorization: `Bearer ${localStorage.getItem(TOKEN)}`, 'content-type': 'application/json' };
  const reply = await fetch(path, { method: body ? 'POST' : 'GET', headers, body: body && JSON.stringify(body) });
  const answer = await reply.json();
  if (reply.ok) return answer;
  throw new BailiffError(answer.code, answer.error);
}

/** The page's one connection. It outlasts a restart of the daemon, so nothing that is drawn from it has to start again. */
export class Daemon {
  standing: Standing = { state: 'connecting' };
  onStanding = (): void => {};
  readonly #listeners = new Set<(entry: Entry | undefined) => void>();
  #channel: Channel | undefined;
  #problem: string | undefined;
  #wake = (): void => {};

  async stayConnected(): Promise<never> {
    // The token changes when another tab signs in or out.
    addEventListener('storage', ({ key }) => key === TOKEN && this.#reconnect());
    addEventListener('hashchange', () => location.hash.startsWith(CODE) && location.reload());
    if (location.hash.startsWith(CODE)) await this.#redeem(location.hash.slice(CODE.length));
    for (;;) {
      const token = localStorage.getItem(TOKEN);
      if (token) await this.#attend(token);
      const isSignedIn = localStorage.getItem(TOKEN) !== null;
      const who = 'who' in this.standing ? this.standing.who : undefined;
      if (!isSignedIn) this.#stand({ state: 'signed out', problem: this.#problem });
      else this.#stand(who ? { state: 'offline', who } : { state: 'unreachable' });
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        if (isSignedIn) setTimeout(resolve, RETRY_MS);
      });
    }
  }

  signIn(token: string): void {
    localStorage.setItem(TOKEN, token);
    this.#reconnect();
  }

  /** The browser forgets its token even if the daemon cannot be told. */
  async signOut(): Promise<void> {
    await this.call('console.leave').catch(() => {});
    localStorage.removeItem(TOKEN);
    sessionStorage.clear();
    location.reload();
  }

  async call<T>(method: string, params?: object): Promise<T> {
    const channel = this.#channel;
    if (!channel?.isOpen)
      throw new BailiffError('DISCONNECTED', 'the daemon is not answering; `bailiff start` starts it');
    try {
      return await channel.call(method, params);
    } catch (error) {
      // The next login then says why.
      if (errnoOf(error) === 'UNAUTHENTICATED') channel.close();
      throw error;
    }
  }

  /** Calls back with each new entry of the log, and with none when some may have been missed. Returns the way to stop. */
  listen(listener: (entry: Entry | undefined) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  async #redeem(code: string): Promise<void> {
    history.replaceState(null, '', '#/sessions');
    try {
      localStorage.setItem(TOKEN, (await post<{ token: string }>('/console/session', { code })).token);
    } catch (error) {
      this.#problem = messageOf(error);
    }
  }

  /** Resolves when the connection is lost, or could not be made. */
  async #attend(token: string): Promise<void> {
    let channel: Channel | undefined;
    try {
      channel = await Channel.open(dialWebSocket(location.origin, (address) => new WebSocket(address)));
      const who = await channel.call<Grant>('login', { token });
      if (who.role === 'agent') {
        const problem = `that key is of the agent ${who.actor}, and the console is for reviewers and operators`;
        throw new BailiffError('UNAUTHENTICATED', problem);
      }
      channel.listen((method, entry: Entry) => {
        if (method === 'audit.ended') channel?.close();
        if (method === 'audit.entry') this.#tell(entry);
      });
      await channel.call('audit.subscribe');
      [this.#channel, this.#problem] = [channel, undefined];
      this.#stand({ state: 'online', who });
      this.#tell(undefined);
      await channel.closed;
    } catch (error) {
      channel?.close();
      if (errnoOf(error) !== 'UNAUTHENTICATED' || localStorage.getItem(TOKEN) !== token) return;
      localStorage.removeItem(TOKEN);
      this.#problem = messageOf(error).replace(/^[A-Z_]+: /, '');
    }
  }

  #reconnect(): void {
    this.#channel?.close();
    this.#wake();
  }

  #tell(entry: Entry | undefined): void {
    for (const listener of this.#listeners) listener(entry);
  }

  #stand(standing: Standing): void {
    this.standing = standing;
    this.onStanding();
  }
}
