import { randomBytes } from 'node:crypto';
import { Duplex } from 'node:stream';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { httpAdapter } from '../../../adapters/http/adapter.ts';
import { createEgress } from '../../../adapters/http/egress.ts';
import { MAX_BODY_BYTES } from '../../../adapters/http/exchange.ts';
import { mandateFor, redirectTo, site } from './stand-ins.ts';

const egress = createEgress({ resolve: () => Promise.reject(new Error('no lookups here')), ownPorts: () => [] });
const plan = (payload, credentials) =>
  httpAdapter({ egress, credentials }).plan({ intent: { name: 'http_request', payload }, purpose: 'perform' });
const send = async (payload, rules, credentials) => (await plan(payload, credentials)).perform(mandateFor(rules));
const allowing = (...sites) => ({ allow: sites.map(({ host }) => host) });

describe('planning', () => {
  test('the effect is the host and port, and the log gets no query, header or body', async () => {
    const payload = { url: 'https://API.test/v1?key=s1#s2', method: 'put', headers: { 'x-key': 's3' }, body: 'é' };
    const { effects, logged } = await plan(payload);
    expect(effects).toEqual([{ action: 'http_request', resource: 'api.test:443' }]);
    expect(logged).toEqual({ method: 'PUT', url: 'https://api.test/v1', bytes: 2 });
  });

  test.each([
    [{}, 'url'],
    [{ url: 'site.test/a' }, 'absolute'],
    [{ url: 'file:///etc/hostname' }, 'absolute'],
    [{ url: 'http://me:secret@site.test' }, 'password'],
    [{ url: 'http://site.test', method: 'trace' }, 'TRACE'],
    [{ url: 'http://site.test', method: 'GET /' }, 'method'],
    [{ url: 'http://site.test', headers: { a: 'b\r\nc: d' } }, 'one line'],
    [{ url: 'http://site.test', headers: { 'a b': 'c' } }, 'header names'],
  ])('%j is refused', async (payload, hint) => {
    expect(await plan(payload)).toEqual({ refused: 'SCHEMA_INVALID', reason: expect.stringContaining(hint) });
  });
});

describe('a request', () => {
  test('is sent with its own length and host, and any status is an answer', async () => {
    const server = await site((_request, response) => response.writeHead(404, { 'x-a': 'b' }).end('nö'));
    const headers = { Host: 'other.test', 'Content-Length': '1', 'Transfer-Encoding': 'chunked', 'X-Key': 'k' };
    const { output } = await send(
      { url: `${server.url}/p?q`, method: 'DELETE', headers, body: 'äb' },
      allowing(server),
    );
    expect(output).toMatchObject({ status: 404, headers: { 'x-a': 'b' }, body: 'nö', truncated: false });
    expect(server.seen).toMatchObject([{ url: '/p?q', body: 'äb', headers: { host: server.host, 'x-key': 'k' } }]);
  });

  test('is not sent in a dry run', async () => {
    const server = await site();
    const outcome = await send({ url: server.url }, { ...allowing(server), dryRun: true });
    expect([outcome.warnings[0].code, server.seen]).toEqual(['NETWORK_REFUSED', []]);
  });

  test.each([
    ['before it answers', () => {}],
    ['in the middle of its body', (_request, response) => response.write('a')],
  ])('ends with its action when the server stalls %s', async (_case, answer) => {
    const server = await site(answer);
    expect(await send({ url: server.url }, { ...allowing(server), signal: AbortSignal.timeout(100) })).toEqual({});
  });

  test.each([
    ['hangs up', (_request, response) => response.destroy()],
    ['cuts its body short', (_request, response) => response.write('a', () => response.destroy())],
    [
      'switches protocol',
      (_request, response) => response.writeHead(101, { upgrade: 'x', connection: 'upgrade' }).end(),
    ],
  ])('fails when the server %s', async (_case, answer) => {
    const server = await site(answer);
    await expect(send({ url: server.url }, allowing(server))).rejects.toMatchObject({ code: 'NETWORK_ERROR' });
  });

  test('gives a binary body in base64', async () => {
    const server = await site((_request, response) => response.end(Buffer.from([0xff, 0])));
    const { output } = await send({ url: server.url }, allowing(server));
    expect(output).toMatchObject({ body: '/wA=', encoding: 'base64' });
  });

  test('cuts a body at the limit, after decompression and between characters', async () => {
    const packed = gzipSync('€'.repeat(MAX_BODY_BYTES));
    const server = await site((_request, response) => response.setHeader('content-encoding', 'gzip').end(packed));
    const { output } = await send({ url: server.url }, allowing(server));
    expect([output.truncated, output.encoding, output.body.length]).toEqual([
      true,
      'utf8',
      Math.floor(MAX_BODY_BYTES / 3),
    ]);
  });
});

