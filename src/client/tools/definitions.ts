import * as z from 'zod';
import { isBuiltIn } from '../../protocol/intents.ts';
import { intentPayloads } from '../../protocol/payloads/table.ts';
import type { Payload } from '../../protocol/result.ts';
import type { Client, ProposeOptions } from '../client.ts';
import { connect } from '../connect.ts';
import { BlockedError, type GuardOptions, guardWith } from '../guard.ts';
import { accountOf } from './result-text.ts';

export interface ToolDefinition {
  readonly name: string;
  readonly description: string;
  readonly schema: { readonly type: 'object'; readonly [keyword: string]: unknown };
}

export type ToolOptions = Pick<ProposeOptions, 'context' | 'onHold' | 'wait'>;
export type ToolGuardOptions = Omit<GuardOptions<[Payload], unknown>, 'action' | 'payload' | 'signal'>;

export function definitionsOf(payloads: Readonly<Record<string, z.ZodType>> = intentPayloads): ToolDefinition[] {
  return Object.entries(payloads).map(([name, payload]) => {
    const {
      $schema: _dialect,
      description,
      ...schema
    } = z.toJSONSchema(payload, { io: 'input', unrepresentable: 'any' });
    return { name, description: `${description}.`, schema: { ...schema, type: 'object' } };
  });
}

/** Has Bailiff perform a model's tool call, waiting for a reviewer if need be, and says how it went. */
export async function performCall(
  client: Client,
  name: string,
  input: unknown,
  options: ProposeOptions,
): Promise<{ ok: boolean; text: string }> {
  if (!isBuiltIn(name)) return { ok: false, text: `There is no tool ${name}.` };
  const result = await client.submit({ name, payload: input as Payload }, { wait: true, ...options });
  return { ok: result.ok, text: accountOf(result) };
}

/** Gives a function that runs one call of somebody's own tool if Bailiff allows it, and else tells the model why not. */
export function toolGuard(action: string, options: ToolGuardOptions) {
  let connected = options.client;
  return async (
    input: unknown,
    run: () => unknown,
    signal?: AbortSignal,
  ): Promise<{ value: unknown } | { refusal: string }> => {
    connected ??= await connect();
    const payload = (): Payload =>
      typeof input === 'object' && input !== null && !Array.isArray(input) ? (input as Payload) : { input };
    let ran = false;
    const start = (): unknown => {
      ran = true;
      return run();
    };
    try {
      return { value: await guardWith(connect, start, { ...options, action, payload, signal, client: connected })() };
    } catch (error) {
      if (error instanceof BlockedError && !ran) return { refusal: accountOf(error.result) };
      throw error;
    }
  };
}
