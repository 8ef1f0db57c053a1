import { DynamicStructuredTool, type StructuredToolInterface } from '@langchain/core/tools';
import type { Client } from '../client.ts';
import { definitionsOf, performCall, type ToolGuardOptions, type ToolOptions, toolGuard } from './definitions.ts';

/** Bailiff's intents as tools of LangChain and LangGraph. */
export function bailiffTools(client: Client, options: ToolOptions = {}): StructuredToolInterface[] {
  return definitionsOf().map(
    ({ name, description, schema }) =>
      new DynamicStructuredTool({
        ...{ name, description, schema },
        func: async (input, _run, config) =>
          (await performCall(client, name, input, { ...options, signal: config?.signal })).text,
      }),
  );
}

/** Your own tools, each run only when Bailiff allows the action of its name. A refusal is the tool's answer. */
export function guardTools(
  tools: readonly StructuredToolInterface[],
  options: ToolGuardOptions = {},
): StructuredToolInterface[] {
  return tools.map((tool) => {
    const { name, description, schema, returnDirect } = tool;
    const check = toolGuard(name, options);
    return new DynamicStructuredTool({
      ...{ name, description, schema, returnDirect },
      async func(input, _run, config) {
        const outcome = await check(input, () => tool.invoke(input, config), config?.signal);
        return 'refusal' in outcome ? outcome.refusal : outcome.value;
      },
    });
  });
}
