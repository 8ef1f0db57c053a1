// A session's requests to its model. It has only stand-ins, for which the real credentials are put on known paths here.
import { once } from 'node:events';
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Budget } from '../../src/engine/sessions/usage.ts';
import { type LentLogin, type LentProvider, tokensOf } from '../../src/hosts/session/providers.ts';
import { parseSettings } from '../../src/hosts/settings-file.ts';
import { messageOf } from '../../src/protocol/errors.ts';
import type { GatewayContext } from '../gateway/context.ts';
import type { Exchange, Lender } from '../gateway/lending.ts';
import { forwardedHeaders, isAmbiguous, refuseRequest } from '../http/forward.ts';
import { KeyHelper } from './key-helper.ts';
import type { Logins, TokenReply } from './logins.ts';
import { kindOf } from './paths.ts';
import { relayReply } from './reply.ts';
import { UsageReader } from './usage.ts';

const KEY_HEADERS = ['authorization', 'x-api-key', 'x-goog-api-key', 'api-key'];
const MAX_FORM_BYTES = 256 * 1024;
const REFRESH_MS = 60_000;

export interface ModelAccess {
  readonly providers: readonly LentProvider[];
  readonly budget: Budget;
}

interface Credential {
  /** A stand-in ends with this. */
  readonly standIn: string;
  readonly bases: readonly URL[];
  secret(): Promise<string | undefined> | string | undefined;
  onRefused?(): void;
}

export function urlsOf(providers: readonly LentProvider[]): URL[] {
  return providers.flatMap(({ urls, login }) => [...urls, ...(login?.refreshUrls ?? [])]).map((url) => new URL(url));
}

