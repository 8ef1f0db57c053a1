import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { denyToolUse, type Host, intent, preToolUse, shell } from './host.ts';
import { readSettings, readText, type Settings, tableAt, valueAt } from './settings-file.ts';

// A subagent's own tool calls come through the hook one by one.
const INERT =
  /^(?:agent|task|task_stop|send_message|skill|tool_search|todo_write|ask_user_question|(?:enter|exit)_plan_mode)$/;
const VARIABLES = /^(?:QWEN|OPENAI|ANTHROPIC|GEMINI|DASHSCOPE|BAILIAN)_/;

export const qwen: Host = {
  name: 'qwen',
  title: 'Qwen Code',
  events: {
    PreToolUse: 'before',
    PostToolUse: 'after',
    PostToolUseFailure: 'after',
    Stop: 'turn',
    UserPromptSubmit: 'turn',
  },
  promptEvent: 'UserPromptSubmit',
  shellTool: 'run_shell_command',
  intentsOf(tool, input) {
    const { file_path, path, directory, url } = input;
    if (tool === 'run_shell_command' || tool === 'monitor') return shell(input, directory);
    if (tool === 'write_file') return intent('write_file', { target: file_path });
    if (tool === 'edit') return intent('edit_file', { target: file_path });
    if (/^(?:read_file|list_directory|glob|grep_search)$/.test(tool))
      return intent('read_file', { target: file_path || path || '.' });
    if (tool === 'web_fetch') return intent('http_request', { url });
    return INERT.test(tool) ? [] : undefined;
  },
  deny: denyToolUse,
  rewrite: (updatedInput) => preToolUse({ updatedInput }),

  setup({ env, userHome, folder, hook }) {
    const state = resolve(folder, env.QWEN_HOME || join(userHome, '.qwen'));
    const settings = readSettings(join(state, 'settings.json'));
    const hooks = Object.entries(qwen.events).map(([event, moment]) => [
      event,
      [
        {
          hooks: [
            { type: 'command', name: 'bailiff', command: `exec /bin/bash ${hook.script(moment)}`, timeout: 600_000 },
          ],
        },
      ],
    ]);
    const extra = { hooks: Object.fromEntries(hooks), general: { enableAutoUpdate: false } };
    const variables: Settings = {
      ...tableAt(settings, 'env'),
      ...parseEnv(readText(join(state, '.env')) ?? ''),
      ...env,
    };
    const models = Object.values(tableAt(settings, 'modelProviders')).flat();
    const project = `projects/${folder.replace(/[^a-zA-Z0-9]/g, '-')}`;
    const auth = tableAt(settings, 'security', 'auth');
    return {
      state: [
        {
          path: state,
          shared: [`${project}/`],
          memory: { [`${project}/memory`]: 'project' },
          readOnly: ['agents', 'commands', 'extensions', 'hooks', 'skills'],
          files: {
            'oauth_creds.json': { returns: true, isLogin: true },
            'settings.json': { returns: ['security.auth.selectedType', 'ui.theme', 'model.name'], extra },
            'QWEN.md': { isInstructions: true },
          },
        },
      ],
      variables: VARIABLES,
      readable: [join(userHome, '.agents')],
      inParents: ['QWEN.md'],
      references: [settings.mcpServers, settings.hooks, models],
      open: [
        '*.dashscope.aliyuncs.com',
        'dashscope.aliyuncs.com',
        'dashscope-intl.aliyuncs.com',
        'chat.qwen.ai',
        'portal.qwen.ai',
      ],
      providers: [
        { urls: [variables.OPENAI_BASE_URL], keys: [variables.OPENAI_API_KEY] },
        { urls: [variables.ANTHROPIC_BASE_URL], keys: [variables.ANTHROPIC_API_KEY] },
        { urls: [auth.baseUrl], keys: [auth.apiKey] },
        ...models.map((model) => ({
          urls: [valueAt(model, 'baseUrl')],
          keys: [variables[String(valueAt(model, 'envKey'))]],
        })),
      ],
      inside: [existsSync(join(state, 'oauth_creds.json')) && 'your Qwen login'],
      quiet: ['*.rum.aliyuncs.com'],
      isInteractive: false,
    };
  },
};
