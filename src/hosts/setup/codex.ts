import { join, resolve } from 'node:path';
import { stringify as stringifyToml } from 'smol-toml';
import { BailiffError } from '../../protocol/errors.ts';
import { withExtra } from '../session/merge.ts';
import type { HostSetup, Launch } from '../session/setup.ts';
import { parseSettings, readSettings, readText, valueAt } from '../settings-file.ts';
import { codex } from '../tools/codex.ts';
import { bedrockHosts } from './clouds.ts';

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
  const isLocal =
    args.includes('--oss') || layers.some((layer) => /^(ollama|lmstudio)$/.test(String(layer.model_provider)));
  return {
    state: [
      {
        path: state,
        shared: ['sessions/', 'archived_sessions/', 'memories/', 'history.jsonl', 'session_index.jsonl'],
        readOnly: ['agents', 'hooks', 'packages', 'plugins', 'prompts', 'skills'],
        files: {
          'auth.json': { returns: true, isLogin: true },
          '.credentials.json': { returns: true, isLogin: true },
          'config.toml': {},
          'hooks.json': {},
          'AGENTS.md': { returns: true, hasImports: true },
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
    open: [
      'api.openai.com',
      'auth.openai.com',
      'chatgpt.com',
      ...(isLocal ? LOCAL_MODELS : []),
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
