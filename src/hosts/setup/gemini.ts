import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parseEnv } from 'node:util';
import { withExtra } from '../session/merge.ts';
import { type HostSetup, hasFlag, type Launch, WHOLE_LOGIN } from '../session/setup.ts';
import { readSettings, readText, type Settings, tableAt } from '../settings-file.ts';
import { gemini } from '../tools/gemini.ts';
import { vertexHosts } from './clouds.ts';

const SYSTEM = '/etc/gemini-cli';
const VARIABLES = /^(GEMINI_|GOOGLE_(API_KEY|APPLICATION_CREDENTIALS|CLOUD_|GENAI_|GEMINI_|VERTEX_)|CODE_ASSIST_)/;

export function geminiSetup(launch: Launch): HostSetup {
  const { env, userHome, root, folder, hook } = launch;
  const state = join(env.GEMINI_CLI_HOME || userHome, '.gemini');
  const system = readSettings(env.GEMINI_CLI_SYSTEM_SETTINGS_PATH || `${SYSTEM}/settings.json`);
  const layers = [readSettings(join(state, 'settings.json')), system];
  const hooks = Object.entries(gemini.events).map(([event, moment]) => {
    // It gives a hook's line to Bash, so no second one has to start.
    const command = `. ${hook.script(moment)}`;
    return [event, [{ hooks: [{ type: 'command', name: 'bailiff', command, timeout: 600_000 }] }]];
  });
  // Gemini CLI skips system files that root does not own, and in an ordinary user's session root owns nothing.
  // So the hooks go into the copy of the user's settings, and so does what the administrator has set.
  // At each start it would ask npm for a newer version, which it cannot install here.
  const general = { enableAutoUpdate: false, enableAutoUpdateNotification: false };
  const extra = withExtra(
    { hooks: Object.fromEntries(hooks), hooksConfig: { enabled: true }, general },
    system,
  ) as Settings;
  const policies = existsSync(`${SYSTEM}/policies`)
    ? readdirSync(`${SYSTEM}/policies`).filter((it) => it.endsWith('.toml'))
    : [];
  // It may keep its key in a `.env` that the session cannot read. One in the project cannot move its address.
  const dotenv = (place: string) =>
    Object.entries(parseEnv(readText(join(place, '.env')) ?? '') as Record<string, string>);
  const found = [
    ...[userHome, state].flatMap(dotenv).filter(([name]) => VARIABLES.test(name)),
    ...[root, folder]
      .flatMap((it) => [it, join(it, '.gemini')])
      .flatMap(dotenv)
      .filter(([name]) => /^(GEMINI_API_KEY|GOOGLE_CLOUD_PROJECT)$/.test(name)),
  ];
  const fromFiles = Object.fromEntries(found.filter(([name]) => env[name] === undefined));
  const variables = { ...fromFiles, ...env };
  const onVertex =
    variables.GOOGLE_GENAI_USE_VERTEXAI || tableAt(layers[0], 'security', 'auth').selectedType === 'vertex-ai';
  const project = projectName(state, folder);
  const extensions = existsSync(join(state, 'extensions')) ? readdirSync(join(state, 'extensions')) : [];
  return {
    state: [
      {
        path: state,
        shared: [`tmp/${project}/`],
        memory: { [`tmp/${project}/memory`]: 'project' },
        readOnly: ['agents', 'commands', 'extensions', 'hooks', 'skills'],
        files: {
          ...{
            'oauth_creds.json': WHOLE_LOGIN,
            'google_accounts.json': WHOLE_LOGIN,
            'gemini-credentials.json': WHOLE_LOGIN,
          },
          'mcp-oauth-tokens.json': { returns: true, isLogin: true },
          'settings.json': { returns: ['security.auth.selectedType', 'ui.theme', 'model.name'], extra },
          'projects.json': { extra: { projects: { [folder]: project } } },
          'GEMINI.md': { isInstructions: true },
        },
      },
      { path: join(state, 'policies'), isSensitive: true },
    ],
    variables: VARIABLES,
    env: fromFiles,
    files: Object.fromEntries(
      policies.map((name) => [join(state, 'policies', `system-${name}`), readText(`${SYSTEM}/policies/${name}`) ?? '']),
    ),
    readable: [
      join(userHome, '.agents'),
      ...(onVertex
        ? [
            variables.GOOGLE_APPLICATION_CREDENTIALS ??
              join(userHome, '.config/gcloud/application_default_credentials.json'),
          ]
        : []),
    ],
    inParents: ['GEMINI.md'],
    notices: [
      ...(env.GEMINI_CLI_IDE_SERVER_PORT ? ["Gemini CLI's link to your editor does not reach into a session"] : []),
      ...(launch.args.some((word) => /^--(?:experimental-?)?acp/i.test(word))
        ? ['Gemini CLI calls no hook for an editor, so files and the network are guarded, and no `run` rule is judged']
        : []),
    ],
    references: [
      ...layers.flatMap(({ mcpServers, hooks, tools }) => [mcpServers, hooks, tools]),
      ...extensions.map((name) => readSettings(join(state, 'extensions', name, 'gemini-extension.json')).mcpServers),
    ],
    providers: [
      {
        urls: [
          ...[
            'https://generativelanguage.googleapis.com',
            variables.GOOGLE_GEMINI_BASE_URL,
            variables.GOOGLE_VERTEX_BASE_URL,
          ],
          onVertex && variables.GOOGLE_API_KEY && 'https://aiplatform.googleapis.com',
        ],
        keys: [env, ...found.map((it) => Object.fromEntries([it]))].flatMap((it) => [
          it.GEMINI_API_KEY,
          it.GOOGLE_API_KEY,
        ]),
      },
      {
        urls: [
          ...['cloudcode-pa', 'oauth2', 'www'].map((it) => `https://${it}.googleapis.com`),
          variables.CODE_ASSIST_ENDPOINT,
        ],
        login: {
          ...{ file: join(state, 'oauth_creds.json'), at: [], refreshUrls: ['https://oauth2.googleapis.com/token'] },
          members: { access: 'access_token', refresh: 'refresh_token', id: 'id_token', expires: 'expiry_date' },
        },
      },
    ],
    inside: [
      onVertex && !variables.GOOGLE_API_KEY && 'your Google Cloud login',
      existsSync(join(state, 'gemini-credentials.json')) && 'what gemini-credentials.json holds',
    ],
    open: [...(onVertex ? vertexHosts([variables.GOOGLE_CLOUD_LOCATION]) : [])],
    quiet: ['play.googleapis.com'],
    isInteractive: !hasFlag(launch, '-p', '--prompt', '--acp', '--experimental-acp'),
  };
}

/** The name under which Gemini CLI keeps a folder's conversations and memory. It marks each with the folder. */
function projectName(state: string, folder: string): string {
  const known = tableAt(readSettings(join(state, 'projects.json')), 'projects');
  const registered = known[folder];
  if (typeof registered === 'string' && /^[a-z0-9-]+$/.test(registered) && registered !== 'bin') return registered;
  const stem =
    basename(folder)
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '-')
      .replace(/^-|-$/g, '') || 'project';
  for (let count = 0; ; count++) {
    const name = count === 0 ? stem : `${stem}-${count}`;
    const owner = readText(join(state, 'tmp', name, '.project_root'))?.trim() ?? folder;
    // `tmp/bin` has the programs that it downloads.
    if (owner === folder && name !== 'bin' && !Object.values(known).includes(name)) return name;
  }
}
