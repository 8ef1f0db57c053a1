import { join, resolve } from 'node:path';
import { stringify as stringifyToml } from 'smol-toml';
import { BailiffError } from '../../protocol/errors.ts';
import { withExtra } from '../session/merge.ts';
import { type HostSetup, type Launch, WHOLE_LOGIN } from '../session/setup.ts';
import { parseSettings, readSettings, readText, type Settings, tableAt, valueAt } from '../settings-file.ts';
import { codex } from '../tools/codex.ts';
import { bedrockHosts, OPENAI_REFRESH } from './clouds.ts';

const SYSTEM = '/etc/codex/config.toml';
const REFERRING = [
  'model_providers',
  'mcp_servers',
  'hooks',
  'notify',
  'openai_base_url',
  'chatgpt_base_url',
  'model_instructions_file',
];
const LOCAL_MODELS = ['http://127.0.0.1:11434', 'http://127.0.0.1:1234'];

export function codexSetup({ root, env, userHome, folder, args, hook }: Launch): HostSetup {
  const state = env.CODEX_HOME ? resolve(folder, env.CODEX_HOME) : join(userHome, '.codex');
  const system = parseSettings(SYSTEM, readText(SYSTEM) ?? '');
  if (!system) throw new BailiffError('BAD_INPUT', `${SYSTEM} is not valid TOML; ask its administrator to mend it`);
  const after = (...flags: string[]) => args.filter((_, at) => flags.includes(args[at - 1] ?? ''));
  const files = ['config', ...after('-p', '--profile').map((name) => `${name}.config`)].map((name) =>
    join(state, `${name}.toml`),
  );
  const overrides = after('-c', '--config').map(
    (it) => parseSettings('.toml', it) ?? parseSettings('.toml', it.replace(/=(.*)/s, "='$1'")) ?? {},
  );
  const layers = [system, ...[...files, '/etc/codex/managed_config.toml'].map(readSettings), ...overrides];
  // Hooks of the system's file load without being trusted one by one.
  const hooks = Object.entries(codex.events).map(([event, moment]) => {
    const command = `exec /bin/bash ${hook.script(moment)}`;
    return [event, [{ hooks: [{ type: 'command', command, timeout: 600 }] }]];
  });
  // At each start it would ask GitHub for its latest version and its list of plugins, neither of which it can install here.
  const hasPlugins = layers.some((layer) => layer.plugins !== undefined);
  const defaults = { check_for_update_on_startup: false, ...(!hasPlugins && { features: { plugins: false } }) };
  // In its own state folder a worktree would be out of the person's sight, and of the policy's.
  const worktrees = { desktop: { 'git-worktree-root': join(root, '.worktrees') } };
  const onAws = layers.some((layer) => /^amazon-bedrock/.test(String(layer.model_provider)));
  const awsRegion = layers
    .map((layer) => valueAt(layer, 'model_providers', 'amazon-bedrock', 'aws', 'region'))
    .findLast(Boolean);
  const settings = layers.reduce((all, layer) => withExtra(all, layer) as Settings, {});
  const named = Object.keys(tableAt(settings, 'model_providers')).map((id) => tableAt(settings, 'model_providers', id));
  const own = named.filter(({ base_url, requires_openai_auth }) => base_url && !requires_openai_auth);
  const login = {
    ...{
      file: join(state, 'auth.json'),
      at: ['tokens'],
      refreshUrls: [env.CODEX_REFRESH_TOKEN_URL_OVERRIDE || OPENAI_REFRESH],
    },
    members: { access: 'access_token', refresh: 'refresh_token', id: 'id_token', refreshed: 'last_refresh' },
  };
  const keysOf = ({ env_key, experimental_bearer_token: token }: Settings) => [env[String(env_key)], token];
  const isLocal =
    args.includes('--oss') || layers.some((layer) => /^(ollama|lmstudio)$/.test(String(layer.model_provider)));
  return {
    state: [
      {
        path: state,
        shared: ['sessions/', 'archived_sessions/', 'history.jsonl', 'session_index.jsonl'],
        memory: { memories: 'global' },
        readOnly: ['agents', 'hooks', 'packages', 'plugins', 'prompts', 'skills'],
        files: {
          'auth.json': WHOLE_LOGIN,
          '.credentials.json': { returns: true, isLogin: true },
          'config.toml': {},
          'hooks.json': {},
          'AGENTS.md': { isInstructions: true },
          'AGENTS.override.md': { isInstructions: true },
        },
      },
      { path: join(state, 'rules'), isSensitive: true },
    ],
    variables: new RegExp(`^(OPENAI|CODEX|AZURE_OPENAI${onAws ? '|AWS' : ''})_`),
    // It will not start its own sandbox from a home that lies in the temporary folder.
    env: { CODEX_HOME: state, ...(state.startsWith('/tmp/') && { TMPDIR: '/var/tmp' }) },
    files: {
      [SYSTEM]: stringifyToml(
        withExtra(withExtra({ ...defaults, ...worktrees }, system), { hooks: Object.fromEntries(hooks) }),
      ),
    },
    readable: [
      ...after('--output-schema', '--image', '-i').map((path) => resolve(folder, path)),
      join(userHome, '.agents'),
      ...(onAws ? [join(userHome, '.aws')] : []),
    ],
    references: [
      readSettings(join(state, 'hooks.json')),
      ...layers.flatMap((layer) => REFERRING.map((key) => ({ [key]: layer[key] }))),
    ],
    providers: [
      {
        urls: [
          ...[
            'https://api.openai.com',
            'https://chatgpt.com',
            env.OPENAI_BASE_URL,
            settings.openai_base_url,
            settings.chatgpt_base_url,
          ],
          ...named.flatMap((it) => (own.includes(it) ? [] : it.base_url)),
        ],
        keys: [env.OPENAI_API_KEY, env.CODEX_API_KEY, readSettings(login.file).OPENAI_API_KEY],
        login,
      },
      ...own.map((it) => ({ urls: [it.base_url], keys: keysOf(it) })),
      ...(isLocal ? [{ urls: LOCAL_MODELS }] : []),
    ],
    inside: [
      onAws && 'your AWS login',
      named.some((it) => it.auth ?? it.env_http_headers) && "what your provider's `auth` and headers give",
    ],
    open: [
      'api.openai.com',
      'auth.openai.com',
      'chatgpt.com',
      ...(onAws ? bedrockHosts(env, userHome, awsRegion) : []),
    ],
    quiet: [
      ...(hasPlugins ? ['github.com', 'api.github.com'] : []),
      ...(args.includes('exec') ? [] : ['raw.githubusercontent.com']),
      'ab.chatgpt.com',
      '*.oaiusercontent.com',
      '*.oaistatic.com',
      '*.sentry.io',
    ],
    isInteractive: false,
  };
}
