import type { CallToolResult, Tool } from '@modelcontextprotocol/server';
import * as z from 'zod';
import { definitionsOf } from '../../client/tools/definitions.ts';
import { accountOf } from '../../client/tools/result-text.ts';
import { intentPayloads } from '../../protocol/payloads/table.ts';
import type { Result } from '../../protocol/result.ts';

const id = z.string().describe("The action's id, from an earlier result");

/** The tools that are not intents. */
export const followUps = {
  wait: z
    .object({ id, timeout_ms: z.int().min(0).max(600_000).optional().describe('50 seconds by default') })
    .describe('Wait for a held or running action, and get its result. Never send a held action again: wait for it'),
  undo: z
    .object({ id })
    .describe("Revert the file changes of an earlier action, a command's too. It refuses to overwrite later work"),
  cancel: z.object({ id }).describe('Stop a running or background action, or withdraw a held one'),
  output: z
    .object({ id, after: z.int().min(0).optional().describe('The `next` of the call before') })
    .describe('Read what a background command has printed'),
};

const READING = ['read_file', 'list_dir', 'wait', 'output'];
const OPEN_WORLD = ['run_shell', 'http_request'];

export function toolList(): Tool[] {
  return definitionsOf({ ...intentPayloads, ...followUps }).map(({ name, description, schema }) => {
    const readOnlyHint = READING.includes(name);
    const annotations = {
      readOnlyHint,
      destructiveHint: !readOnlyHint && name !== 'make_dir',
      idempotentHint: readOnlyHint || ['write_file', 'make_dir', 'cancel'].includes(name),
      openWorldHint: OPEN_WORLD.includes(name),
    };
    return { name, description, inputSchema: schema as Tool['inputSchema'], annotations };
  });
}

export function toolResultOf(result: Result): CallToolResult {
  const isError = !result.ok && result.status !== 'held';
  return { isError, content: [{ type: 'text', text: accountOf(result) }], structuredContent: { ...result } };
}
