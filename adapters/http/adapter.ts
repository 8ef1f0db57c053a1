import { isUtf8 } from 'node:buffer';
import type { Adapter, Mandate, Outcome } from '../../src/engine/adapter.ts';
import type { Verdict } from '../../src/policy/verdict.ts';
import { ActionError, isRefusal } from '../../src/protocol/errors.ts';
import { type HttpRequestPayload, httpRequestPayload } from '../../src/protocol/payloads/http.ts';
import { conform } from '../../src/protocol/shape.ts';
import { authorityOf } from '../../src/protocol/text/authority.ts';
import { unlessAborted } from '../../src/protocol/unless-aborted.ts';
import { destinationOf, netEffect } from './destination.ts';
import { echoFilter } from './echo.ts';
import { denied, type Egress, networkError } from './egress.ts';
import { type Answer, exchange, type Hop } from './exchange.ts';
import { endToEnd } from './headers.ts';
import { nextHop } from './redirect.ts';

/** Where `credential` comes from. */
export interface Credentials {
  /** Whether a provider's token may be sent to this URL. */
  covers(provider: string, url: URL): boolean;
  /** The live token that the mandate's agent holds for a provider. Throws an `ActionError` if there is none. */
  lend(provider: string, mandate: Mandate): Promise<string>;
}

export interface HttpAdapterOptions {
  readonly egress: Egress;
  readonly credentials?: Credentials;
}

interface AttachedToken {
  readonly token: string;
  covers(url: URL): boolean;
}

const MAX_REDIRECTS = 10;
const REPEATABLE = new Set(['GET', 'HEAD', 'OPTIONS']);

export function httpAdapter({ egress, credentials }: HttpAdapterOptions): Adapter {
  async function perform(first: Hop, provider: string | undefined, mandate: Mandate): Promise<Outcome> {
    const destination = destinationOf(first.url);
    if (mandate.dryRun) {
      const message = `a dry run has no network, so nothing was sent to ${authorityOf(destination)}`;
      return { warnings: [{ code: 'NETWORK_REFUSED', message }] };
    }
    if (provider === undefined) return follow(first, egress, mandate);
    if (!credentials) throw new ActionError('NOT_FOUND', 'no vault is open, so there is no credential to attach');
    const covers = (url: URL) => credentials.covers(provider, url);
    if (!covers(first.url)) {
      const reason = `the ${provider} credential is sent only to that provider's hosts, and ${first.url.origin} is not one`;
      return denied(destination, `${reason}; see bailiff vault providers`);
    }
    const token = await unlessAborted(credentials.lend(provider, mandate), mandate.signal);
    return follow(first, egress, mandate, { token, covers });
  }

  return {
    intents: ['http_request'],
    async plan({ intent }) {
      const checked = conform(httpRequestPayload, intent.payload, 'payload');
      if (isRefusal(checked)) return checked;
      const { credential } = checked.value;
      const first = firstHop(checked.value);
      return {
        effects: [
          netEffect(destinationOf(first.url)),
          ...(credential === undefined ? [] : [{ action: 'use_credential', resource: credential }]),
        ],
        // Queries, headers and bodies are where secrets travel.
        logged: {
          method: first.method,
          url: first.url.origin + first.url.pathname,
          ...(first.body !== undefined && { bytes: Buffer.byteLength(first.body) }),
          ...(credential !== undefined && { credential }),
        },
        perform: (mandate) =>
          perform(first, credential, mandate).catch((error) => (mandate.signal.aborted ? {} : Promise.reject(error))),
      };
    },
  };
}

function firstHop({ url, method = 'GET', headers = {}, body }: HttpRequestPayload): Hop {
  const { 'content-length': _length, expect: _expect, ...own } = endToEnd(headers);
  return { url: new URL(url), method: method.toUpperCase(), headers: { 'user-agent': 'bailiff', ...own }, body };
}

/** Sends a request and follows its redirects. Each passes the egress anew. */
async function follow(first: Hop, egress: Egress, mandate: Mandate, attached?: AttachedToken): Promise<Outcome> {
  const echo = attached && echoFilter(attached.token);
  let hop = first;
  let attach = attached !== undefined;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects += 1) {
    const destination = destinationOf(hop.url);
    const connected = await egress.connect(destination, mandate, hop.url.protocol === 'http:');
    if ('stoppedBy' in connected) return redirects === 0 ? connected : stoppedRedirect(first, connected.stoppedBy);

    const sent = attach && attached ? withToken(hop, attached.token) : hop;
    const answer = await exchange(sent, connected, mandate.signal).catch((cause) => {
      throw networkError(destination, cause);
    });
    const next = nextHop(hop, answer);
    // Once another host has had a say in where the request goes, the token stays off it.
    attach &&= next !== undefined && attached?.covers(next.url) === true;
    const leaks = !attach && next !== undefined && echo?.finds(next.url.href);
    if (!next || leaks) {
      // Until now the body is off the heap. As text it may grow in JSON.
      await mandate.reserve?.(4 * answer.body.length);
      return { output: outputOf(echo ? echo.mask(answer) : answer) };
    }
    hop = next;
  }
  throw new ActionError(
    'NETWORK_ERROR',
    `${first.url.origin} redirected more than ${MAX_REDIRECTS} times; check the URL`,
  );
}

function withToken(hop: Hop, token: string): Hop {
  return { ...hop, headers: { ...hop.headers, authorization: `Bearer ${token}`, 'accept-encoding': 'identity' } };
}

function stoppedRedirect({ url, method }: Hop, verdict: Verdict): Outcome {
  const reason = `${url.origin} answered with a redirect: ${verdict.reason}`;
  if (verdict.decision === 'deny' || REPEATABLE.has(method)) return { stoppedBy: { ...verdict, reason } };
  // An approval starts the action again, which would repeat a request that has already had its effect.
  const once = `${reason}. The ${method} was already sent and must not be repeated, so this is denied instead of held`;
  const reason_code = verdict.reason_code === 'NO_RULE' ? 'NO_RULE' : 'DENY_RULE';
  return { stoppedBy: { ...verdict, decision: 'deny', reason_code, reason: once } };
}

function outputOf({ status, headers, body, truncated }: Answer): Outcome['output'] {
  const text = truncated ? withoutCutCharacter(body) : body;
  const encoding = isUtf8(text) ? 'utf8' : 'base64';
  return { status, headers, body: (encoding === 'utf8' ? text : body).toString(encoding), encoding, truncated };
}

function withoutCutCharacter(body: Buffer): Buffer {
  const start = body.findLastIndex((byte) => (byte & 0xc0) !== 0x80);
  return start >= 0 && !isUtf8(body.subarray(start)) ? body.subarray(0, start) : body;
}
