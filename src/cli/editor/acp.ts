// Which parts of the Agent Client Protocol pass. Whatever an editor does for an agent happens outside the sandbox.
import { methods, PROTOCOL_VERSION, RequestError } from '@agentclientprotocol/sdk/unstable';
import { isTable, tableAt, valueAt } from '../../hosts/settings-file.ts';
import type { Call, Params, Reply } from './peer.ts';
import { PermissionRequests } from './permission-requests.ts';
import type { Dialect } from './router.ts';

const { agent, client, protocol } = methods;
const OPENING = [agent.session.new, agent.session.load, agent.session.resume, agent.session.fork];

const FOR_AGENT: readonly string[] = [
  ...[
    agent.initialize,
    agent.authenticate,
    agent.logout,
    agent.auth.status,
    agent.quota.status,
    protocol.cancelRequest,
  ],
  ...Object.values(agent.session),
  ...[agent.providers.list, 'session/set_model'],
];
/** These only show or ask the person something. */
const FOR_EDITOR: readonly string[] = [
  ...[client.session.update, client.session.requestPermission, protocol.cancelRequest],
  ...[client.auth.statusUpdate, client.quota.statusUpdate],
];

export const ACP: Dialect = {
  envelope: { jsonrpc: '2.0' },
  key: 'sessionId',
  repeated: [agent.initialize, agent.authenticate],
  opening: OPENING,
  folderFor: async () => undefined,

  forAgent({ method, params }: Call): Params | undefined {
    if (!FOR_AGENT.includes(method))
      throw new RequestError(-32601, `Bailiff does not know ${method}, so it does not pass it on`);
    // The editor itself would answer a server of the type `acp`.
    if (Array.isArray(params?.mcpServers))
      return { ...params, mcpServers: params.mcpServers.filter((server) => valueAt(server, 'type') !== 'acp') };
    if (method !== agent.initialize) return params;
    const { session, plan } = tableAt(params, 'clientCapabilities');
    const clientCapabilities = { fs: { readTextFile: false, writeTextFile: false }, terminal: false, session, plan };
    return { protocolVersion: PROTOCOL_VERSION, clientInfo: params?.clientInfo, clientCapabilities };
  },

  withNews(call: Call, news: string[]): Call {
    const prompt = call.method === agent.session.prompt ? call.params?.prompt : undefined;
    // What follows a slash command would become its arguments.
    if (news.length === 0 || !Array.isArray(prompt) || String(valueAt(prompt[0], 'text')).startsWith('/')) return call;
    const text = `\n\nFrom Bailiff, which guards this session:\n${news.splice(0).join('\n')}`;
    return { ...call, params: { ...call.params, prompt: [...prompt, { type: 'text', text }] } };
  },

  forEditor({ method, params }: Call): Params | undefined {
    if (FOR_EDITOR.includes(method)) return params;
    const cause = 'since the editor would act outside the sandbox; read, write and run things yourself';
    throw new RequestError(-32601, `Bailiff does not pass ${method} to the editor, ${cause}`);
  },

  replyTo(method: string, { result, error }: Reply): Reply {
    if (isTable(error?.data)) return { error: { ...error, data: withPlainLogins(error.data) } };
    if (method !== agent.initialize || !isTable(result)) return { result, error };
    const capabilities = tableAt(result, 'agentCapabilities');
    const mcpCapabilities = capabilities.mcpCapabilities && { ...capabilities.mcpCapabilities, acp: undefined };
    const agentCapabilities = { ...capabilities, mcpCapabilities, providers: undefined };
    return { result: { ...withPlainLogins(result), protocolVersion: PROTOCOL_VERSION, agentCapabilities } };
  },

  attend: (running, editor) => new PermissionRequests(running, editor).watch(),
};

/** For a login in a terminal, the editor would run a command of the agent's choosing. */
function withPlainLogins(members: Params): Params {
  const { authMethods } = members;
  if (authMethods === undefined) return members;
  const plain = [authMethods].flat().filter((it): it is Params => isTable(it) && it.type !== 'terminal');
  return { ...members, authMethods: plain.map(({ id, name, description }) => ({ id, name, description })) };
}
