// Claude Code's link to the editor in whose terminal it runs. The editor acts outside the sandbox, so the session is given
// this filter in its place, and never the editor's own port or token.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { WebSocket, WebSocketServer } from 'ws';
import { isTable, parseSettings, readText, type Settings, tableAt, valueAt } from '../../hosts/settings-file.ts';
import { isWithin } from '../../protocol/text/is-within.ts';

const HEADER = 'x-claude-code-ide-authorization';
const METHODS =
  /^(?:initialize|ping|ide_connected|(?:tools|prompts|resources)\/list|notifications\/(?:initialized|cancelled))$/;
/** The tools that only show something, each with the arguments that name a file. */
const TOOLS: Readonly<Record<string, readonly string[]>> = {
  openDiff: ['old_file_path', 'new_file_path'],
  openFile: ['filePath'],
  getDiagnostics: ['uri'],
  ...{ close_tab: [], closeAllDiffTabs: [], getWorkspaceFolders: [], set_permission_mode: [] },
};

export interface IdeLink {
  readonly port: number;
  /** What the session is to find in place of the editor's announcement. */
  readonly announcement: string;
  close(): void;
}

type MayRead = (path: string) => Promise<boolean>;

/** Undefined if no editor has announced itself in `folder` for this terminal or this project. */
export async function openIdeLink(folder: string, root: string, mayRead: MayRead): Promise<IdeLink | undefined> {
  const editors = (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => /^\d+\.lock$/.test(name))
    .map((name) => ({
      port: Number.parseInt(name, 10),
      told: parseSettings('.json', readText(join(folder, name)) ?? ''),
    }))
    .filter(({ told }) => told?.transport === 'ws');
  const isHere = (told?: Settings) =>
    existsSync(`/proc/${told?.pid}`) && [told?.workspaceFolders].flat().some((it) => isWithin(String(it), root));
  const editor =
    editors.find(({ port }) => String(port) === process.env.CLAUDE_CODE_SSE_PORT) ??
    editors.find(({ told }) => isHere(told));
  if (!editor) return undefined;

  const authToken = randomUUID();
  const server = new WebSocketServer({
    host: '127.0.0.1',
    port: 0,
    verifyClient: ({ req }: { req: { headers: Settings } }) => req.headers[HEADER] === authToken,
  });
  server.on('connection', (inside) => {
    const headers = { [HEADER]: String(editor.told?.authToken) };
    relay(inside, new WebSocket(`ws://127.0.0.1:${editor.port}`, inside.protocol || [], { headers }), mayRead);
  });
  await once(server, 'listening');
  const { ideName, workspaceFolders } = editor.told ?? {};
  return {
    port: (server.address() as AddressInfo).port,
    // Claude Code drops an announcement whose process it cannot see, and the first one it always can.
    announcement: JSON.stringify({ pid: 1, ideName, workspaceFolders, transport: 'ws', authToken }),
    close() {
      for (const client of server.clients) client.terminate();
      server.close();
    },
  };
}

function relay(inside: WebSocket, editor: WebSocket, mayRead: MayRead): void {
  const send = (to: WebSocket, message: object) => to.readyState === WebSocket.OPEN && to.send(JSON.stringify(message));
  // Messages are taken in turn, so that one which is being judged is not overtaken.
  const listen = (from: WebSocket, first: Promise<unknown>, hear: (message: Settings) => Promise<unknown>) => {
    let turn = first;
    from.on('message', (data) => {
      turn = turn.then(() => hear(parseSettings('.json', String(data)) ?? {})).catch(() => {});
    });
    from.on('error', () => {}).on('close', () => [inside, editor].map((socket) => socket.terminate()));
  };
  listen(
    inside,
    once(editor, 'open').catch(() => {}),
    async (message) => {
      const { id, method } = message;
      const refusal = await refusalOf(message, mayRead);
      if (refusal === undefined)
        return send(editor, method === 'ide_connected' ? { ...message, params: { pid: process.pid } } : message);
      return id !== undefined && send(inside, { jsonrpc: '2.0', id, error: { code: -32601, message: refusal } });
    },
  );
  listen(editor, Promise.resolve(), async (message) => {
    const [tools, { filePath }] = [valueAt(message, 'result', 'tools'), tableAt(message, 'params')];
    if (typeof filePath === 'string' && !(await mayRead(filePath))) return;
    const offered = Array.isArray(tools) && {
      result: { tools: tools.filter(({ name }) => Object.hasOwn(TOOLS, name)) },
    };
    send(inside, { ...message, ...offered });
  });
}

async function refusalOf({ id, method, params }: Settings, mayRead: MayRead): Promise<string | undefined> {
  if (method === undefined ? id !== undefined : typeof method === 'string' && METHODS.test(method)) return undefined;
  const { name = method, arguments: given } = isTable(params) && method === 'tools/call' ? params : ({} as Settings);
  if (method !== 'tools/call' || typeof name !== 'string' || !Object.hasOwn(TOOLS, name))
    return `Bailiff does not pass ${name} to the editor, which would act outside the sandbox`;
  for (const argument of TOOLS[name] ?? []) {
    const value = valueAt(given, argument);
    const path = argument === 'uri' && URL.canParse(String(value)) ? pathOf(String(value)) : value;
    if ((value !== undefined || argument !== 'uri') && !(typeof path === 'string' && (await mayRead(path))))
      return `Bailiff does not let the editor open ${value} for this session, since it is hidden or outside the workspace`;
  }
  return undefined;
}

/** Claude Code has a scheme of its own for the proposed side of a diff. */
function pathOf(uri: string): string {
  return fileURLToPath(uri.replace(/^[^:]+:\/*/, 'file:///'));
}
