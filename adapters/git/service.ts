import { randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Duplex, pipeline } from 'node:stream';
import { messageOf } from '../../src/protocol/errors.ts';
import type { GatewayContext, GatewayService } from '../gateway/context.ts';
import { Reply, readFields } from '../gateway/script-calls.ts';
import type { Egress } from '../http/egress.ts';
import { acceptTunnel, refuseRequest } from '../http/forward.ts';
import { HttpRemote } from './http-remote.ts';
import { FLUSH, packet } from './packets.ts';
import { PipedRemote } from './piped-remote.ts';
import type { PreviewedPush } from './preview.ts';
import { receivePush } from './push.ts';
import { advertisementFor } from './push-request.ts';
import { Router, type Ticket } from './route.ts';

const MAX_CALL_BYTES = 256 * 1024;
const MAX_TICKETS = 64;
/** A pre-push hook may run a whole test suite between two of git's requests. */
const TICKET_MS = { fetch: 10 * 60_000, push: 60 * 60_000 };
/** All that fetching asks for. The last are the files of a server that runs no git. */
const FETCHED =
  /^(?:info\/refs\?service=git-upload-pack|HEAD|objects\/(?:[\da-f]{2}\/[\da-f]+|info\/packs|pack\/pack-[\da-f]+\.(?:idx|pack)))$/;
const SENT_ON = [
  'accept',
  'accept-encoding',
  'content-encoding',
  'content-length',
  'content-type',
  'git-protocol',
  'user-agent',
];

export interface GitDeps {
  readonly egress: Egress;
  /** Where packs wait. */
  readonly folder: () => Promise<string>;
  readonly maxBytes: number;
}

/** Stands between the git in a sandbox and its remotes. It is reached by the scripts that git takes for ssh and for its HTTP helper. */
export function gitService(
  deps: GitDeps,
  context: GatewayContext,
  previewed: () => readonly PreviewedPush[],
): GatewayService {
  const router = new Router(context, deps.egress);
  const tickets = new Map<string, Ticket & { readonly until: number }>();
  const { signal } = context;

  function ticketOf(name = ''): Ticket | undefined {
    const ticket = tickets.get(name);
    return ticket && ticket.until > performance.now() ? ticket : undefined;
  }

  async function route(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const [service, url = '', ...words] = (await readFields(incoming, MAX_CALL_BYTES)) ?? [];
    const reply = new Reply(response);
    const errand = {
      pushes: service === 'git-receive-pack',
      url,
      words,
      previewed: previewed(),
      say: (text: string) => reply.say(text),
    };
    const routed = await router.route(errand).catch((error) => ({ refused: messageOf(error) }));
    if (routed === 'direct') return reply.end(routed);
    if ('refused' in routed) {
      context.warnings.add(`git ${url}`, routed.refused, errand.pushes ? 'PUSH_REFUSED' : 'NETWORK_REFUSED');
      return reply.refuse(routed.refused);
    }
    const name = randomBytes(12).toString('hex');
    tickets.set(`t${name}`, { ...routed, until: performance.now() + TICKET_MS[routed.use] });
    for (const oldest of [...tickets.keys()].slice(0, -MAX_TICKETS)) tickets.delete(oldest);
    reply.end(`t${name}`);
  }

  async function advertise(ticket: Ticket & { use: 'push' }): Promise<Buffer> {
    return advertisementFor(ticket.blind ? undefined : await ticket.remote.advertise(signal));
  }

  function settingOf({ remote, blind, commands }: Ticket & { use: 'push' }) {
    return { context, remote, blind, commands, previewed: previewed(), folder: deps.folder, maxBytes: deps.maxBytes };
  }

  async function overHttp(
    ticket: Ticket,
    path: string,
    incoming: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    const asked = `${incoming.method} ${path}`;
    const answerAs = (type: string) =>
      response.writeHead(200, { 'content-type': `application/x-git-receive-pack-${type}` });
    if (ticket.use === 'push' && asked === 'GET info/refs?service=git-receive-pack') {
      const listing = Buffer.concat([packet('# service=git-receive-pack\n'), FLUSH, await advertise(ticket)]);
      return void answerAs('advertisement').end(listing);
    }
    if (ticket.use === 'push' && asked === 'POST git-receive-pack')
      return receivePush(settingOf(ticket), incoming, answerAs('result'));

    const { remote } = ticket;
    const reads = asked === 'POST git-upload-pack' || (incoming.method === 'GET' && FETCHED.test(path));
    if (ticket.use !== 'fetch' || !reads || !(remote instanceof HttpRemote)) {
      return refuseRequest(response, { status: 403, text: `this run of git may only ${ticket.use}` });
    }
    const headers = Object.fromEntries(Object.entries(incoming.headers).filter(([name]) => SENT_ON.includes(name)));
    const answer = await (incoming.method === 'GET'
      ? remote.get(path, headers, signal)
      : remote.post(path, headers, incoming, signal));
    const kept = Object.entries(answer.headers).filter(
      ([name]) => name === 'content-type' || name === 'content-encoding',
    );
    pipeline(answer, response.writeHead(200, Object.fromEntries(kept)), () => {});
  }

  async function overSsh(ticket: Ticket, incoming: IncomingMessage, client: Duplex): Promise<void> {
    if (ticket.use === 'push') {
      client.write(await advertise(ticket));
      await receivePush(settingOf(ticket), client, client);
    } else if (ticket.remote instanceof PipedRemote) {
      await ticket.remote.relayFetch(client, incoming.headers['git-protocol'] === 'version=2', signal);
    } else client.destroy();
  }

  return {
    async request(url, incoming, response) {
      const [called, name, path = ''] = (!url && /^\/git(?:\/(\w+)\/(.*))?$/.exec(incoming.url ?? '')) || [];
      if (!called) return false;
      const ticket = ticketOf(name);
      if (!name) await route(incoming, response);
      else if (ticket) await overHttp(ticket, path, incoming, response);
      else refuseRequest(response, { status: 403, text: 'this run of git has taken too long; run it again' });
      return true;
    },

    async tunnel({ host }, incoming, client) {
      if (!host.endsWith('.git.invalid')) return false;
      const name = host.split('.', 1)[0] ?? '';
      const ticket = ticketOf(name);
      tickets.delete(name);
      if (!ticket) throw new Error('this run of git has taken too long; run it again');
      acceptTunnel(client);
      await overSsh(ticket, incoming, client).catch((error) =>
        client.resume().end(packet(`ERR bailiff: ${messageOf(error)}`)),
      );
      return true;
    },
  };
}
