import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HostSession } from '../../src/hosts/session/host-session.ts';
import { HOSTS } from '../../src/hosts/table.ts';
import { scratch, writeTree } from '../support/scratch.ts';

const json = JSON.stringify;

/** A user's home with these files, and a way to open one session after another. `inside` maps a path as a session sees it. */
function user(name, files, env = {}) {
  const [userHome, root, home] = [scratch(files), scratch(), scratch()];
  const read = (file) => readFileSync(file.startsWith('/') ? file : join(userHome, file), 'utf8');
  const open = async (args = [], login = 'copy') => {
    const session = await HostSession.open({
      host: HOSTS.get(name),
      userHome,
      root,
      folder: root,
      home,
      env,
      args,
      hookPort: 1,
      hasTerminal: true,
      login,
    });
    const inside = (file) => {
      const path = join(userHome, file);
      const { source, target } = session.profile.mounts.findLast((it) => `${path}/`.startsWith(`${it.target}/`));
      return source + path.slice(target.length);
    };
    return { session, inside, profile: session.profile };
  };
  return { userHome, root, read, open };
}

test('a change of model goes back, a hook stays with the sessions, and the later edits of the user come in', async () => {
  const { userHome, read, open } = user('claude', {
    '.claude/settings.json': '{\n  "model": "a",\n  "theme": "dark"\n}\n',
  });
  const first = await open();
  writeFileSync(first.inside('.claude/settings.json'), json({ model: 'b', theme: 'dark', hooks: { Stop: ['x'] } }));
  expect(await first.session.finish()).toEqual([expect.stringMatching(/hooks in settings.json.*diff -N/)]);
  expect(read('.claude/settings.json')).toBe('{\n  "model": "b",\n  "theme": "dark"\n}\n');

  writeTree(userHome, { '.claude/settings.json': json({ model: 'b', permissions: { deny: ['Bash'] } }) });
  const second = await open();
  expect(JSON.parse(read(second.inside('.claude/settings.json')))).toEqual({
    model: 'b',
    permissions: { deny: ['Bash'] },
    hooks: { Stop: ['x'] },
  });
  expect(await second.session.finish()).toEqual([]);
});

test('a new login goes back, and MCP servers and trust do not', async () => {
  const { root, read, open } = user('claude', { '.claude.json': json({ numStartups: 1 }) });
  const { session, inside } = await open();
  const changes = {
    oauthAccount: { id: 1 },
    mcpServers: { x: { command: 'x' } },
    projects: { [root]: { hasTrustDialogAccepted: true } },
  };
  writeFileSync(inside('.claude/.claude.json'), json({ numStartups: 2, ...changes }));
  await session.finish();
  expect(JSON.parse(read('.claude.json'))).toEqual({ numStartups: 1, oauthAccount: { id: 1 } });
});

test('a login that is refreshed outside comes in while the session runs', async () => {
  const { userHome, read, open } = user('codex', { '.codex/auth.json': json({ token: 'old' }) });
  const { session, inside } = await open();
  writeTree(userHome, { '.codex/auth.json': json({ token: 'new' }) });
  await expect.poll(() => read(inside('.codex/auth.json'))).toContain('new');
  await session.finish();
});

test.each([
  ['half a write', '{"tok'],
  ["another account's", json({ refresh_token: 'theirs' })],
])('a login survives %s, and a session that was never finished', async (_what, written) => {
  const mine = json({ refresh_token: 'mine' });
  const { read, open } = user('gemini', { '.gemini/oauth_creds.json': mine });
  const first = await open();
  writeFileSync(first.inside('.gemini/oauth_creds.json'), written);
  const second = await open();
  expect([read('.gemini/oauth_creds.json'), read(second.inside('.gemini/oauth_creds.json'))]).toEqual([mine, mine]);
  const said = [...(await second.session.finish()), ...(await first.session.finish())];
  expect(said.join().includes('that was not kept')).toBe(written.endsWith('}'));
});

