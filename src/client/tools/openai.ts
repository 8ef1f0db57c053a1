import type { Client } from '../client.ts';
import { definitionsOf, performCall, type ToolDefinition, type ToolOptions } from './definitions.ts';

interface ToolCall {
  readonly id: string;
  readonly function?: { readonly name: string; readonly arguments: string };
}

interface FunctionTool {
  type: 'function';
  function: { name: string; description: string; parameters: ToolDefinition['schema'] };
}

/** Bailiff's intents, for `tools` in the Chat Completions API. */
export function toolDefinitions(): FunctionTool[] {
  return definitionsOf().map(({ name, description, schema }) => ({
    type: 'function',
    function: { name, description, parameters: schema },
  }));
}

/** Performs the tool calls of an assistant's message in order, and gives the messages that answer them. */
export async function dispatch(
  client: Client,
  message: { readonly tool_calls?: readonly ToolCall[] },
  options: ToolOptions = {},
): Promise<{ role: 'tool'; tool_call_id: string; content: string }[]> {
  const answers = [];
  for (const { id, function: called } of message.tool_calls ?? []) {
    const { text } = await performCall(client, called?.name ?? '', parsed(called?.arguments), options);
    answers.push({ role: 'tool' as const, tool_call_id: id, content: text });
  }
  return answers;
}

/** Broken JSON goes on as text, which the gates refuse with a reason. */
function parsed(text = ''): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
