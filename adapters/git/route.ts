import type { Effect } from '../../src/protocol/effect.ts';
import type { GatewayContext } from '../gateway/context.ts';
import { Loans } from '../gateway/loans.ts';
import { isLoopback, netEffect } from '../http/destination.ts';
import type { Egress } from '../http/egress.ts';
import { ownRemotes } from '../workspace/git/own-remotes.ts';
import { type Address, parseAddress } from './address.ts';
import { ownFolderAt } from './folder-remote.ts';
import { HttpRemote } from './http-remote.ts';
import { PipedRemote } from './piped-remote.ts';
import type { PreviewedPush } from './preview.ts';
import { commandEffects, isAllowedWhenEnforced, isRuledOut, lendingFor, pushQuestion } from './questions.ts';
import { askUserTool } from './user-tools.ts';

/** Leave for one run of git to reach one remote through the daemon, in one direction. */
export type Ticket =
  | { readonly use: 'fetch'; readonly remote: HttpRemote | PipedRemote }
  | {
      readonly use: 'push';
      readonly remote: HttpRemote | PipedRemote;
      readonly blind: boolean;
      readonly commands: readonly Effect[];
    };

/** `direct` leaves git to itself, with nothing lent, so that `net` rules alone decide. */
export type Route = Ticket | 'direct' | { readonly refused: string };

export interface Errand {
  readonly pushes: boolean;
  readonly url: string;
  /** Git's arguments from the subcommand on, as the client reports them. */
  readonly words: readonly string[];
  readonly previewed: readonly PreviewedPush[];
  say(text: string): void;
}

/** Decides how each run of git in one command or session reaches its remote. */
export class Router {
  readonly #context: GatewayContext;
  readonly #egress: Egress;
  readonly #loans: Loans;

  constructor(context: GatewayContext, egress: Egress) {
    this.#context = context;
    this.#egress = egress;
    this.#loans = new Loans(context);
  }

  async route(errand: Errand): Promise<Route> {
    const { scope, network } = this.#context;
    if (errand.url.startsWith('/')) return this.#routeFolder(errand);
    const given = parseAddress(errand.url);
    if (!given)
      return /^https?:/i.test(errand.url)
        ? 'direct'
        : { refused: 'this address has characters that are not passed to ssh' };
    const own = await this.#ownRemoteAt(given);
    const address = own ?? given;
    const remote =
      address.kind === 'ssh' ? await PipedRemote.overSsh(scope, address) : new HttpRemote(scope, this.#egress, address);
    const { host = '', port = 0 } = remote.destination ?? {};
    const isInside = isLoopback(host) && !network.ports.includes(port) && network.tables.listeners().has(port);
    if (isInside) return 'direct';
    return errand.pushes
      ? this.#routePush(remote, own !== undefined, errand)
      : this.#routeFetch(remote, own !== undefined, errand);
  }

  /** Only a folder that the person has made a remote, since git outside reads it and runs its hooks. */
  async #routeFolder(errand: Errand): Promise<Route> {
    const { scope } = this.#context;
    const folder = await ownFolderAt(scope, errand.url);
    if (folder === undefined) return 'direct';
    const remote = PipedRemote.inFolder(scope, folder);
    return errand.pushes ? this.#routePush(remote, true, errand) : this.#routeFetch(remote, true, errand);
  }

  /** As the real settings have it, with any password. */
  async #ownRemoteAt({ text }: Address): Promise<Address | undefined> {
    const { scope } = this.#context;
    const urls = [...new Set((await ownRemotes(scope.home, scope.workspace)).map(({ url }) => url))];
    const asWritten = urls.map(parseAddress).find((address) => address?.text === text);
    if (asWritten || urls.length === 0) return asWritten;
    // The user's own settings may rewrite an address.
    const listing = await askUserTool(scope, 'git', [
      'config',
      '--null',
      '--get-regexp',
      String.raw`^url\..*insteadof$`,
    ]);
    const rewritten = Array.from(listing.matchAll(/url\.([^\0\n]*)\.(?:push)?insteadof\n([^\0]*)\0/g)).flatMap(
      ([, base = '', prefix = '']) =>
        urls.filter((url) => url.startsWith(prefix)).map((url) => base + url.slice(prefix.length)),
    );
    return rewritten.map(parseAddress).find((address) => address?.text === text);
  }

  async #routePush(remote: Ticket['remote'], isOwn: boolean, { words, previewed }: Errand): Promise<Route> {
    const { requester } = this.#context;
    const commands = commandEffects(['git', ...(words[0] === 'push' ? words : ['push'])]);
    const verdict = await requester.predict(await pushQuestion(requester, remote, commands));
    if (verdict.reason_code === 'NO_RULE' && remote instanceof HttpRemote) {
      // A policy that says nothing of lending may still let a push through that brings its own credential, or needs none.
      const plain = await requester.predict({ effects: [...commands, netEffect(remote.destination)] });
      if (isAllowedWhenEnforced(plain) || verdict.decision === 'deny') return 'direct';
    }
    if (verdict.decision === 'deny') return { refused: `the push to ${remote.address} was refused: ${verdict.reason}` };
    const mayContact =
      verdict.decision === 'allow' ||
      previewed.some(({ address }) => address === remote.address) ||
      (isOwn && !isRuledOut(await requester.predict(lendingFor('git-fetch', remote))));
    return { use: 'push', remote, blind: !mayContact, commands };
  }

  async #routeFetch(remote: Ticket['remote'], isOwn: boolean, { say }: Errand): Promise<Route> {
    const question = lendingFor(isOwn ? 'git-fetch' : 'git-clone', remote);
    const { decision, reason_code } = await this.#context.requester.predict(question);
    if (remote instanceof HttpRemote && (reason_code === 'NO_RULE' || decision === 'deny')) return 'direct';
    const subject = `fetching from ${remote.address}${isOwn ? '' : ', which is not a remote that a person set,'}`;
    const description = 'An approval lends your credentials for fetching from it, and for nothing else';
    const stopped = await this.#loans.ask({ subject, intent: 'fetch', question, description, say });
    return stopped ? { refused: `${subject} was refused: ${stopped}` } : { use: 'fetch', remote };
  }
}
