import { join, resolve } from 'node:path';
import { denyToolUse, type Host, intent, preToolUse, shell } from './host.ts';
import { stepsOfPatch } from './patch.ts';
import { readSettings } from './settings-file.ts';

// A subagent's own tool calls come through the hook one by one.
const INERT =
  /^(?:(?:read|stop|list)_bash|(?:read|write|list)_agents?|Agent|Task|task|skill|sql|session_store_sql|AskUserQuestion|ask_user|TodoWrite|report_intent|fetch_copilot_cli_documentation)$/;

export const copilot: Host = {
  name: 'copilot',
  title: 'Copilot CLI',
  // Under these names it gives its tools Claude Code's names too.
  events: {
    PreToolUse: 'before',
    PostToolUse: 'after',
    PostToolUseFailure: 'after',
    Stop: 'turn',
    UserPromptSubmit: 'turn',
  },
  promptEvent: 'UserPromptSubmit',
  shellTool: 'Bash',
  intentsOf(tool, input) {
    const { path, url } = input;
    if (tool === 'Bash') return shell(input);
    if (tool === 'Write') return intent('write_file', { target: path });
    if (tool === 'Edit' && path) return intent('edit_file', { target: path });
    if (tool === 'Edit' || tool === 'apply_patch')
      return intent('batch', { steps: stepsOfPatch(Object.values(input).join('\n')) });
    if (/^(?:Read|Grep|Glob)$/.test(tool)) return intent('read_file', { target: path || '.' });
    if (tool === 'WebFetch') return intent('http_request', { url });
    return INERT.test(tool) ? [] : undefined;
  },
  tell: (_event, additionalContext) => ({ additionalContext }),
  deny: denyToolUse,
  rewrite: (updatedInput) => preToolUse({ updatedInput }),

  setup({ env, userHome, folder, hook, standInFor }) {
    const state = resolve(folder, env.COPILOT_HOME || join(userHome, '.copilot'));
    const hooks = Object.entries(copilot.events).map(([event, moment]) => [
      event,
      [{ type: 'command', bash: `exec /bin/bash ${hook.script(moment)}`, timeoutSec: 600 }],
    ]);
    const { COPILOT_PROVIDER_BASE_URL: ownProvider } = env;
    const helper = (ownProvider && standInFor && env.COPILOT_PROVIDER_API_KEY_COMMAND) || undefined;
    return {
      state: [
        {
          path: state,
          shared: ['session-state/'],
          readOnly: ['agents', 'hooks', 'installed-plugins', 'instructions', 'skills'],
          files: {
            'copilot-instructions.md': { isInstructions: true },
            'settings.json': { returns: ['model', 'theme'], extra: { hooks: Object.fromEntries(hooks) } },
          },
        },
      ],
      variables: /^COPILOT_/,
      env: {
        COPILOT_HOME: state,
        COPILOT_AUTO_UPDATE: 'false',
        ...(helper && { COPILOT_PROVIDER_API_KEY_COMMAND: `echo ${standInFor?.(helper)}` }),
      },
      providers: [
        { urls: [ownProvider], keys: [env.COPILOT_PROVIDER_API_KEY, env.COPILOT_PROVIDER_BEARER_TOKEN], helper },
      ],
      readable: [join(userHome, '.agents')],
      references: [readSettings(join(state, 'mcp-config.json')), readSettings(join(state, 'settings.json')).hooks],
      // It also asks api.github.com who the user is. That host is left to the policy, since its token may change repositories.
      open: ['*.githubcopilot.com'],
      quiet: [],
      notices:
        ownProvider || env.COPILOT_GITHUB_TOKEN
          ? []
          : [
              "a session has no keyring, and does not get GH_TOKEN; set COPILOT_GITHUB_TOKEN to a token that has only Copilot's permission",
            ],
      isInteractive: false,
    };
  },
};
