import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { vaultSettings } from '../../../src/identity/vault/settings.ts';
import { scratch } from '../../support/scratch.ts';
import { action, actionOf, agent, openVault, operator, slot } from './stand-ins.ts';

const secrets = { access_token: 'access-canary', refresh_token: 'refresh-canary' };
const newKey = () => randomBytes(32).toString('hex');

test('tokens are in no row, entry or summary', async () => {
  const { vault, store, events } = await openVault();
  const stored = await vault.store(operator, { ...slot, ...secrets, scopes: ['repo'] });
  expect(await vault.lend('github', action)).toBe('access-canary');
  const listed = await vault.list(operator);
  expect(listed).toMatchObject([{ ...slot, scopes: ['repo'], expired: false, last_used_at: expect.any(String) }]);
  expect(events.map(({ type }) => type)).toEqual(['vault.stored', 'vault.used']);
  const [{ body }] = await store.records('vault');
  expect(JSON.stringify([stored, listed, events, body]) + atob(body.sealed.box)).not.toContain('canary');
});

test('storing again replaces, and revoking forgets', async () => {
  const { vault } = await openVault();
  await vault.store(operator, { ...slot, ...secrets });
  await vault.store(operator, { ...slot, access_token: 'second' });
  expect(await vault.lend('github', action)).toBe('second');
  await vault.revoke(operator, slot);
  await expect(vault.lend('github', action)).rejects.toMatchObject({ code: 'NOT_FOUND' });
  await expect(vault.revoke(operator, slot)).rejects.toMatchObject({ code: 'NOT_FOUND' });
});

test('with several users, acting_for chooses', async () => {
  const { vault } = await openVault();
  for (const user_id of ['ann', 'bo']) await vault.store(operator, { ...slot, user_id, access_token: user_id });
  expect(await vault.lend('github', actionOf({ acting_for: 'bo' }))).toBe('bo');
  await expect(vault.lend('github', action)).rejects.toThrow('acting_for');
  await expect(vault.lend('github', actionOf({ acting_for: 'cy' }))).rejects.toMatchObject({ code: 'NOT_FOUND' });
});