export function modelLender({ providers, budget }: ModelAccess, logins: Logins, context: GatewayContext): Lender {
  const [urls, allBases] = [urlsOf(providers), providers.flatMap((it) => it.urls).map((url) => new URL(url))];
  const credentials = providers.flatMap(({ urls: given, keys, helper: named, login }): Credential[] => {
    const [bases, helper] = [given.map((url) => new URL(url)), named && new KeyHelper(named, context.scope)];
    return [
      ...keys.map(({ standIn, secret }) => ({ standIn, bases, secret: () => secret })),
      ...(named && helper
        ? [{ standIn: named.standIn, bases, secret: () => helper.key(), onRefused: () => helper.expire() }]
        : []),
      ...(login?.isOutside ? [{ standIn: login.standIns.access, bases, secret: () => tokensOf(login).access }] : []),
    ];
  });
  const isInference = (url: URL, method = 'POST') => allBases.some((base) => kindOf(base, method, url) === 'inference');

  /** Undefined if it has a stand-in where that is not lent. */
  async function lent({ url: given, incoming }: Exchange) {
    const [url, headers] = [new URL(given), forwardedHeaders(incoming)];
    let used: { secret: string; credential: Credential } | undefined;
    for (const name of [...KEY_HEADERS, '?key']) {
      const value = String((name === '?key' ? url.searchParams.get('key') : headers[name]) ?? '');
      const named = credentials.filter(({ standIn }) => value.endsWith(standIn));
      const credential = named.find(({ bases }) => bases.some((base) => kindOf(base, incoming.method, given)));
      if (named.length === 0) continue;
      // One secret goes with a request, so that its reply need be searched for no other.
      if (!credential || isAmbiguous(given, incoming)) return undefined;
      if (used && used.credential.standIn !== credential.standIn) {
        delete headers[name];
        continue;
      }
      const secret = used?.secret ?? (await credential.secret());
      if (secret === undefined) continue;
      used = { secret, credential };
      if (name === '?key') url.searchParams.set('key', secret);
      else headers[name] = name === 'authorization' ? `Bearer ${secret}` : secret;
    }
    return { url, headers, ...used };
  }

  async function pass(exchange: Exchange): Promise<void> {
    const { url, incoming, response } = exchange;
    const counts = isInference(url, incoming.method);
    const refusal = counts ? await budget.refusal() : undefined;
    if (refusal) return refuse(response, 402, refusal);
    const request = await lent(exchange).catch((error) => refuse(response, 401, messageOf(error)));
    if (!request) return refuse(response, 403, `your credential is not lent for ${incoming.method} ${url.pathname}`);
    const { secret, credential } = request;
    const isRead = counts || secret !== undefined;
    const outgoing = exchange.send(
      { ...request.headers, ...(isRead && { 'accept-encoding': 'identity' }) },
      request.url,
    );
    outgoing
      .on('error', (error) => fail(response, error))
      .on('response', (answer) => {
        if (answer.statusCode === 401) credential?.onRefused?.();
        if (counts) budget.add({ calls: 1 });
        const usage = counts ? new UsageReader((tokens) => budget.add(tokens)) : undefined;
        relayReply(answer, response, { secret, isRead, onText: (text) => usage?.hear(text) });
      });
    response.once('close', () => response.writableFinished || outgoing.destroy());
    incoming.pipe(outgoing);
  }

  /** The form is written anew, so the provider reads just what was checked. Another login's requests pass as they are. */
  async function refresh({ incoming, response, send }: Exchange, candidates: readonly LentLogin[]): Promise<void> {
    const text = await textOf(incoming);
    const isJson = /json/.test(incoming.headers['content-type'] ?? '');
    const form = isJson ? (parseSettings('.json', text) ?? {}) : Object.fromEntries(new URLSearchParams(text));
    const login = candidates.find(
      (it) => form.grant_type === 'refresh_token' && logins.isUsers(it, form.refresh_token),
    );
    const post = async (body: string): Promise<TokenReply> => {
      const { 'transfer-encoding': _framing, ...given } = forwardedHeaders(incoming);
      const headers: OutgoingHttpHeaders = {
        ...given,
        'accept-encoding': 'identity',
        'content-length': Buffer.byteLength(body),
      };
      const outgoing = send(headers).on('error', () => {});
      outgoing.setTimeout(REFRESH_MS, () => outgoing.destroy());
      const [answer] = (await once(outgoing.end(body), 'response')) as [IncomingMessage];
      return { status: answer.statusCode ?? 502, type: answer.headers['content-type'], body: await textOf(answer) };
    };
    const withToken = (refresh_token: string) =>
      post(
        isJson ? JSON.stringify({ ...form, refresh_token }) : String(new URLSearchParams({ ...form, refresh_token })),
      );
    const { status, type = 'text/plain', body } = await (login ? logins.refresh(login, withToken) : post(text));
    response.writeHead(status, { 'content-type': type }).end(body);
  }

  return {
    urls: () => urls,
    refusesUpgrade: (url) => isInference(url),
    pass(exchange) {
      const { url, incoming, response } = exchange;
      const address = incoming.method === 'POST' && !isAmbiguous(url, incoming) && url.origin + url.pathname;
      const candidates = providers.flatMap(({ login }) =>
        address && login?.refreshUrls.includes(address) ? login : [],
      );
      return (candidates.length > 0 ? refresh(exchange, candidates) : pass(exchange)).catch((error) =>
        fail(response, error),
      );
    },
  };
}

/** In the form that every provider's errors have, which each host shows. */
function refuse(response: ServerResponse, status: number, text: string): undefined {
  const error = { type: 'bailiff_error', code: status, message: `Bailiff: ${text}` };
  if (!response.headersSent)
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ type: 'error', error }));
}

/** A connection that fails is to fail for the host too, which then retries as it would by itself. */
function fail(response: ServerResponse, error: unknown): void {
  const { refusal } = Object(error);
  if (refusal?.status === 403) refuseRequest(response, refusal);
  else response.destroy();
}

async function textOf(message: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of message) {
    size += chunk.length;
    if (size > MAX_FORM_BYTES) throw new Error('it is too long for a login');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