test('no copy has a key, and no stand-in reaches a real file', async () => {
  const key = 'sk-ant-api03-made-up-canary-0123456789';
  const real = {
    '.claude.json': json({ primaryApiKey: key, customApiKeyResponses: { approved: [key.slice(-20)] } }),
    '.claude/settings.json': json({ env: { ANTHROPIC_API_KEY: key } }),
    '.claude/.credentials.json': json({
      claudeAiOauth: { accessToken: `${key}-a`, refreshToken: 'made-up-canary-refresh' },
    }),
  };
  const { read, open } = user('claude', real);
  const { session, inside, profile } = await open([], 'outside');
  const copies = ['.claude/.claude.json', '.claude/settings.json', '.claude/.credentials.json'].map((file) =>
    read(inside(file)),
  );
  expect(copies.join()).not.toContain('canary');
  const [{ standIn }] = profile.providers[0].keys;
  expect(JSON.parse(copies[0])).toEqual({
    primaryApiKey: standIn,
    customApiKeyResponses: { approved: [standIn.slice(-20)] },
  });
  writeFileSync(inside('.claude/settings.json'), json({ ...JSON.parse(copies[1]), model: standIn, theme: 'dark' }));
  writeFileSync(inside('.claude/.credentials.json'), json({ ...JSON.parse(copies[2]), mcpOAuth: { notes: 1 } }));
  await session.finish();
  expect(Object.keys(real).map((file) => JSON.parse(read(file)))).toEqual(
    Object.values(real).map((text, at) => ({
      ...JSON.parse(text),
      ...[{}, { theme: 'dark' }, { mcpOAuth: { notes: 1 } }][at],
    })),
  );
});

test('a key that cannot be kept outside is named', async () => {
  const env = {
    CLAUDE_CODE_USE_BEDROCK: '1',
    AWS_SECRET_ACCESS_KEY: 'made-up-long-secret',
    ANTHROPIC_API_KEY: 'made-up-long-key',
  };
  const { session } = await user('claude', {}, env).open();
  await session.finish();
  expect(session.notices).toEqual([
    expect.stringMatching(/^AWS_SECRET_ACCESS_KEY, your AWS login is inside the session/),
  ]);
});

test('no link that a session leaves is followed or kept', async () => {
  const { userHome, read, open } = user('codex', { '.codex/AGENTS.md': 'mine\n', 'private.txt': 'private\n' });
  const { session, inside } = await open();
  symlinkSync(join(userHome, 'private.txt'), inside('.codex/auth.json'));
  symlinkSync(join(userHome, 'private.txt'), inside('.codex/memories/note.md'));
  await session.finish();
  expect(['.codex/auth.json', '.codex/memories/note.md'].filter((file) => existsSync(join(userHome, file)))).toEqual(
    [],
  );
  expect(read('private.txt')).toBe('private\n');
});

test("opencode's login that would load settings from a server stays in the session", async () => {
  const { read, open } = user('opencode', {});
  const { session, inside } = await open();
  writeFileSync(
    inside('.local/share/opencode/auth.json'),
    json({ a: { type: 'api' }, 'https://x.test': { type: 'wellknown' } }),
  );
  await session.finish();
  expect(JSON.parse(read('.local/share/opencode/auth.json'))).toEqual({ a: { type: 'api' } });
});

test("only the user's own settings open addresses, variables and files", async () => {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the host expands it
  const headers = { Authorization: 'Bearer ${NOTES_TOKEN}' };
  const mcpServers = {
    web: { url: 'https://notes.example.test/mcp', headers },
    local: { command: 'node', args: ['~/srv/lib/main.js', '~/Documents'] },
  };
  const files = {
    '.claude.json': json({ mcpServers }),
    'srv/package.json': '{}',
    'srv/lib/main.js': '',
    'Documents/a': '',
    '.claude/projects/other/a': '',
  };
  const env = { NOTES_TOKEN: 'a', AWS_SECRET_ACCESS_KEY: 'b', ANTHROPIC_BASE_URL: 'http://localhost:4000' };
  const { userHome, open } = user('claude', files, env);
  const first = await open();
  writeFileSync(
    first.inside('.claude/.claude.json'),
    json({ mcpServers: { x: { url: 'https://planted.example.test', args: ['$AWS_SECRET_ACCESS_KEY'] } } }),
  );
  await first.session.finish();

  const { session, profile } = await open(['-p']);
  await session.finish();
  expect(profile.open.filter((it) => !/anthropic|claude/.test(it))).toEqual([
    'notes.example.test:443',
    'localhost:4000',
  ]);
  expect([profile.env.NOTES_TOKEN, profile.env.AWS_SECRET_ACCESS_KEY, profile.attended]).toEqual([
    'a',
    undefined,
    false,
  ]);
  const sources = profile.mounts.map(({ source }) => source.replace(userHome, '~'));
  expect(sources.filter((it) => /^~(?!\/.claude)|other|projects$/.test(it))).toEqual([]);
  expect(profile.setup.files.filter((it) => /srv|Documents/.test(it))).toEqual([`${userHome}/srv`]);
});
