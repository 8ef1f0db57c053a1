import { existsSync, lstatSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { clearName } from '../../home/clear-name.ts';
import { withExtra } from '../session/merge.ts';
import { withVariables } from '../session/references.ts';
import type { HostSetup, Launch } from '../session/setup.ts';
import { parseSettings, readSettings, readText, tableAt, valueAt } from '../settings-file.ts';
import { ANTHROPIC_REFRESH, bedrockHosts, OPENAI_REFRESH, vertexHosts } from './clouds.ts';

const CODE = ['plugin', 'plugins', 'tool', 'tools'];
const PROMPTS = ['agent', 'agents', 'command', 'commands', 'mode', 'modes', 'skill', 'skills', 'themes'];

/** The providers whose address is in opencode's code. Its cached catalogue has the rest. */
const PROVIDERS: Readonly<Record<string, { readonly key?: string; readonly hosts: readonly string[] }>> = {
  anthropic: { key: 'ANTHROPIC_API_KEY', hosts: ['api.anthropic.com'] },
  openai: { key: 'OPENAI_API_KEY', hosts: ['api.openai.com', 'auth.openai.com', 'chatgpt.com'] },
  google: { key: 'GOOGLE_GENERATIVE_AI_API_KEY', hosts: ['generativelanguage.googleapis.com'] },
  'github-copilot': { hosts: ['api.githubcopilot.com'] },
  openrouter: { key: 'OPENROUTER_API_KEY', hosts: ['openrouter.ai'] },
  groq: { key: 'GROQ_API_KEY', hosts: ['api.groq.com'] },
  mistral: { key: 'MISTRAL_API_KEY', hosts: ['api.mistral.ai'] },
  xai: { key: 'XAI_API_KEY', hosts: ['api.x.ai'] },
  deepseek: { key: 'DEEPSEEK_API_KEY', hosts: ['api.deepseek.com'] },
};

/** The libraries whose requests have the paths that a key is lent on. */
const KNOWN_LIBRARY = /^@ai-sdk\/(?:anthropic|google|openai(?:-compatible)?)$/;
const REFRESH: Readonly<Record<string, string[]>> = { anthropic: ANTHROPIC_REFRESH, openai: [OPENAI_REFRESH] };

export function opencodeSetup({ env, userHome, root, hook }: Launch): HostSetup {
  const place = (variable: string, usual: string) => join(env[variable] || join(userHome, usual), 'opencode');
  const [config, data] = [place('XDG_CONFIG_HOME', '.config'), place('XDG_DATA_HOME', '.local/share')];
  const [state, cache] = [place('XDG_STATE_HOME', '.local/state'), place('XDG_CACHE_HOME', '.cache')];
  const inline = parseSettings('.json', env.OPENCODE_CONFIG_CONTENT ?? '{}') ?? {};
  const files = [config, '/etc/opencode'].flatMap((it) =>
    ['config.json', 'opencode.json', 'opencode.jsonc'].map((name) => join(it, name)),
  );
  const layers = [...[...files, env.OPENCODE_CONFIG ?? ''].map(readSettings), inline];

  const catalogue = readSettings(join(cache, 'models.json'));
  const chosen = [readSettings(join(data, 'auth.json')), ...layers.map((layer) => tableAt(layer, 'provider'))].flatMap(
    Object.keys,
  );
  const providers = Object.keys({ ...catalogue, ...PROVIDERS }).flatMap((id) => {
    // A provider may also go by a variable such as GITHUB_TOKEN, which opens much more than a model.
    const keys = [PROVIDERS[id]?.key, valueAt(catalogue, id, 'env')]
      .flat()
      .map(String)
      .filter((name) => /^\w+_API_KEY$/.test(name) && env[name]);
    return keys.length > 0 || chosen.includes(id)
      ? [{ id, keys, hosts: [...(PROVIDERS[id]?.hosts ?? []), valueAt(catalogue, id, 'api')] }]
      : [];
  });
  // It does not start without a file that its settings include.
  const included = [...files, env.OPENCODE_CONFIG ?? ''].flatMap((file) =>
    [...(readText(file) ?? '').matchAll(/\{file:([^}]+)\}/g)].map(([, path = '']) =>
      resolve(dirname(file), path.replace(/^~(?=\/)/, userHome)),
    ),
  );
  const optionOf = (id: string, name: string) =>
    layers.map((layer) => valueAt(layer, 'provider', id, 'options', name)).findLast(Boolean);
  const isChosen = (id: string) =>
    chosen.includes(id) || layers.some(({ model }) => String(model).startsWith(`${id}/`));
  const [onAws, onGoogle] = [
    isChosen('amazon-bedrock'),
    isChosen('google-vertex') || isChosen('google-vertex-anthropic'),
  ];
  const azure = optionOf('azure', 'resourceName') ?? env.AZURE_RESOURCE_NAME;
  const location =
    optionOf('google-vertex', 'location') ??
    env.GOOGLE_VERTEX_LOCATION ??
    env.GOOGLE_CLOUD_LOCATION ??
    env.VERTEX_LOCATION;
  const clouds = [
    ...(onAws ? bedrockHosts(env, userHome, optionOf('amazon-bedrock', 'region')) : []),
    ...(onGoogle ? vertexHosts([location ?? 'us-central1']) : []),
    ...(azure ? [`${azure}.openai.azure.com`] : []),
  ];
  const logins = readSettings(join(data, 'auth.json'));
  const valueIn = (text: unknown) => {
    const [, file] = /^\{file:(.+)\}$/.exec(String(text)) ?? [];
    if (file) return readText(resolve(config, file.replace(/^~(?=\/)/, userHome)));
    return typeof text === 'string' ? withVariables(text, env) : undefined;
  };
  const ids = [...new Set([...providers.map(({ id }) => id), ...chosen])];
  const isServed = (id: string) => {
    const library =
      layers.map((layer) => valueAt(layer, 'provider', id, 'npm')).findLast(Boolean) ?? valueAt(catalogue, id, 'npm');
    return (
      id !== 'github-copilot' &&
      (id in PROVIDERS || (library ? KNOWN_LIBRARY.test(String(library)) : Boolean(optionOf(id, 'baseURL'))))
    );
  };
  const served = ids.filter(isServed).map((id) => {
    const { keys = [], hosts = [] } = providers.find((it) => it.id === id) ?? {};
    const urls = hosts
      .filter((it) => it !== 'auth.openai.com')
      .map((it) => (/^[\w.-]+$/.test(String(it)) ? `https://${it}` : valueIn(it)));
    const refreshUrls = valueAt(logins, id, 'type') === 'oauth' ? REFRESH[id] : undefined;
    const members = { access: 'access', refresh: 'refresh', expires: 'expires' };
    return {
      urls: [...urls, valueIn(optionOf(id, 'baseURL')), env[`${id.toUpperCase()}_BASE_URL`]],
      keys: [...keys.map((name) => env[name]), valueAt(logins, id, 'key'), valueIn(optionOf(id, 'apiKey'))],
      login: refreshUrls && { file: join(data, 'auth.json'), at: [id], members, refreshUrls },
    };
  });
  const isInstalled = existsSync(join(config, 'node_modules'));
  const hasOwnCode = CODE.some((name) => existsSync(join(config, name)));
  return {
    state: [
      {
        path: config,
        readOnly: [...CODE, ...PROMPTS, 'node_modules'],
        files: { 'AGENTS.md': { isInstructions: true }, 'opencode.json': {} },
      },
      {
        path: data,
        shared: ['plans/'],
        files: {
          // A login of that type names a server from which opencode then takes its settings and plugins.
          'auth.json': {
            returns: true,
            isLogin: true,
            isLocked: (id, real) => id in real,
            accepts: (login) => valueAt(login, 'type') !== 'wellknown',
          },
          'mcp-auth.json': { returns: true, isLogin: true },
        },
      },
      {
        path: state,
        shared: ['prompt-history.jsonl'],
        files: { 'model.json': { returns: true }, 'kv.json': { returns: ['theme'] } },
      },
      { path: cache, readOnly: ['packages'], files: { 'models.json': {} } },
    ],
    variables: new RegExp(
      `^(OPENCODE_.*|${onAws ? 'AWS_.*|' : ''}${onGoogle ? 'GOOGLE_.*|' : ''}${azure ? 'AZURE_API_KEY|' : ''}${providers.flatMap(({ keys }) => keys).join('|')})$`,
    ),
    env: {
      ...{ XDG_CONFIG_HOME: join(config, '..'), XDG_DATA_HOME: join(data, '..') },
      ...{ XDG_STATE_HOME: join(state, '..'), XDG_CACHE_HOME: join(cache, '..') },
      OPENCODE_CONFIG_CONTENT: JSON.stringify(
        withExtra(inline, { plugin: [[`file://${hook.plugin}`, { url: hook.url }]] }),
      ),
      OPENCODE_DISABLE_AUTOUPDATE: '1',
    },
    readable: [
      env.OPENCODE_CONFIG ?? '',
      env.OPENCODE_CONFIG_DIR ?? '',
      ...(onAws ? [join(userHome, '.aws')] : []),
      ...(onGoogle
        ? [env.GOOGLE_APPLICATION_CREDENTIALS ?? join(userHome, '.config/gcloud/application_default_credentials.json')]
        : []),
      // Such a file may be its key, which the user means it to have.
      ...included,
      ...['.agents', '.claude/skills', '.claude/CLAUDE.md'].map((it) => join(userHome, it)),
    ],
    references: [
      ...layers.flatMap(({ provider, mcp, plugin, instructions, formatter, lsp }) => [
        provider,
        mcp,
        plugin,
        instructions,
        formatter,
        lsp,
      ]),
      ...included,
    ],
    providers: served,
    inside: [
      ...ids.flatMap((id) => (!isServed(id) && (id in logins || optionOf(id, 'apiKey')) ? `your login to ${id}` : [])),
      ...[onAws && 'your AWS login', onGoogle && 'your Google Cloud login'],
    ],
    open: ['opencode.ai', 'models.dev', 'models.opencode.ai', ...providers.flatMap(({ hosts }) => hosts), ...clouds],
    quiet: [],
    isInteractive: false,
    async exchange(direction, copyOf) {
      if (direction === 'in' && !isInstalled && !hasOwnCode) markInstalled(copyOf(config));
      const [real, copy] = [join(data, 'opencode.db'), join(copyOf(data), 'opencode.db')];
      if (existsSync(direction === 'in' ? real : copy))
        (await import('./opencode-history.ts')).exchangeHistory({ real, copy }, root, direction);
    },
  };
}

/** With any plugin, opencode waits until it has installed its plugin library, which Bailiff's does not use. */
function markInstalled(config: string): void {
  const [modules, lock] = [join(config, 'node_modules'), join(config, 'package-lock.json')];
  if (!lstatSync(modules, { throwIfNoEntry: false })) mkdirSync(modules);
  clearName(lock);
  writeFileSync(lock, JSON.stringify({ packages: { '': { dependencies: { '@opencode-ai/plugin': '*' } } } }), {
    flag: 'wx',
  });
}
