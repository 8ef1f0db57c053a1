import { jsonSchema, type Tool, type ToolSet } from 'ai';
import type { Client } from '../client.ts';
import { definitionsOf, performCall, type ToolGuardOptions, type ToolOptions, toolGuard } from './definitions.ts';

/** Bailiff's intents as tools of the Vercel AI SDK. */
export function bailiffTools(client: Client, options: ToolOptions = {}): ToolSet {
  const tools = definitionsOf().map(({ name, description, schema }): [string, Tool] => [
    name,
    {
      description,
      inputSchema: jsonSchema(schema),
      execute: async (input, { abortSignal: signal }) =>
        (await performCall(client, name, input, { ...options, signal })).text,
    },
  ]);
  return Object.fromEntries(tools);
}

/** Your own tools, each run only when Bailiff allows the action of its name. A refusal is a tool error. */
export function guardTools<Tools extends ToolSet>(tools: Tools, options: ToolGuardOptions = {}): Tools {
  const guarded = Object.entries(tools).map(([name, tool]: [string, Tool]) => {
    const { execute } = tool;
    // Whoever runs it would run it unguarded, and believe otherwise.
    if (!execute) throw new Error(`the tool ${name} has no execute function, so it cannot be guarded; leave it out`);
    const check = toolGuard(name, options);
    const guardedExecute: typeof execute = async (input, call) => {
      const outcome = await check(input, () => execute.call(tool, input, call), call.abortSignal);
      if ('refusal' in outcome) throw new Error(outcome.refusal);
      return lastOf(outcome.value);
    };
    return [name, { ...tool, execute: guardedExecute }];
  });
  return Object.fromEntries(guarded);
}

/** A tool that streams gives its result last. */
async function lastOf(value: unknown): Promise<unknown> {
  if (typeof value !== 'object' || value === null || !(Symbol.asyncIterator in value)) return value;
  let last: unknown;
  for await (const part of value as AsyncIterable<unknown>) last = part;
  return last;
}
