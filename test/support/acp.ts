import { once } from 'node:events';
import { Readable, Writable } from 'node:stream';
import { client, ndJsonStream, PROTOCOL_VERSION } from '@agentclientprotocol/sdk';

/** An editor made with the protocol's SDK. It offers everything, and notes what it is asked to do. */
export function editorOn(child) {
  const editor = { updates: [], acted: [], questions: [], stderr: '', exited: once(child, 'exit') };
  child.stderr.on('data', (chunk) => (editor.stderr += chunk));
  let app = client({ name: 'test' })
    .onNotification('session/update', ({ params }) => void editor.updates.push(params))
    .onRequest(
      'session/request_permission',
      ({ params }) =>
        new Promise((resolve) => {
          const answer = (kind) => {
            const { optionId } = params.options.find((option) => option.kind === kind || option.optionId === kind);
            resolve({ outcome: { outcome: 'selected', optionId } });
          };
          if (params.toolCall.title?.startsWith('Bailiff holds')) editor.questions.push({ ...params, answer });
          else answer('allow_once');
        }),
    );
  for (const method of ['fs/write_text_file', 'fs/read_text_file', 'terminal/create'])
    app = app.onRequest(method, () => void editor.acted.push(method));
  const { agent } = app.connect(ndJsonStream(Writable.toWeb(child.stdin), Readable.toWeb(child.stdout)));
  const clientCapabilities = {
    ...{ fs: { readTextFile: true, writeTextFile: true }, terminal: true },
    ...{ auth: { terminal: true }, _meta: { 'terminal-auth': true } },
  };
  return Object.assign(editor, {
    request: (method, params) => agent.request(method, params),
    initialize: () => agent.request('initialize', { protocolVersion: PROTOCOL_VERSION, clientCapabilities }),
    open: async (cwd, more) => (await agent.request('session/new', { cwd, mcpServers: [], ...more })).sessionId,
    prompt: (sessionId, text) => agent.request('session/prompt', { sessionId, prompt: [{ type: 'text', text }] }),
  });
}
