import type { Client } from '../client.ts';
import { definitionsOf, performCall, type ToolDefinition, type ToolOptions } from './definitions.ts';

interface Block {
  readonly type: string;
  readonly id?: string;
  readonly name?: string;
  readonly input?: unknown;
}

/** Bailiff's intents, for `tools` in the Messages API. */
export function toolDefinitions(): { name: string; description: string; input_schema: ToolDefinition['schema'] }[] {
  return definitionsOf().map(({ name, description, schema }) => ({ name, description, input_schema: schema }));
}

/** Performs the tool uses of an assistant's message in order, and gives the content of the user's message that answers them. */
export async function dispatch(
  client: Client,
  message: { readonly content: readonly Block[] },
  options: ToolOptions = {},
): Promise<{ type: 'tool_result'; tool_use_id: string; content: string; is_error: boolean }[]> {
  const answers = [];
  for (const { id = '', name = '', input } of message.content.filter(({ type }) => type === 'tool_use')) {
    const { ok, text } = await performCall(client, name, input, options);
    answers.push({ type: 'tool_result' as const, tool_use_id: id, content: text, is_error: !ok });
  }
  return answers;
}
