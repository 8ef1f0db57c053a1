import { parseStrictJson } from '../protocol/json/strict-json.ts';
import type { Payload } from '../protocol/result.ts';
import type { HookEvent, Host } from './host.ts';

/** Throws for a message that is not one of this host's events. One that names no event comes before a tool. */
export function readEvent(host: Host, text: string, fallbackFolder: string): HookEvent {
  const sent = (parseEvent(host, text) ?? {}) as Payload;
  const name = textOf(sent.hook_event_name) ?? '';
  const moment = (Object.hasOwn(host.events, name) && host.events[name]) || 'before';
  const { tool_name: tool, tool_input: input, cwd = fallbackFolder } = sent;
  const hasTool = typeof tool === 'string' && tool !== '' && typeof input === 'object' && input !== null;
  if (typeof cwd !== 'string' || (!hasTool && (moment === 'before' || moment === 'after')))
    throw new Error('its input has no tool_name and tool_input; attach it to the event before a tool is used');
  return {
    name,
    moment,
    tool: hasTool ? tool : '',
    input: hasTool ? (input as Payload) : {},
    response: sent.tool_response ?? sent.tool_result,
    error: textOf(sent.error),
    cwd,
    conversation: textOf(sent.session_id)?.slice(0, 256),
    callId: textOf(sent.tool_use_id)?.slice(0, 256),
    subagent: textOf(sent.agent_id),
    transcript: textOf(sent.transcript_path),
    permissionMode: textOf(sent.permission_mode),
    neverAsks: sent.permission_mode === 'dontAsk',
  };
}

/** What a tool printed. Each host gives it under names of its own, so every text at the top of the response counts. */
export function printedBy({ response, error }: HookEvent): string[] {
  const parts = typeof response === 'object' && response !== null ? Object.values(response) : [response];
  return [error, ...parts].filter((part) => typeof part === 'string');
}

function parseEvent(host: Host, text: string): unknown {
  const parsed = parseStrictJson(text);
  if (!('fault' in parsed)) return parsed.value;
  // A host cuts a tool's output anywhere, also within a character. Nothing is judged on that.
  const lenient = parsed.fault === 'ambiguous' ? JSON.parse(text) : undefined;
  if (lenient && (host.events[lenient.hook_event_name] ?? 'before') !== 'before') return lenient;
  throw new Error(`its input cannot be read: ${parsed.message}`);
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}
