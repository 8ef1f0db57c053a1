import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline, Transform } from 'node:stream';
import { echoFilter } from '../http/echo.ts';
import { DECODERS } from '../http/exchange.ts';
import { refuseRequest } from '../http/forward.ts';
import { endToEnd } from '../http/headers.ts';

interface Reading {
  readonly secret: string | undefined;
  /** Otherwise its bytes are left as they are. */
  readonly isRead: boolean;
  onText(text: string): void;
}

/** Passes a provider's reply on as it comes, without the `secret` that was lent. A reply that is cut short is cut short here too. */
export function relayReply(
  answer: IncomingMessage,
  response: ServerResponse,
  { secret, isRead, onText }: Reading,
): void {
  if (!isRead)
    return void pipeline(answer, response.writeHead(answer.statusCode ?? 502, endToEnd(answer.headers)), () => {});
  const {
    'content-encoding': encoding = 'identity',
    'content-length': length,
    'set-cookie': cookies,
    ...rest
  } = endToEnd(answer.headers);
  const decoder = DECODERS.get(encoding.toLowerCase())?.();
  if (encoding !== 'identity' && !decoder) {
    answer.destroy();
    return void refuseRequest(response, {
      status: 502,
      text: `the reply is encoded as ${encoding}, so it cannot be checked`,
    });
  }
  const mask = secret === undefined ? String : echoFilter(secret).maskText;
  // The mask changes a body's length, and a cookie could be a login for more than was lent.
  const headers = {
    ...rest,
    ...(secret === undefined && { 'set-cookie': cookies, 'content-length': decoder ? undefined : length }),
  };
  const shown = Object.entries(headers).flatMap(([name, value]) =>
    [value ?? []].flat().flatMap((it) => [name, mask(it)]),
  );
  response.writeHead(answer.statusCode ?? 502, mask(answer.statusMessage ?? ''), shown).flushHeaders();

  let held = '';
  const filter = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      onText(chunk.toString('latin1'));
      const text = mask(held + chunk.toString('latin1'));
      const until = secret === undefined ? text.length : startOfEcho(text, secret);
      held = text.slice(until);
      done(null, Buffer.from(text.slice(0, until), 'latin1'));
    },
    flush: (done) => done(null, Buffer.from(held, 'latin1')),
  });
  pipeline([answer, ...(decoder ? [decoder] : []), filter, response], () => {});
}

/** Where the end of a text may be the beginning of the secret. Only that much waits for the next piece. */
function startOfEcho(text: string, secret: string): number {
  for (let at = Math.max(0, text.length - secret.length + 1); at < text.length; at++)
    if (text[at] === secret[0] && secret.startsWith(text.slice(at))) return at;
  return text.length;
}
