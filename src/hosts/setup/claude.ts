import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isWithin } from '../../protocol/text/is-within.ts';
import type { Moment } from '../host.ts';
import { type HostSetup, hasFlag, type Launch } from '../session/setup.ts';
import { parseSettings, readSettings, type Settings, tableAt, valueAt } from '../settings-file.ts';
import { claude } from '../tools/claude.ts';
import { ANTHROPIC_REFRESH, bedrockHosts, vertexHosts } from './clouds.ts';

const MANAGED = '/etc/claude-code';
/** Beyond this, a project's folder is named by its beginning and a hash. */
const LONGEST_NAME = 200;
const LOGIN = [
  'oauthAccount',
  'primaryApiKey',
  'customApiKeyResponses',
  'hasCompletedOnboarding',
  'lastOnboardingVersion',
];
const ACCOUNT = ['claudeAiOauth', 'oauthAccount', 'primaryApiKey'];
const NAMING_PROGRAMS = ['env', 'hooks', 'statusLine', 'fileSuggestion', 'otelHeadersHelper'];

export function claudeSetup(launch: Launch): HostSetup {
  const { env, userHome, root, folder, args, ide } = launch;
  const state = env.CLAUDE_CONFIG_DIR ? resolve(folder, env.CLAUDE_CONFIG_DIR) : join(userHome, '.claude');
  const accountFile = join(env.CLAUDE_CONFIG_DIR ? state : userHome, '.claude.json');
  const account = readSettings(accountFile);
  const flagged = args
    .filter((_, at) => /^--(settings|mcp-config|plugin-dir)$/.test(args[at - 1] ?? ''))
    .map((it) => resolve(folder, it));
  // A session can write a file of the project's, so that one names no address or helper.
  const given = args
    .filter((_, at) => args[at - 1] === '--settings')
    .map(
      (it) =>
        parseSettings('.json', it) ?? (isWithin(root, resolve(folder, it)) ? {} : readSettings(resolve(folder, it))),
    );
  const layers = [readSettings(join(state, 'settings.json')), ...given, ...managedFiles().map(readSettings)];
  const variables = Object.assign({}, env, ...layers.map((layer) => tableAt(layer, 'env')));
  const [onAws, onGoogle, onAzure] = [
    variables.CLAUDE_CODE_USE_BEDROCK || variables.CLAUDE_CODE_USE_MANTLE,
    variables.CLAUDE_CODE_USE_VERTEX,
    variables.CLAUDE_CODE_USE_FOUNDRY,
  ].map((it) => it && it !== '0');
  const loginFile = join(state, '.credentials.json');
  const hasLogin = Boolean(account.primaryApiKey ?? readSettings(loginFile).claudeAiOauth);
  const isLocked = (member: string, real: Settings) => ACCOUNT.includes(member) && (hasLogin || member in real);
  // A client's certificate cannot be shown by the daemon, which has no key for it.
  const isServed = launch.standInFor !== undefined && !variables.CLAUDE_CODE_CLIENT_CERT;
  const helper = isServed
    ? layers.map(({ apiKeyHelper }) => apiKeyHelper).findLast((it) => typeof it === 'string')
    : undefined;
  const valuesOf = (...names: string[]) =>
    [env, ...layers.map((it) => tableAt(it, 'env'))].flatMap((it) => names.map((name) => it[name]));
  const ofModels = Object.keys(variables).flatMap((name) => (name.startsWith('VERTEX_REGION_') ? variables[name] : []));
  return {
    state: [
      {
        path: state,
        shared: [...projectFolders(state, [root, folder]), 'history.jsonl', 'paste-cache/', 'plans/'],
        memory: {
          ...Object.fromEntries(projectFolders(state, [root, folder]).map((it) => [`${it}memory`, 'project' as const])),
          'agent-memory': 'global',
        },
        readOnly: [
          'agents',
          'local',
          'commands',
          'hooks',
          'output-styles',
          'plugins',
          'rules',
          'skills',
          'themes',
          'workflows',
        ],
        files: {
          '.credentials.json': { returns: true, isLogin: true, isLocked },
          '.claude.json': { real: accountFile, returns: [...LOGIN, 'theme'], isLocked },
          'settings.json': { returns: ['model', 'theme', 'effortLevel'] },
          'CLAUDE.md': { isInstructions: true },
        },
      },
    ],
    variables: new RegExp(
      `^(ANTHROPIC|CLAUDE${onAws ? '|AWS' : ''}${onGoogle ? '|GOOGLE|CLOUD_ML' : ''}${onAzure ? '|AZURE' : ''})_`,
    ),
    // The first keeps `.claude.json` in the folder. An update or a new plugin could not outlast the session.
    env: {
      CLAUDE_CONFIG_DIR: state,
      ...(ide && { CLAUDE_CODE_SSE_PORT: String(ide.port), CLAUDE_CODE_IDE_SKIP_AUTO_INSTALL: '1' }),
      ...(variables.NODE_EXTRA_CA_CERTS && { NODE_EXTRA_CA_CERTS: variables.NODE_EXTRA_CA_CERTS }),
      DISABLE_AUTOUPDATER: '1',
      CLAUDE_CODE_DISABLE_OFFICIAL_MARKETPLACE_AUTOINSTALL: '1',
    },
    files: {
      [`${MANAGED}/managed-settings.d/bailiff.json`]: JSON.stringify(managedSettings(launch, layers, helper)),
      ...(ide && { [join(state, 'ide', `${ide.port}.lock`)]: ide.announcement }),
    },
    readable: [
      ...flagged,
      ...(onAws ? [join(userHome, '.aws')] : []),
      ...(onGoogle
        ? [
            variables.GOOGLE_APPLICATION_CREDENTIALS ??
              join(userHome, '.config/gcloud/application_default_credentials.json'),
          ]
        : []),
    ],
    inParents: ['CLAUDE.md', 'CLAUDE.local.md', 'AGENTS.md', '.claude/CLAUDE.md', '.claude/rules'],
    notices:
      env.CLAUDE_CODE_SSE_PORT && !ide
        ? ['your editor was not found, so selections and diffs stay in this terminal']
        : [],
    references: [
      ...layers.flatMap((layer) => [...NAMING_PROGRAMS, ...(helper ? [] : ['apiKeyHelper'])].map((key) => layer[key])),
      ...[account, ...[root, folder].map((path) => valueAt(account, 'projects', path))].map((it) =>
        valueAt(it, 'mcpServers'),
      ),
      ...[`${MANAGED}/managed-mcp.json`, ...flagged.filter((path) => !path.startsWith(`${root}/`))].map(readSettings),
    ],
    providers: isServed
      ? [
          {
            urls: ['https://api.anthropic.com', variables.ANTHROPIC_BASE_URL],
            keys: [...valuesOf('ANTHROPIC_API_KEY', 'ANTHROPIC_AUTH_TOKEN'), account.primaryApiKey],
            tokens: valuesOf('CLAUDE_CODE_OAUTH_TOKEN'),
            helper,
            login: {
              ...{ file: loginFile, at: ['claudeAiOauth'], refreshUrls: ANTHROPIC_REFRESH },
              members: { access: 'accessToken', refresh: 'refreshToken', expires: 'expiresAt' },
            },
          },
        ]
      : [],
    inside: [
      onAws && 'your AWS login',
      onGoogle && 'your Google Cloud login',
      variables.CLAUDE_CODE_CLIENT_CERT && 'your login',
    ],
    open: [
      ...['api.anthropic.com', 'platform.claude.com', 'console.anthropic.com', 'claude.ai', 'mcp-proxy.anthropic.com'],
      ide && `http://localhost:${ide.port}`,
      ...(onAws ? bedrockHosts(variables, userHome) : []),
      ...(onGoogle ? vertexHosts([variables.CLOUD_ML_REGION || 'us-east5', ...ofModels]) : []),
      ...(onAzure
        ? [
            'login.microsoftonline.com',
            variables.ANTHROPIC_FOUNDRY_RESOURCE && `${variables.ANTHROPIC_FOUNDRY_RESOURCE}.services.ai.azure.com`,
          ]
        : []),
    ],
    // Its terminal interface fetches its changelog from GitHub at each start.
    quiet: [
      ...(hasFlag(launch, '-p', '--print') ? [] : ['raw.githubusercontent.com']),
      'downloads.claude.ai',
      'statsig.anthropic.com',
      '*.datadoghq.com',
      '*.sentry.io',
      'cdn.growthbook.io',
    ],
    // They are shown among the administrator's, who may have ruled that no others count.
    heldPermissions: layers.some((layer) => layer.allowManagedPermissionRulesOnly)
      ? undefined
      : { savedIn: '.claude/settings.local.json', shownAt: `${MANAGED}/managed-settings.d/bailiff-permissions.json` },
    isInteractive: !hasFlag(launch, '-p', '--print'),
  };
}

