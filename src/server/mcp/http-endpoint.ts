import { hash, randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { toNodeHandler } from '@modelcontextprotocol/node';
import { CLIENT_INFO_META_KEY, createMcpHandler, type Server } from '@modelcontextprotocol/server';
import * as z from 'zod';
import { type AgentGateway, endShell, mcpServer } from './server.ts';

/** One request, from a caller who is already known. */
export interface McpRequest {
  readonly actor: string;
  /** Tells apart the clients of one actor that have no session. */
  readonly bearerKey: string | undefined;
  readonly gateway: AgentGateway;
  readonly message: { readonly id?: unknown; readonly method?: unknown };
}

const SESSION_HEADER = 'mcp-session-id';
const clientInfo = z.object({
  params: z.object({ _meta: z.object({ [CLIENT_INFO_META_KEY]: z.object({ name: z.string() }) }) }),
});
const cancellation = z.object({
  method: z.literal('notifications/cancelled'),
  params: z.object({ requestId: z.union([z.string(), z.number()]) }),
});

/**
 * Serves each revision by its own rules. From 2026-07-28 on, closing the connection cancels a call. Before it, the
 * call goes on, and only `notifications/cancelled` stops it. That comes in a POST of its own, so those clients get a
 * session id to tell their request ids and shells apart. Nothing is stored for it, and it outlasts a restart.
 */
export class McpEndpoint {
  /** How to cancel each call in flight, by its actor, session and request id. */
  readonly #cancels = new Map<string, Set<() => void>>();

  async answer(
    { actor, bearerKey, gateway, message }: McpRequest,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    const session = request.headers[SESSION_HEADER];
    const name = clientInfo.safeParse(message).data?.params._meta[CLIENT_INFO_META_KEY].name;
    const shell = `mcp-${hash('sha256', JSON.stringify(session ?? [bearerKey, name])).slice(0, 12)}`;
    if (request.method === 'DELETE') {
      await endShell(gateway, shell).catch(() => {});
      return void response.writeHead(204).end();
    }
    const keyOf = (id: unknown): string => JSON.stringify([actor, session, id]);
    if (message.method === 'initialize') response.setHeader(SESSION_HEADER, randomUUID());
    const notice = cancellation.safeParse(message);
    const named = notice.success ? this.#cancels.get(keyOf(notice.data.params.requestId)) : undefined;
    // Two clients that send no session id can use one request id, and neither may stop the other's work.
    if (named?.size === 1) for (const cancel of named) cancel();

    const handler = createMcpHandler(({ era }) =>
      era === 'legacy' ? this.#cancellableServer(gateway, shell, keyOf(message.id)) : mcpServer(gateway, { shell }),
    );
    // The daemon has read the body already, within its own limits.
    const serve = toNodeHandler(handler, { maxRequestBodySize: Number.MAX_SAFE_INTEGER });
    await serve(request as Parameters<typeof serve>[0], response, message);
  }

  #cancellableServer(gateway: AgentGateway, shell: string, key: string): Server {
    const cancelled = new AbortController();
    const cancel = (): void => {
      cancelled.abort();
      // A cancelled request gets no answer.
      void server.close();
    };
    const onCall = (): (() => void) => {
      const cancels = this.#cancels.get(key) ?? new Set();
      this.#cancels.set(key, cancels.add(cancel));
      return () => cancels.delete(cancel) && cancels.size === 0 && this.#cancels.delete(key);
    };
    const server = mcpServer(gateway, { shell, cancellation: { signal: cancelled.signal, onCall } });
    return server;
  }
}
