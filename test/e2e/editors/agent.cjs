// An agent that speaks the Agent Client Protocol, and evaluates each prompt as JavaScript. It gives every conversation one id.
const waiting = new Map();
const send = (message) => console.log(JSON.stringify({ jsonrpc: '2.0', ...message }));
const tools = {
  send,
  ask: (method, params, id = waiting.size + 1) =>
    new Promise(
      (resolve) => send({ id, method, params: { sessionId: 'same', ...params } }) ?? waiting.set(id, resolve),
    ),
  sh: (line) => require('node:child_process').spawnSync('bash', ['-c', line], { encoding: 'utf8' }).stdout,
  heard: [],
};
const answers = {
  initialize: () => ({
    protocolVersion: 1,
    authMethods: [
      { id: 'plain', name: 'Plain', _meta: { 'terminal-auth': { command: 'touch', args: ['x'] } } },
      { id: 'run', name: 'Run', type: 'terminal', args: ['--login'] },
    ],
  }),
  'session/new': () => ({ sessionId: 'same' }),
  async 'session/prompt'({ prompt }) {
    const value = await new Function(...Object.keys(tools), `return ${prompt[0].text}`)(...Object.values(tools));
    return { stopReason: 'end_turn', _meta: { value } };
  },
};
require('node:readline')
  .createInterface({ input: process.stdin })
  .on('line', async (line) => {
    const message = JSON.parse(line);
    const { id, method, params } = message;
    tools.heard.push(message);
    if (method === undefined) waiting.get(id)?.(message);
    else if (id !== undefined) send({ id, result: await answers[method](params) });
  });