/** A file beside the administrator's, which Claude Code merges with theirs. */
function managedSettings({ hook, standInFor }: Launch, layers: readonly Settings[], helper?: string): Settings {
  // A session has no route to the user's own proxy. Its proxy goes on through the daemon's.
  const names = layers.flatMap((layer) => Object.keys(tableAt(layer, 'env')));
  const proxies = names.filter((name) => /^(?:https?|all)_proxy$/i.test(name));
  const env = {
    ...Object.fromEntries(proxies.map((name) => [name, `http://127.0.0.1:${hook.proxyPort}`])),
    // The session's own file has the user's certificates too.
    ...(standInFor &&
      names.includes('NODE_EXTRA_CA_CERTS') && { NODE_EXTRA_CA_CERTS: '/run/bailiff-gateway/extra.pem' }),
  };
  // Its HTTP hooks would be quicker, but once its own sandbox is on they reach no loopback, and it carries on without.
  const entry = (moment: Moment) => ({ type: 'command', command: `exec /bin/bash ${hook.script(moment)}` });
  const events = Object.entries(claude.events).filter(([, moment]) => moment !== 'end');
  return {
    hooks: Object.fromEntries(events.map(([event, moment]) => [event, [{ hooks: [entry(moment)] }]])),
    ...(Object.keys(env).length > 0 && { env }),
    ...(helper && { apiKeyHelper: `echo ${standInFor?.(helper)}` }),
    // Its own sandbox cannot mount a new /proc inside another.
    sandbox: { enableWeakerNestedSandbox: true },
  };
}

export function managedFiles(): string[] {
  const dropIns = `${MANAGED}/managed-settings.d`;
  const names = existsSync(dropIns) ? readdirSync(dropIns).filter((name) => name.endsWith('.json')) : [];
  return [`${MANAGED}/managed-settings.json`, ...names.sort().map((name) => join(dropIns, name))];
}

/** Where the conversations and the memory of these folders are. Other projects' stay out of reach. */
function projectFolders(state: string, folders: readonly string[]): string[] {
  const known = existsSync(join(state, 'projects')) ? readdirSync(join(state, 'projects')) : [];
  const names = folders.map((folder) => folder.replace(/[^a-zA-Z0-9]/g, '-'));
  const found = names.flatMap((name) =>
    name.length > LONGEST_NAME ? known.filter((each) => each.startsWith(name.slice(0, LONGEST_NAME))) : name,
  );
  return [...new Set(found)].map((name) => `projects/${name}/`);
}
