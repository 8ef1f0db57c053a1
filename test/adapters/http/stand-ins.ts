import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect, createServer as createTcpServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { Gateway } from '../../../adapters/gateway/gateway.ts';
import { commandJudge } from '../../../adapters/gateway/host-judge.ts';
import { Warnings } from '../../../adapters/gateway/warnings.ts';
import { createEgress } from '../../../adapters/http/egress.ts';
import { PROXY_PORT } from '../../../src/engine/sessions/runtime.ts';

/** A loopback HTTP server that keeps what it was sent, and stops when the test ends. */
export async function site(answer = (_request, response) => response.end('hello'), tls = undefined) {
  const seen = [];
  const server = tls ? createTlsServer(tls) : createServer();
  server.on('request', async (request, response) => {
    const parts = await request.toArray().catch(() => undefined);
    // The client hung up.
    if (!parts) return;
    const body = Buffer.concat(parts).toString();
    const received = { method: request.method, url: request.url, headers: request.headers, body };
    seen.push(received);
    answer(received, response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  const { port } = server.address();
  return { seen, port, host: `127.0.0.1:${port}`, url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}` };
}

export const redirectTo =
  (location, status = 302) =>
  (_request, response) =>
    response.writeHead(status, { location }).end();

/** A mandate whose rules are lists of `host:port`. With `allow: '*'` every host is allowed, and none is named. */
export function mandateFor({ allow = [], named = allow, hold = [], ...rest } = {}) {
  const judged = [];
  return {
    id: 'action',
    dryRun: false,
    signal: new AbortController().signal,
    judged,
    terms: {
      opensPrivate: () => false,
      namesAddress: (address, port) => named.includes(`${address.includes(':') ? `[${address}]` : address}:${port}`),
    },
    judge(effects) {
      const [{ resource }] = effects;
      judged.push(resource);
      if (hold.includes(resource)) {
        return {
          decision: 'hold',
          reason_code: 'HOLD_RULE',
          reason: `${resource} is held`,
          rules: [],
          stopped: effects,
        };
      }
      return allow === '*' || allow.includes(resource)
        ? { decision: 'allow', reason_code: 'POLICY_ALLOW', reason: 'allowed', rules: [], stopped: [] }
        : { decision: 'deny', reason_code: 'NO_RULE', reason: `no rule for ${resource}`, rules: [], stopped: effects };
    },
    ...rest,
  };
}

/** A command's proxy on the loopback. It looks no name up. `send` gives all that it answers to a text. */
export async function proxyFor(rules, egressOptions = {}, services = undefined) {
  const resolve = () => Promise.reject(new Error('no lookups here'));
  const egress = createEgress({ resolve, ownPorts: () => [], ...egressOptions });
  const [network, warnings] = [{}, new Warnings()];
  const gateway = new Gateway({ network, egress, warnings, services, judge: commandJudge(mandateFor(rules)) });
  const server = createTcpServer({ allowHalfOpen: true }, (socket) => network.onConnection(socket, PROXY_PORT));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    gateway.close();
  });
  const { port } = server.address();
  const send = async (text, finish = 'write') => {
    const client = connect(port, '127.0.0.1');
    client[finish](text);
    return Buffer.concat(await client.toArray()).toString();
  };
  return { proxy: { refusals: () => warnings.take(), close: () => gateway.close() }, port, send };
}
