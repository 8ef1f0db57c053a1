// What the release stored opens whole. The release itself writes it in each run, so nothing here grows old.
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { caller } from '../support/http.ts';
import { Postgres } from '../support/postgres.ts';
import { ALLOW_ALL, Site } from '../support/site.ts';
import { openWire, proposal } from '../support/wire.ts';
import { BUILD_MS, buildRelease, HAS_RELEASES, RELEASES, today } from './release.ts';

const RULES = [
  ...ALLOW_ALL,
  { id: 'ask', decision: 'hold', write: ['held/**'] },
  { id: 'ask-to-run', decision: 'hold', run: ['tee *'] },
  { id: 'token', decision: 'allow', action: 'read_credential', resource: 'github' },
];
const FILES = { 'edited.txt': 'before\n', 'gone/a.txt': 'a\n', 'gone/b.txt': 'b\n', 'held/old.txt': 'old\n' };
const SLOT = { provider: 'github', agent_id: 'agent:local', user_id: 'ann' };
const ASK = { name: 'read_file', payload: { target: 'edited.txt' } };

/** Uses the release's daemon through the release's client, and gives what came of it. */
async function fill(site, release) {
  const { connect } = await release.load('src/client/index.js');
  const clientOf = (actor) => connect({ home: site.home, workspace: site.ws, actor });
  const [agent, operator, wire] = [await clientOf(), await clientOf('operator:local'), await openWire(site)];
  const grant = (method, actor, more) => operator.call(method, { actor, workspaces: [site.ws], ...more });

  await grant('keys.add', 'ada', { role: 'reviewer' });
  await operator.call('keys.revoke', { id: (await grant('keys.add', 'agent:revoked')).key_id });
  const [token, revokedToken] = [await grant('tokens.add', 'agent:bearer'), await grant('tokens.add', 'agent:bearer')];
  await operator.call('tokens.revoke', { id: revokedToken.token_id });
  await operator.call('vault.store', { ...SLOT, access_token: 'sealed-by-the-release', scopes: ['repo'] });

  const signed = proposal(site, 'run_shell', { command: 'echo once >> once.txt; echo printed' });
  const made = {
    token: token.token,
    revokedToken: revokedToken.token,
    signed,
    once: await wire.call('submit', signed),
    edit: await agent.writeFile({ target: 'edited.txt', content: 'after\n' }),
    removal: await agent.runShell({ command: 'rm -r gone && echo new > new.txt' }),
    parked: await agent.runShell({ command: 'echo $RANDOM | cat > held/new.sh; chmod +x held/*.sh; rm held/old.txt' }),
    heldWrite: await agent.writeFile({ target: 'held/written.txt', content: 'written\n' }),
    heldRun: await agent.runShell({ command: 'tee ran.txt', stdin: 'ran\n' }),
    toReject: await agent.writeFile({ target: 'held/rejected.txt', content: '' }),
    lists: await listsOf(operator),
    jwks: (await caller(site)('GET /.well-known/jwks.json')).body,
  };
  made.shown = await operator.call('show', { id: made.parked.id });
  for (const client of [agent, operator, wire]) client.close();
  return made;
}

async function listsOf(operator) {
  const methods = ['keys.list', 'tokens.list', 'vault.list', 'holds'];
  const answers = await Promise.all(methods.map((method) => operator.call(method)));
  return Object.assign({}, ...answers);
}

const HOMES = RELEASES.flatMap((release) => ['SQLite', 'PostgreSQL'].map((kind) => ({ ...release, kind })));

