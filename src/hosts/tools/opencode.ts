import { denyToolUse, type Host, intent, preToolUse, shell } from '../host.ts';
import { stepsOfPatch } from '../patch.ts';

const INERT = new Set(['task', 'todoread', 'todowrite', 'skill', 'question', 'invalid', 'plan_enter', 'plan_exit']);

/** It has no hooks. Bailiff's plugin reports its tool calls in the form that Claude Code uses. */
export const opencode: Host = {
  name: 'opencode',
  title: 'opencode',
  events: {
    PreToolUse: 'before',
    PostToolUse: 'after',
    ToolAbandoned: 'after',
    Stop: 'turn',
    UserPromptSubmit: 'turn',
  },
  promptEvent: 'UserPromptSubmit',
  isUnheard: ({ name }) => name === 'ToolAbandoned',
  shellTool: 'bash',
  intentsOf(tool, input) {
    const { filePath, path, url, workdir, patchText } = input;
    if (tool === 'bash') return shell(input, workdir);
    if (tool === 'write') return intent('write_file', { target: filePath });
    if (tool === 'edit' || tool === 'multiedit') return intent('edit_file', { target: filePath });
    if (tool === 'apply_patch') return intent('batch', { steps: stepsOfPatch(String(patchText)) });
    if (tool === 'read') return intent('read_file', { target: filePath });
    if (tool === 'glob' || tool === 'grep' || tool === 'list') return intent('read_file', { target: path || '.' });
    if (tool === 'webfetch') return intent('http_request', { url });
    return INERT.has(tool) ? [] : undefined;
  },
  deny: denyToolUse,
  rewrite: (input) => preToolUse({ updatedInput: input }),
};
