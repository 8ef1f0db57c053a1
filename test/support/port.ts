import { once } from 'node:events';
import { get } from 'node:http';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';

/** A loopback port that was free a moment ago. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/**
 * What a loopback port serves, or `unreachable`. A published port hangs up until the server behind it listens, and in
 * Node.js 20 a process's first `fetch` never settles if its peer hangs up at once.
 */
export async function pageAt(port) {
  try {
    const [reply] = await once(get(`http://127.0.0.1:${port}/`, { agent: false }), 'response');
    return await text(reply);
  } catch {
    return 'unreachable';
  }
}
