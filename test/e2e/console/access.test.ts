import { describe, expect, test } from 'vitest';
import { caller } from '../../support/http.ts';
import { CHROMIUM, consoleRig } from './rig.ts';

describe.skipIf(!CHROMIUM)('signing in, and keys', () => {
  const rig = consoleRig();

  test('the console has a strict policy, and serves none of the daemon', async () => {
    const get = caller(rig.site);
    expect((await get('GET /console/')).headers.get('content-security-policy')).toMatch(
      /^default-src 'none'; script-src 'self';/,
    );
    for (const path of ['daemon/serve.js', 'console/page/..%2f..%2fcli/main.js'])
      expect((await get(`GET /console/files/${path}`)).status).toBe(404);
    expect((await get('POST /console/session', { code: 'x' }, { origin: 'https://example.com' })).status).toBe(403);
  });

  test('a link works once, and signing out ends its token', async () => {
    const { url } = await rig.operator.call('console.link');
    const [first, second] = [await rig.stranger(), await rig.stranger()];
    await first.signIn(url, 'sessions');
    await second.page.goto(url);
    await second.sees('has been used');

    const session = caller(rig.site, await first.page.evaluate("localStorage.getItem('bailiff-token')"));
    expect((await session('GET /v1/queue/pending')).status).toBe(200);
    await first.press('Sign out');
    await first.page.getByRole('heading', { name: 'Sign in' }).waitFor();
    expect((await session('GET /v1/queue/pending')).status).toBe(401);
  });

  test("a wrong key and an agent's key are told why, and a reviewer's signs in", async () => {
    const add = async (actor, role) =>
      (await rig.operator.call('tokens.add', { actor, role, workspaces: ['*'] })).token;
    const { page, go, sees, press } = await rig.stranger();
    await go('policy');
    for (const [token, sign] of [
      ['wrong', 'This token is not known'],
      [await add('agent:bot', 'agent'), 'the console is for reviewers and operators'],
      [await add('ada', 'reviewer'), 'This page is for operators'],
    ]) {
      await page.getByLabel('Bearer key').fill(token);
      await page.keyboard.press('Enter');
      await sees(sign);
      expect(await page.evaluate("localStorage.getItem('bailiff-token') !== null")).toBe(sign.startsWith('This page'));
    }
    await press('Sign out');
    await page.getByRole('heading', { name: 'Sign in' }).waitFor();
  });

  test('a key is made, shows its last use, and leaves a row when it is tried after its revocation', async () => {
    const { page, go, sees, press, dialog, row } = await rig.open('agents');
    await press('New key…');
    await dialog.getByLabel('Name').fill('agent:ci');
    await press('Make it');
    const api = caller(rig.site, await dialog.getByLabel('The new key', { exact: true }).inputValue());
    await press('Close');
    const line = page.locator('tr', { hasText: 'agent, bearer' }).filter({ hasText: 'agent:ci' });
    await sees('not recorded', line);
    expect((await api('GET /v1/vault/list')).status).toBe(200);

    await press('Revoke…', line);
    await press('Revoke for good');
    await sees('revoked', line);
    expect(await line.locator('[data-heading="Last used"] time').count()).toBe(1);
    await go('feed?only=stopped');
    expect((await api('GET /v1/vault/list')).status).toBe(401);
    await sees(/agent:ci · token \w+ was revoked/, row('token refused'));
  });

  test("the last operator's key cannot be revoked, and the way back from losing one's own works", async () => {
    const { page, sees, press, dialog } = await rig.open('agents');
    const line = page.locator('tr', { hasText: 'operator, signing' });
    await press('Revoke…', line);
    await sees('would lock you out');
    expect(await dialog.getByRole('button', { name: 'Revoke for good' }).isDisabled()).toBe(true);
    const { key_id: id } = (await rig.operator.call('keys.list')).keys.find(({ role }) => role === 'operator');
    await expect(rig.operator.call('keys.revoke', { id })).rejects.toThrow('lock everyone out');
    await press('Cancel');

    await rig.operator.call('tokens.add', { actor: 'root', role: 'operator' });
    await sees('operator, bearer');
    await press('Revoke…', line);
    await sees('bailiff keys add operator:local --role operator', dialog);
    await press('Revoke for good');
    await page.getByRole('heading', { name: 'Sign in' }).waitFor();
    await sees('was revoked');
    const commands = await page.locator('p', { hasText: "operator's own key" }).locator('code').allTextContents();
    expect(commands.pop()).toBe('bailiff start');
    for (const command of commands) expect(await rig.site.cli(command.split(' ').slice(1))).toMatchObject({ code: 0 });
    await rig.site.start();
    const keys = (await rig.site.cli(['keys', 'list', '--json'])).json;
    expect(keys.find(({ key_id }) => key_id === id)).toMatchObject({
      state: 'revoked',
      last_used_at: expect.any(String),
    });
  });
});
