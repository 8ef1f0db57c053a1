import { denyToolUse, type Host, intent, preToolUse, shell } from '../host.ts';
import { stepsOfPatch } from '../patch.ts';

// A subagent's own tool calls come through the hook one by one.
const INERT = new Set([
  ...['update_plan', 'request_user_input', 'tool_search', 'get_goal', 'create_goal', 'update_goal'],
  ...['spawn_agent', 'send_input', 'send_message', 'followup_task', 'wait_agent', 'resume_agent', 'close_agent'],
  ...['list_agents', 'list_agent_models', 'list_mcp_resources', 'list_mcp_resource_templates'],
]);

export const codex: Host = {
  name: 'codex',
  title: 'Codex',
  events: { PreToolUse: 'before', PostToolUse: 'after', Stop: 'turn', UserPromptSubmit: 'turn' },
  promptEvent: 'UserPromptSubmit',
  shellTool: 'Bash',
  intentsOf(tool, input) {
    if (tool === 'Bash') return shell(input, input.workdir);
    if (tool === 'apply_patch') return intent('batch', { steps: stepsOfPatch(String(input.command)) });
    if (tool === 'view_image') return intent('read_file', { target: input.path });
    return INERT.has(tool) ? [] : undefined;
  },
  deny: denyToolUse,
  // It takes other arguments only with `allow`, which skips none of its own rules or prompts.
  rewrite: (input) => preToolUse({ permissionDecision: 'allow', updatedInput: input }),
};