describe.skipIf(!HAS_RELEASES).each(HOMES)('a home that $name kept on $kind', ({ commit, kind }) => {
  let postgres, site, made, exported, operator;

  beforeAll(async () => {
    const release = buildRelease(commit);
    postgres = kind === 'PostgreSQL' ? await Postgres.create() : undefined;
    const config = { store: await postgres?.database(), holds: { expire_after: '2d' } };
    site = await Site.create({ main: release.main, policy: { rules: RULES }, files: FILES, config });
    await site.start();
    made = await fill(site, release);
    exported = await site.cli(['audit', 'export']);
    // Killed, so that today's code also finds a journal that was never folded in.
    await site.stop('SIGKILL');
    site.main = today.main;
    await site.start();
    operator = await site.operator();
  }, BUILD_MS);
  afterAll(async () => {
    await site?.remove();
    await postgres?.remove();
  });

  test('lists the same keys, tokens, credentials and holds', async () => {
    expect(made.lists.holds).toHaveLength(4);
    expect(await listsOf(operator)).toMatchObject(made.lists);
    expect(made.jwks.keys).not.toEqual([]);
    expect((await caller(site)('GET /.well-known/jwks.json')).body).toEqual(made.jwks);
  });

  test('accepts its keys and tokens, and refuses those that were revoked', async () => {
    expect((await site.agent.authorize(ASK)).ok).toBe(true);
    expect((await (await site.connect({ actor: 'agent:revoked' })).authorize(ASK)).reason_code).toBe('KEY_REVOKED');
    expect((await caller(site, made.token)('POST /v1/actions', ASK)).body.ok).toBe(true);
    expect((await caller(site, made.revokedToken)('POST /v1/actions', ASK)).status).toBe(401);
  });

  test('remembers spent nonces, request ids and outputs', async () => {
    const wire = await openWire(site);
    const { request_id, intent, auth } = made.signed;
    const send = (members) => wire.call('submit', proposal(site, intent.name, intent.payload, members));
    expect((await send({ auth: { nonce: auth.nonce } })).reason_code).toBe('NONCE_REPLAYED');
    expect(made.once.output.stdout).toBe('printed\n');
    expect(await send({ request_id })).toMatchObject(made.once);
    expect(site.read('once.txt')).toBe('once\n');
    wire.close();
  });

  test('shows and commits parked changes, and decides the other holds', async () => {
    const ada = await site.connect({ actor: 'ada' });
    expect(made.shown.diff).toHaveLength(2);
    expect((await ada.call('show', { id: made.parked.id })).diff).toMatchObject(made.shown.diff);
    for (const { id } of [made.parked, made.heldWrite, made.heldRun])
      expect(await ada.approve(id)).toMatchObject({ status: 'completed', reason_code: 'APPROVED' });
    expect((await ada.reject(made.toReject.id)).reason_code).toBe('REJECTED');

    // The very number that was shown, so the command was not run again.
    expect(made.shown.diff.find(({ op }) => op === 'create').patch).toContain(`+${site.read('held/new.sh').trim()}`);
    expect(statSync(site.path('held/new.sh')).mode & 0o100).toBe(0o100);
    expect([site.read('held/written.txt'), site.read('ran.txt')]).toEqual(['written\n', 'ran\n']);
    expect([site.has('held/old.txt'), site.has('held/rejected.txt')]).toEqual([false, false]);
  });

  test('undoes what the release committed', async () => {
    for (const { id } of [made.edit, made.removal])
      expect(await site.agent.undo(id)).toMatchObject({ status: 'completed' });
    expect(['edited.txt', 'gone/a.txt', 'gone/b.txt'].map((name) => site.read(name))).toEqual([
      'before\n',
      'a\n',
      'b\n',
    ]);
    expect(site.has('new.txt')).toBe(false);
  });

  test('opens its vault', async () => {
    const raw = await site.agent.call('vault.token', { ...SLOT, workspace: site.ws });
    expect(raw).toMatchObject({ access_token: 'sealed-by-the-release', scopes: ['repo'] });
  });

  test('keeps every entry, goes on with the chain, and verifies the export that the release made', async () => {
    const old = exported.stdout
      .trimEnd()
      .split('\n')
      .map(JSON.parse)
      .filter(({ type }) => type !== 'checkpoint');
    const now = await site.entries();
    expect(old.length).toBeGreaterThan(20);
    expect(now.slice(0, old.length)).toEqual(old);
    expect(now.at(-1).chain).toBe(readFileSync(join(site.home, 'id'), 'utf8').trim());
    const file = join(site.folder, 'released.jsonl');
    writeFileSync(file, exported.stdout);
    expect((await site.cli(['audit', 'verify', '--json', '--file', file])).json.entries).toBe(old.length);
  });
});
