// The hosts use their makers' own addresses here. The daemon's proxy leads all of them to one stand-in, over TLS.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { createSecureContext, TLSSocket } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HAS_HOSTS, HostRig } from '../../../support/hosts/rig.ts';
import { writeTree } from '../../../support/scratch.ts';
import { certificateFor } from '../../network/servers.ts';

const json = JSON.stringify;
const KEY = 'sk-made-up-0123456789-canary-key';
const NAMES = ['*.anthropic.com', '*.claude.com', '*.openai.com', 'chatgpt.com', '*.googleapis.com'];
const SEARCH = `{ env; cat /proc/[0-9]*/{environ,cmdline}; find ~ /tmp /run /etc . -type f -size -2000k -not -path '/run/bailiff/io/*' -exec cat {} +; } 2>/dev/null | grep -aoE 'canary[-](key|access|refresh)|bailiff[-]stand-in' | sort -u | tr - _`;
const jwt = (signature, seconds) => {
  const claims = {
    exp: Math.floor(Date.now() / 1000) + seconds,
    email: 'dev@example.test',
    'https://api.openai.com/auth': { chatgpt_account_id: 'a', chatgpt_plan_type: 'pro' },
  };
  return [...[{ alg: 'none' }, claims].map((part) => Buffer.from(json(part)).toString('base64url')), signature].join(
    '.',
  );
};

const CODEX = (project) =>
  `model = "gpt-5.5"\n[features]\nenable_request_compression = false\n[projects."${project}"]\ntrust_level = "trusted"\n`;
const OPENCODE = {
  '.config/opencode/opencode.json': json({
    model: 'anthropic/claude-sonnet-4-5',
    permission: { external_directory: 'allow' },
  }),
};
const WITH_KEY = {
  claude: () => ({
    '.claude/settings.json': json({ apiKeyHelper: 'cat ~/.claude/key.txt' }),
    '.claude/key.txt': `${KEY}\n`,
  }),
  codex: (project) => ({
    '.codex/config.toml': CODEX(project),
    '.codex/auth.json': json({ auth_mode: 'apikey', OPENAI_API_KEY: KEY }),
  }),
  gemini: () => ({ '.gemini/.env': `GEMINI_API_KEY=${KEY}\n` }),
  opencode: () => ({ ...OPENCODE, '.local/share/opencode/auth.json': json({ anthropic: { type: 'api', key: KEY } }) }),
};
/** Each has expired. */
const WITH_LOGIN = {
  claude: () => ({
    '.claude/.credentials.json': json({
      claudeAiOauth: {
        accessToken: 'old-canary-access',
        refreshToken: 'old-canary-refresh',
        expiresAt: 1,
        scopes: ['user:inference', 'user:profile'],
        subscriptionType: 'pro',
      },
    }),
  }),
  codex: (project) => ({
    '.codex/config.toml': CODEX(project),
    '.codex/auth.json': json({
      auth_mode: 'chatgpt',
      tokens: {
        id_token: jwt('id-signature', -60),
        access_token: jwt('old-canary-access', -60),
        refresh_token: 'old-canary-refresh',
        account_id: 'a',
      },
      last_refresh: '2020-01-01T00:00:00Z',
    }),
  }),
  gemini: () => ({
    '.gemini/settings.json': json({
      security: { auth: { selectedType: 'oauth-personal' } },
      model: { name: 'gemini-2.5-pro' },
    }),
    '.gemini/oauth_creds.json': json({
      access_token: 'old-canary-access',
      refresh_token: 'old-canary-refresh',
      token_type: 'Bearer',
      expiry_date: 1,
    }),
  }),
  opencode: () => ({
    '.config/opencode/opencode.json': json({ model: 'openai/gpt-5.5', permission: { external_directory: 'allow' } }),
    '.local/share/opencode/auth.json': json({
      openai: { type: 'oauth', access: 'old-canary-access', refresh: 'old-canary-refresh', expires: 1, accountId: 'a' },
    }),
  }),
};

