import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** An outside service on loopback. `answer` gets each request, and gives `{ status, headers, body }`. */
export async function standIn(answer) {
  const requests = [];
  const server = createServer(async (incoming, outgoing) => {
    const sent = await text(incoming);
    const json = sent && incoming.headers['content-type']?.includes('json') ? JSON.parse(sent) : undefined;
    const request = { path: incoming.url, headers: incoming.headers, text: sent, json };
    requests.push(request);
    const { status = 200, headers, body = '' } = (await answer(request)) ?? {};
    const isText = typeof body === 'string';
    outgoing.writeHead(status, { 'content-type': isText ? 'text/plain' : 'application/json', ...headers });
    outgoing.end(isText ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => void server.close().closeAllConnections();
  onTestFinished(close);
  return { url: `http://127.0.0.1:${server.address().port}`, requests, close };
}
