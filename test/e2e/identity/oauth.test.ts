import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as oauth from 'openid-client';
import { expect, test } from 'vitest';
import { CHROMIUM, openPage } from '../../support/browser.ts';
import { consent } from '../../support/consent.ts';
import { startDaemon } from '../../support/daemon.ts';
import { bearer, caller } from '../../support/http.ts';
import { standIn } from '../../support/stand-in.ts';

const CALLBACK = 'http://127.0.0.1:9/callback';
const options = { execute: [oauth.allowInsecureRequests], algorithm: 'oauth2' };
const attempt = async (site, { access_token }, name = 'list_dir') => {
  const { status, body } = await caller(site, access_token)('POST /v1/actions', { name, payload: { target: '.' } });
  return body.reason_code ?? status;
};

async function beginning(site, scope, redirect_uri = CALLBACK) {
  const metadata = {
    client_name: 'Test <b>',
    redirect_uris: [redirect_uri],
    grant_types: ['authorization_code', 'refresh_token'],
    token_endpoint_auth_method: 'none',
  };
  const client = await oauth.dynamicClientRegistration(new URL(site.url), metadata, oauth.None(), options);
  const pkceCodeVerifier = oauth.randomPKCECodeVerifier();
  const challenge = {
    code_challenge: await oauth.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: 'S256',
  };
  const url = oauth.buildAuthorizationUrl(client, { redirect_uri, state: 's', ...(scope && { scope }), ...challenge });
  const finish = (back, verifier = pkceCodeVerifier) =>
    oauth.authorizationCodeGrant(client, back, { pkceCodeVerifier: verifier, expectedState: 's' });
  return { client, url, finish };
}

test('the code grant gives what the operator consented to, and a refresh token works once', async () => {
  const site = await startDaemon();
  const { token } = await bearer(site, 'admin', { role: 'operator' });
  const { client, url, finish } = await beginning(site, 'agent:read');
  const first = await finish(await consent(site, url, token));
  expect([await attempt(site, first), await attempt(site, first, 'make_dir')]).toEqual([
    'POLICY_ALLOW',
    'OUT_OF_SCOPE',
  ]);
  expect((await site.entries()).find(({ intent }) => intent === 'list_dir').actor).toBe('mcp:test');

  await site.stop();
  expect(readFileSync(join(site.home, 'store.db'), 'latin1')).not.toContain(first.refresh_token);
  await site.start(['--listen', new URL(site.url).host]);
  const second = await oauth.refreshTokenGrant(client, first.refresh_token);
  expect([second.refresh_token === first.refresh_token, await attempt(site, second)]).toEqual([false, 'POLICY_ALLOW']);
  await expect(oauth.refreshTokenGrant(client, first.refresh_token)).rejects.toMatchObject({ error: 'invalid_grant' });
  await expect.poll(() => attempt(site, second)).toBe(401);
});

test('no code comes without PKCE, an operator and their yes', async () => {
  const site = await startDaemon();
  const [{ token }, reviewer] = [
    await bearer(site, 'admin', { role: 'operator' }),
    await bearer(site, 'ada', { role: 'reviewer' }),
  ];
  const { url, finish } = await beginning(site);
  await expect(consent(site, url, reviewer.token)).rejects.toThrow('403');
  expect((await consent(site, url, token, 'deny')).searchParams.get('error')).toBe('access_denied');
  await expect(finish(await consent(site, url, token), oauth.randomPKCECodeVerifier())).rejects.toMatchObject({
    error: 'invalid_grant',
  });
  for (const name of ['code_challenge', 'code_challenge_method']) url.searchParams.delete(name);
  expect((await consent(site, url, token)).searchParams.get('error')).toBe('invalid_request');
});

test('client credentials give nothing until they are granted, and nothing after they are revoked', async () => {
  const site = await startDaemon();
  const metadata = { grant_types: ['client_credentials'], response_types: [], redirect_uris: [] };
  const client = await oauth.dynamicClientRegistration(new URL(site.url), metadata, undefined, options);
  const { client_id } = client.clientMetadata();
  // It is typed as an argument, so it must never look like an option.
  expect(client_id).toMatch(/^[0-9a-f]{8}-[0-9a-f-]{27}$/);
  await expect(oauth.clientCredentialsGrant(client)).rejects.toMatchObject({ error: 'unauthorized_client' });
  await site.cli(['oauth', 'grant', client_id, '--actor', 'agent:nightly', '--scope', 'agent:read']);
  await expect(oauth.clientCredentialsGrant(client, { scope: 'tools:call' })).rejects.toMatchObject({
    error: 'invalid_scope',
  });
  const wrong = new URLSearchParams({ grant_type: 'client_credentials', client_id, client_secret: 'wrong' });
  expect((await fetch(`${site.url}/oauth/token`, { method: 'POST', body: wrong })).status).toBe(401);

  const tokens = await oauth.clientCredentialsGrant(client);
  expect([await attempt(site, tokens), await attempt(site, tokens, 'make_dir')]).toEqual([
    'POLICY_ALLOW',
    'OUT_OF_SCOPE',
  ]);
  expect((await site.cli(['oauth', 'clients'])).stdout).toContain('agent:read as agent:nightly');
  await site.cli(['oauth', 'revoke', client_id]);
  expect(await attempt(site, tokens)).toBe(401);
});

test.skipIf(!CHROMIUM)('a signed-in operator consents in the browser, twice over', async () => {
  const site = await startDaemon();
  const app = await standIn(() => ({ body: 'back' }));
  const { page } = await openPage();
  await page.goto((await site.cli(['console'])).stdout);
  await page.getByText('There has been no session yet').waitFor();
  for (const _ of [1, 2]) {
    const { url, finish } = await beginning(site, undefined, `${app.url}/callback`);
    await page.goto(url.href);
    await page.getByText('Test <b>').waitFor();
    await page.getByRole('button', { name: 'Allow' }).click();
    await page.waitForURL(/callback/);
    expect(await attempt(site, await finish(new URL(page.url())))).toBe('POLICY_ALLOW');
  }
});