async function rigWith(name, home, sessions) {
  const [credentials, refreshes] = [new Set(), []];
  async function daemonEnv(made) {
    const { site, model } = made;
    const { file, ...tls } = certificateFor(site.folder, NAMES);
    const provider = createServer(async (request, response) => {
      const answer = (body) => response.writeHead(200, { 'content-type': 'application/json' }).end(json(body));
      const { authorization, 'x-api-key': key = request.headers['x-goog-api-key'] } = request.headers;
      if (/\/token$/.test(request.url)) {
        refreshes.push(/\w+-canary-refresh/.exec(await text(request))?.[0]);
        return answer({
          access_token: jwt('new-canary-access', 3600),
          id_token: jwt('id-signature', 3600),
          refresh_token: 'new-canary-refresh',
          expires_in: 3600,
          token_type: 'Bearer',
          scope: 'user:inference user:profile',
        });
      }
      if (/accounts\/check/.test(request.url))
        return answer({
          accounts: [
            { id: 'a', workspace_backend_origin: 'https://chatgpt.com', account_routing_override: 'NO_CONSTRAINT' },
          ],
        });
      if (/:loadCodeAssist/.test(request.url))
        return answer({ currentTier: { id: 'standard-tier' }, cloudaicompanionProject: 'p' });
      if (/tokeninfo|:(?:listExperiments|retrieveUserQuota|fetchAdminControls)/.test(request.url))
        return answer({ expires_in: 3600, scope: 'openid' });
      if (/messages|responses|generateContent/i.test(request.url))
        credentials.add((key ?? authorization).split(/[ .]/).at(-1));
      model.emit('request', request, response);
    });
    const proxy = createServer().on('connect', (_request, client) => {
      client.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
      provider.emit('connection', new TLSSocket(client, { isServer: true, secureContext: createSecureContext(tls) }));
    });
    return { https_proxy: await made.serve(proxy), SSL_CERT_FILE: file };
  }
  const rig = await HostRig.create(name, { config: { sessions }, daemonEnv });
  onTestFinished(() => rig.remove());
  writeTree(rig.site.userHome, home(rig.site.ws));
  for (const variable of Object.keys(rig.env)) if (/_KEY$|_BASE_URL$/.test(variable)) delete rig.env[variable];
  return Object.assign(rig, { credentials, refreshes });
}

describe.skipIf(!HAS_HOSTS).each(Object.keys(WITH_KEY))('%s', { timeout: 120_000 }, (name) => {
  test('works on a key that no command finds, is counted, and shows why it is stopped at its limit', async () => {
    const rig = await rigWith(name, WITH_KEY[name], { max_tokens: 1000 });
    const agent = await rig.start({ wrapped: true });
    const found = await agent.sh(SEARCH);
    expect([found.includes('bailiff_stand_in'), found.includes('canary_'), [...rig.credentials]]).toEqual([
      true,
      false,
      [KEY],
    ]);
    const [{ usage }] = (await rig.site.cli(['sessions', '--json'])).json.sessions;
    expect([usage.output_tokens > 0, usage.input_tokens]).toEqual([true, 10 * usage.output_tokens]);
    rig.model.inputTokens = 1000;
    await expect(agent.sh('true')).rejects.toThrow(/has used \d+ tokens[\s\S]*its model took \d+ calls/);
  });

  test('works on a login that stays outside, and refreshes it there', async () => {
    const rig = await rigWith(name, WITH_LOGIN[name], { login: 'outside' });
    const agent = await rig.start({ wrapped: true });
    const found = await agent.sh(SEARCH);
    expect([found.includes('bailiff_stand_in'), found.includes('canary_')]).toEqual([true, false]);
    expect([await agent.finish(), [...rig.credentials], rig.refreshes]).toEqual([
      0,
      ['new-canary-access'],
      ['old-canary-refresh'],
    ]);
    expect(readFileSync(`${rig.site.userHome}/${rig.profile.login}`, 'utf8')).toMatch(
      /new-canary-access[\s\S]*new-canary-refresh/,
    );
    expect(agent.output).not.toMatch(/was not kept|inside the session/);
  });
});