describe('a redirect', () => {
  test('to another origin drops every header that may be a secret', async () => {
    const target = await site();
    const start = await site(redirectTo(`${target.url}/next`, 307));
    const headers = { authorization: 'a', cookie: 'b', 'x-api-key': 'c', accept: 'text/plain' };
    const { output } = await send({ url: start.url, method: 'POST', headers, body: 'x' }, allowing(start, target));
    expect(output.body).toBe('hello');
    expect(target.seen).toMatchObject([{ method: 'POST', url: '/next', body: 'x' }]);
    expect(Object.keys(target.seen[0].headers).filter((name) => name in headers)).toEqual(['accept']);
  });

  test('within an origin keeps them, and a 303 becomes a GET', async () => {
    const server = await site((request, response) =>
      request.url === '/' ? redirectTo('/done', 303)(request, response) : response.end(),
    );
    await send({ url: server.url, method: 'PUT', headers: { cookie: 'b' }, body: 'x' }, allowing(server));
    expect(server.seen[1]).toMatchObject({ method: 'GET', url: '/done', body: '', headers: { cookie: 'b' } });
  });

  test.each([
    ['GET', 'denied', 'deny'],
    ['GET', 'held', 'hold'],
    ['POST', 'held', 'deny'],
  ])('of a %s to a %s host ends in %s', async (method, state, decision) => {
    const target = await site();
    const start = await site(redirectTo(target.url));
    const rules = { ...allowing(start), hold: state === 'held' ? [target.host] : [] };
    const { stoppedBy } = await send({ url: start.url, method }, rules);
    expect(stoppedBy).toMatchObject({ decision, reason: expect.stringContaining(target.host) });
    expect(target.seen).toEqual([]);
  });

  test('to a name with a private address is refused', async () => {
    const dialled = [];
    const offline = createEgress({
      resolve: async (host) => [host === 'public.test' ? '93.184.216.34' : '10.0.0.5'],
      // Connects to nothing: the redirect comes from memory.
      async dial(addresses) {
        dialled.push(...addresses);
        const answer = 'HTTP/1.1 302 Found\r\nLocation: http://inner.test/\r\nContent-Length: 0\r\n\r\n';
        const wire = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done(void wire.push(answer)) });
        return wire;
      },
      ownPorts: () => [],
    });
    const planned = await httpAdapter({ egress: offline }).plan({ intent: { payload: { url: 'http://public.test' } } });
    const { stoppedBy } = await planned.perform(mandateFor({ allow: '*' }));
    expect(stoppedBy).toMatchObject({ decision: 'deny', reason: expect.stringContaining('10.0.0.5') });
    expect(dialled).toEqual(['93.184.216.34']);
  });

  test('out of the web is the answer, and a loop is an error', async () => {
    const [odd, loop] = [await site(redirectTo('file:///x')), await site(redirectTo('/'))];
    expect((await send({ url: odd.url }, allowing(odd))).output.status).toBe(302);
    await expect(send({ url: loop.url }, allowing(loop))).rejects.toThrow('more than 10 times');
  });
});

describe('a credential', () => {
  const token = 'tok/En+0123456789abcdef=';
  const vaultFor = (server, lent = token) => ({
    covers: (_name, url) => url.origin === server.url,
    lend: async () => lent,
  });

  test('is an effect of its own', async () => {
    const { effects } = await plan({ url: 'https://api.test', credential: 'acme' });
    expect(effects).toContainEqual({ action: 'use_credential', resource: 'acme' });
  });

  test("goes to its provider's hosts only, and not back to them by way of another", async () => {
    const other = await site((request, response) => redirectTo(`${provider.url}/back`)(request, response));
    const provider = await site((request, response) =>
      request.url === '/' ? redirectTo(other.url)(request, response) : response.end(),
    );
    const rules = allowing(provider, other);
    const { stoppedBy } = await send({ url: other.url, credential: 'acme' }, rules, vaultFor(provider));
    expect([stoppedBy.decision, other.seen]).toEqual(['deny', []]);
    await send({ url: provider.url, credential: 'acme' }, rules, vaultFor(provider));
    const sent = [...provider.seen, ...other.seen].map(({ headers }) => headers.authorization);
    expect(sent).toEqual([`Bearer ${token}`, undefined, undefined]);
  });

  test('is not carried elsewhere inside a redirect', async () => {
    const other = await site();
    const provider = await site(redirectTo(`${other.url}/?t=${encodeURIComponent(token)}`));
    const payload = { url: provider.url, credential: 'acme' };
    const { output } = await send(payload, allowing(provider, other), vaultFor(provider));
    expect([output.headers.location, other.seen]).toEqual([`${other.url}/?t=[credential]`, []]);
  });

  test.each([
    ['as it is', token],
    ['URL-encoded', encodeURIComponent(token)],
    ['escaped for JSON', token.replace('/', '\\/').replace('=', '\\u003d')],
    ['escaped for HTML', token.replace('/', '&#x2F;').replace('+', '&#43;')],
    ['in hex', Buffer.from(token).toString('hex')],
    ...['', 'a', 'Bearer  '].map((lead) => [`in base64 after "${lead}"`, btoa(lead + token)]),
  ])('is masked when it comes back %s', async (_case, echoed) => {
    const server = await site((_request, response) =>
      response.writeHead(200, { 'set-cookie': echoed, 'content-encoding': 'br' }).end(brotliCompressSync(echoed)),
    );
    const { output } = await send({ url: server.url, credential: 'acme' }, allowing(server), vaultFor(server));
    expect(output.body).toMatch(/^.{0,12}\[credential\].{0,4}$/);
    expect(output.headers['set-cookie']).toEqual([output.body]);
  });

  test('is masked at the greatest length that the vault stores', async () => {
    const long = randomBytes(6144).toString('base64url');
    const server = await site(({ headers }, response) => response.end(`${headers.authorization}!`));
    const { output } = await send({ url: server.url, credential: 'acme' }, allowing(server), vaultFor(server, long));
    expect(output.body).toBe('Bearer [credential]!');
  });

  test('leaves no part of itself where a body is cut, and none in a body that cannot be decoded', async () => {
    const server = await site(({ url }, response) =>
      url === '/cut'
        ? response.end(' '.repeat(MAX_BODY_BYTES - 20) + token)
        : response.setHeader('content-encoding', 'rot13').end('gbx'),
    );
    for (const path of ['/cut', '/odd']) {
      const { output } = await send({ url: server.url + path, credential: 'acme' }, allowing(server), vaultFor(server));
      expect([output.body.trim(), output.truncated]).toEqual(['', true]);
    }
  });
});
