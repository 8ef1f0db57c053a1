import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import * as z from 'zod';
import { BailiffError } from '../../protocol/errors.ts';
import { isMethod } from '../../protocol/method.ts';
import { Caller, type Peer, progressFor } from '../caller.ts';
import type { Call } from '../methods/method.ts';
import { proposeAsBearer } from './actions.ts';
import { Reply, type Route, route } from './route.ts';

const rpcCall = z.object({ method: z.string().max(256), params: z.record(z.string(), z.unknown()).default({}) });
// Proxies commonly drop a response that has been silent for a minute.
const HEARTBEAT_MS = 15_000;
const BEHIND_BYTES = 4 * 1024 * 1024;
const HEADERS = { 'content-type': 'application/x-ndjson', 'x-accel-buffering': 'no' };

export const RPC_ROUTE: Route = route(
  'POST /v1/rpc',
  'agent',
  'Any method of the protocol, as the bearer. Answers with JSON lines: its notifications, and its result or error',
  rpcCall,
  answer,
);

async function answer(call: Call, { method, params }: z.infer<typeof rpcCall>): Promise<Reply> {
  if (method === 'login') throw new BailiffError('BAD_REQUEST', 'over HTTP the bearer token is the login');
  const { bailiff, principal, signal } = call;
  const lines = new PassThrough();
  const write = (text: string): void => void (lines.writable && lines.write(text));
  const send = (message: object): void => write(`${JSON.stringify(message)}\n`);
  const peer: Peer = {
    notify(name, content) {
      send({ method: name, params: content });
      if (name === 'audit.ended') lines.end();
    },
    isBehind: () => lines.writableLength > BEHIND_BYTES,
    caughtUp: async () => void (await once(lines, 'drain', { signal }).catch(() => {})),
  };
  const caller = new Caller(bailiff, peer, () => bailiff.credentials.current(principal.credential));
  const heartbeat = setInterval(() => write('\n'), HEARTBEAT_MS).unref();
  lines.once('close', () => {
    clearInterval(heartbeat);
    caller.end();
  });
  signal.addEventListener('abort', () => lines.destroy());

  const working = isMethod(method)
    ? proposeAsBearer(call, method, params, progressFor(peer, params))
    : caller.call(method, params);
  const answered = working.then((result) => {
    send({ result: result ?? null });
    if (method !== 'audit.subscribe') lines.end();
  });
  // Until the first line, a failure is answered as on any other route.
  await Promise.race([answered, once(lines, 'readable', { signal }).catch(() => {})]).catch((error) => {
    lines.destroy();
    throw error;
  });
  answered.catch((error) => {
    if (!(error instanceof BailiffError)) return lines.destroy();
    send({ error: { message: error.message, data: { code: error.code } } });
    return lines.end();
  });
  return new Reply(200, lines, HEADERS);
}
