import { realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import type { Payload } from '../../protocol/result.ts';
import { denyToolUse, type Host, intent, preToolUse, shell } from '../host.ts';

// The tool calls of a subagent, a workflow or a scheduled prompt come through the hook one by one.
const INERT = new Set([
  ...['Agent', 'ListAgents', 'SendMessage', 'Workflow', 'Skill', 'ToolSearch', 'StructuredOutput', 'ReportFindings'],
  ...['Task', 'TaskCreate', 'TaskGet', 'TaskList', 'TaskUpdate', 'TaskOutput', 'TaskStop', 'BashOutput', 'KillShell'],
  ...['AskUserQuestion', 'EnterPlanMode', 'ExitPlanMode', 'TodoRead', 'TodoWrite', 'ProposeGoal', 'ProposeSkills'],
  ...['ScheduleWakeup', 'CronList', 'CronDelete', 'ReadNotifications', 'ListMcpResourcesTool', 'RefreshMcpTools'],
]);
const MAX_EXCLUSIONS = 1000;

export const claude: Host = {
  name: 'claude',
  title: 'Claude Code',
  events: {
    PreToolUse: 'before',
    PostToolUse: 'after',
    PostToolUseFailure: 'after',
    Stop: 'turn',
    UserPromptSubmit: 'turn',
    SessionEnd: 'end',
  },
  promptEvent: 'UserPromptSubmit',
  shellTool: 'Bash',
  keepsFolder: true,
  searchTool: 'Grep',
  intentsOf(tool, input) {
    const { file_path, notebook_path, path = '.', url, ws } = input;
    const socketUrl = String((ws as Payload | undefined)?.url).replace(/^ws/i, 'http');
    if (tool === 'Bash') return shell(input);
    if (tool === 'Monitor')
      return [...(ws ? intent('http_request', { url: socketUrl }) : []), ...(input.command || !ws ? shell(input) : [])];
    if (tool === 'Write') return intent('write_file', { target: file_path });
    if (/^(Multi|Notebook)?Edit$/.test(tool)) return intent('edit_file', { target: file_path ?? notebook_path });
    if (tool === 'Read') return intent('read_file', { target: file_path });
    if (tool === 'Glob' || tool === 'Grep') return intent('read_file', { target: path || '.' });
    if (tool === 'WebFetch') return intent('http_request', { url });
    if (tool === 'PowerShell' && /bailiff/i.test(String(input.command))) return shell({ command: 'bailiff' });
    return INERT.has(tool) ? [] : undefined;
  },
  ownFolders({ transcript, conversation }, isWrite, path) {
    // A transcript is STATE/projects/PROJECT/CONVERSATION.jsonl.
    const project = dirname(transcript ?? '');
    if (!conversation || !/^[\w-]+$/.test(conversation) || basename(dirname(project)) !== 'projects') return [];
    const state = dirname(dirname(project));
    // The host's TMPDIR need not be the daemon's, so its folder there is known by how the path ends.
    const own = `/${join(`claude-${process.getuid?.()}`, basename(project), conversation)}/`;
    const given = path.includes(own) && !isWrite ? [path.slice(0, path.indexOf(own))] : [];
    const temporary = [...new Set(['/tmp', realpathSync(tmpdir()), ...given])].map((folder) => resolve(folder + own));
    const written = [join(state, 'plans'), join(project, 'memory'), ...temporary];
    const read = [join(project, conversation), ...['skills', 'plugins', 'rules'].map((name) => join(state, name))];
    return isWrite ? written : [...written, ...read];
  },
  deny: denyToolUse,
  ask: (reason, updatedInput) =>
    preToolUse({ permissionDecision: 'ask', permissionDecisionReason: reason, updatedInput }),
  skipPrompt: ({ permissionMode }) =>
    permissionMode === 'default'
      ? preToolUse({ permissionDecision: 'allow', permissionDecisionReason: 'Bailiff asks the user' })
      : undefined,
  asksUnattended: true,
  // With `allow` it would skip the user's prompt.
  rewrite: (input) => preToolUse({ updatedInput: input }),
  searchWithout(input, paths) {
    const given = typeof input.glob === 'string' ? input.glob : '';
    // An open brace would take the patterns after it in.
    const isOpen = given.split('{').length !== given.split('}').length;
    if (isOpen || paths.length > MAX_EXCLUSIONS) return undefined;
    const exclusions = paths.map((path) => `!**/${path.replace(/[^\w./-]+/g, '*')}`);
    return { ...input, glob: [given, ...exclusions].join(' ').trim() };
  },
};
