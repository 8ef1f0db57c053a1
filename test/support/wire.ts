import { createPrivateKey, randomUUID, sign } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { WebSocket } from 'ws';

/** RFC 8785, written apart from the product's, so that the tests sign as an outside client would. */
export function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical).join(',')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${keys.sort().map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`)}}`;
}

export function localKey(site, actor = 'agent:local') {
  return createPrivateKey(readFileSync(join(site.home, 'keys', `${actor}.pem`)));
}

/** A signed proposal. `key` and `actor` choose the signer, and any other member replaces the usual one. */
export function proposal(site, name, payload, { actor = 'agent:local', key = localKey(site, actor), ...members } = {}) {
  const unsigned = {
    version: '1.0',
    request_id: randomUUID(),
    timestamp: Math.floor(Date.now() / 1000),
    actor: { id: actor, role: 'agent' },
    intent: { type: 'command', name, payload },
    context: { workspace: site.ws },
    auth: { nonce: randomUUID() },
    ...members,
  };
  const signature = sign(null, Buffer.from(canonical(unsigned)), key).toString('base64');
  return { ...unsigned, auth: { ...unsigned.auth, signature } };
}

/** A bare JSON-RPC connection. Replies that answer no `call`, and notifications, gather in `heard`. */
export async function openWire(site, transport = 'socket') {
  const calls = new Map();
  const heard = [];
  const receive = (text) => {
    const message = JSON.parse(text);
    const resolve = calls.get(message.id);
    calls.delete(message.id);
    if (resolve) resolve(message);
    else heard.push(message);
  };
  const socket = transport === 'socket' ? connect(site.socket) : new WebSocket(`${site.url.replace('http', 'ws')}/rpc`);
  if (transport === 'socket')
    createInterface({ input: socket })
      .on('line', receive)
      .on('error', () => {});
  else socket.on('message', (data) => receive(String(data)));
  await once(socket, transport === 'socket' ? 'connect' : 'open');
  socket.on('error', () => {});
  socket.on('close', () => {
    for (const resolve of calls.values()) resolve({ error: { message: 'closed', data: { code: 'CLOSED' } } });
    calls.clear();
  });

  let lastId = 0;
  const send = (text) => (transport === 'socket' ? socket.write(`${text}\n`) : socket.send(text));
  const request = (method, params) =>
    new Promise((resolve) => {
      calls.set(++lastId, resolve);
      send(JSON.stringify({ jsonrpc: '2.0', id: lastId, method, params }));
    });
  const call = async (method, params) => {
    const { result, error } = await request(method, params);
    if (error) throw Object.assign(new Error(error.message), { code: error.data.code });
    return result;
  };
  const login = async (actor, key = localKey(site, actor)) => {
    const { challenge } = await call('hello');
    return call('login', {
      actor,
      signature: sign(null, Buffer.from(`bailiff-login:${challenge}`), key).toString('base64'),
    });
  };
  return { socket, heard, send, request, call, login, close: () => (socket.terminate ?? socket.destroy).call(socket) };
}
