import { basename, dirname, join } from 'node:path';
import type { Payload } from '../../protocol/result.ts';
import { type Host, intent, shell } from '../host.ts';

// A subagent's own tool calls come through the hook one by one.
const INERT = new Set([
  ...['write_todos', 'ask_user', 'enter_plan_mode', 'exit_plan_mode', 'activate_skill', 'get_internal_docs'],
  ...['update_topic', 'list_background_processes', 'read_background_output', 'invoke_agent', 'complete_task'],
  ...['tracker_create_task', 'tracker_update_task', 'tracker_get_task', 'tracker_list_tasks'],
  ...['tracker_add_dependency', 'tracker_visualize', 'list_mcp_resources'],
]);

export const gemini: Host = {
  name: 'gemini',
  title: 'Gemini CLI',
  events: { BeforeTool: 'before', AfterTool: 'after', AfterAgent: 'turn', BeforeAgent: 'turn' },
  promptEvent: 'BeforeAgent',
  isUnheard: ({ response }) => Boolean((response as Payload | undefined)?.error),
  shellTool: 'run_shell_command',
  searchTool: 'grep_search',
  intentsOf(tool, input) {
    const { file_path, absolute_path, dir_path, path, prompt, url } = input;
    if (tool === 'run_shell_command') return shell(input, dir_path);
    if (tool === 'write_file') return intent('write_file', { target: file_path });
    if (tool === 'replace') return intent('edit_file', { target: file_path });
    if (tool === 'read_file') return intent('read_file', { target: file_path ?? absolute_path });
    if (/^(list_directory|glob|grep_search|search_file_content)$/.test(tool))
      return intent('read_file', { target: dir_path || path || '.' });
    const urls = tool === 'web_fetch' ? `${prompt} ${url}`.match(/https?:\/\/[^\s"'<>]*[^\s"'<>.,;)]/gi) : null;
    return urls?.flatMap((each) => intent('http_request', { url: each })) ?? (INERT.has(tool) ? [] : undefined);
  },
  ownFolders({ transcript }, isWrite) {
    // A transcript is STATE/tmp/PROJECT/chats/CONVERSATION.jsonl.
    const project = dirname(dirname(transcript ?? ''));
    if (basename(dirname(project)) !== 'tmp') return [];
    const state = dirname(dirname(project));
    const written = [project, join(state, 'GEMINI.md')];
    return isWrite ? written : [...written, join(state, 'skills')];
  },
  deny: (reason) => ({ decision: 'deny', reason }),
  ask: (reason) => ({ decision: 'ask', reason, systemMessage: reason }),
  rewrite: (input) => ({ hookSpecificOutput: { hookEventName: 'BeforeTool', tool_input: input } }),
  resultWithout(response, isHidden) {
    // Each line of a file's content comes behind its number, so none can pass for a heading.
    const [, ...files] = String((response as Payload | undefined)?.llmContent).split(/^(?=File: )/m);
    const shown = files.filter((file) => !isHidden(file.slice('File: '.length, file.indexOf('\n'))));
    return shown.length < files.length ? shown.join('') : undefined;
  },
};