test('agents and tenants reach only their own', async () => {
  const { vault } = await openVault();
  await vault.store(agent(), { ...slot, ...secrets });
  const stranger = { ...operator, tenant: 'acme' };
  for (const attempt of [
    () => vault.store(agent('other'), { ...slot, ...secrets }),
    () => vault.list(agent('other'), 'bot'),
    () => vault.list({ ...agent('other'), role: 'reviewer' }, 'bot'),
    () => vault.revoke(agent('other'), slot),
    () => vault.reveal(agent('other'), slot, async () => 'id'),
    () => vault.revoke(stranger, { ...slot, tenant_id: 'default' }),
    () => vault.rotate(agent()),
    () => vault.rotate(stranger),
  ]) {
    await expect(attempt()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  }
  for (const caller of [agent('other'), agent('bot', 'acme'), stranger]) expect(await vault.list(caller)).toEqual([]);
  for (const borrower of [{ actor: 'other' }, { tenant: 'acme' }]) {
    await expect(vault.lend('github', actionOf(borrower))).rejects.toMatchObject({ code: 'NOT_FOUND' });
  }
});

test.each([
  ['is copied to another holder', (_own, victim) => victim],
  ['takes the ciphertext of another', (own, victim) => ({ ...own, sealed: victim.sealed })],
  ['is given a longer life', (own) => ({ ...own, expiresAt: null })],
  ['is cut short', (own) => ({ ...own, sealed: { ...own.sealed, box: own.sealed.box.slice(0, 20) } })],
])('a row that %s does not open', async (_case, alter) => {
  const { vault, store } = await openVault();
  for (const agent_id of ['bot', 'victim'])
    await vault.store(operator, { ...slot, ...secrets, agent_id, expires_in: 9999 });
  const [own, victim] = await store.records('vault');
  await store.swap('vault', own.id, own.revision, alter(own.body, victim.body));
  await expect(vault.lend('github', actionOf({ acting_for: 'ann' }))).rejects.toMatchObject({
    code: 'CREDENTIAL_UNAVAILABLE',
  });
});

describe('keys', () => {
  test("rotating Bailiff's own key reseals every row, after which the old key can go", async () => {
    const { vault, home, another } = await openVault();
    await vault.store(operator, { ...slot, ...secrets });
    expect(await vault.rotate(operator)).toMatchObject({ new_key: true, resealed: 1, unreadable: [] });
    const file = join(home.keys, 'vault/keys');
    expect(statSync(file).mode & 0o777).toBe(0o600);
    const [fresh, old] = readFileSync(file, 'utf8').split('\n');
    writeFileSync(file, fresh);
    expect(await another().lend('github', action)).toBe('access-canary');
    writeFileSync(file, old);
    await expect(vault.lend('github', action)).rejects.toThrow('is not in');
    expect((await vault.rotate(operator)).unreadable).toHaveLength(1);
  });

  test("the operator's key file is followed and never written", async () => {
    const [old, fresh] = [newKey(), randomBytes(32).toString('base64')];
    const key_file = join(scratch({ key: old }), 'key');
    const { vault } = await openVault({ key_file });
    await vault.store(operator, { ...slot, ...secrets });
    const both = `\ufeff# newest first\r\n${fresh}\r\n${old}\r\n`;
    writeFileSync(key_file, both);
    expect(await vault.rotate(operator)).toMatchObject({ new_key: false, resealed: 1 });
    expect(readFileSync(key_file, 'utf8')).toBe(both);
    writeFileSync(key_file, fresh);
    expect(await vault.lend('github', action)).toBe('access-canary');
  });

  test('a systemd credential is the key when there is one', async () => {
    const folder = scratch({ 'bailiff-vault-key': newKey() });
    vi.stubEnv('CREDENTIALS_DIRECTORY', folder);
    onTestFinished(() => vi.unstubAllEnvs());
    const { vault } = await openVault();
    await vault.store(operator, { ...slot, ...secrets });
    writeFileSync(join(folder, 'bailiff-vault-key'), newKey());
    await expect(vault.lend('github', action)).rejects.toThrow(folder);
  });

  test('a lost key is reported and not replaced, and a passphrase is no key', async () => {
    const { vault, home } = await openVault();
    await vault.store(operator, { ...slot, ...secrets });
    rmSync(join(home.keys, 'vault'), { recursive: true });
    await expect(vault.store(operator, { ...slot, ...secrets })).rejects.toThrow('restore it');
    mkdirSync(join(home.keys, 'vault'));
    writeFileSync(join(home.keys, 'vault/keys'), 'hunter2');
    await expect(vault.lend('github', action)).rejects.toThrow(/^line 1 of (?!.*hunter2)/);
  });
});

describe('hosts', () => {
  test.each([
    ['github', 'https://api.github.com/user', true],
    ['github', 'http://api.github.com/user', false],
    ['github', 'http://api.github.com:443/user', false],
    ['github', 'https://api.github.com:8443/', false],
    ['github', 'https://api.github.com.other.test/', false],
    ['github', 'https://slack.com/', false],
    ['google', 'https://sheets.googleapis.com/', true],
    ['google', 'https://notgoogleapis.com/', false],
    ['own', 'http://127.0.0.1:8080/', true],
    ['own', 'http://127.0.0.1:8081/', false],
    ['constructor', 'https://api.github.com/', false],
  ])('%s at %s: %s', async (provider, url, covered) => {
    const { vault } = await openVault({ providers: { own: { hosts: ['127.0.0.1:8080'] } } });
    expect(vault.covers(provider, new URL(url))).toBe(covered);
  });

  test.each([{ hosts: ['*'] }, { hosts: ['*.com'] }, { token_url: 'http://site.test/' }, { host: [] }])(
    'the setting %j is refused',
    (own) => expect(vaultSettings.safeParse({ providers: { own } }).success).toBe(false),
  );
});
