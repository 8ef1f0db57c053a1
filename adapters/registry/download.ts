import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream';
import { unzipSync } from 'node:zlib';
import { secretsIn } from '../http/authorization.ts';
import { echoFilter } from '../http/echo.ts';
import { isAmbiguous, refuseRequest } from '../http/forward.ts';
import { endToEnd } from '../http/headers.ts';
import type { Registry } from './registry.ts';

/** A page that shows a token is short, and a package is not worth searching. */
const SEARCHED_BYTES = 64 * 1024;
/** The header that goes with this request, if it is a download from a registry that has a token. */
export function tokenFor(registries: readonly Registry[], url: URL, incoming: IncomingMessage): string | undefined {
  const { method, headers } = incoming;
  const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
  if ((method !== 'GET' && method !== 'HEAD') || hasBody || isAmbiguous(url, incoming)) return undefined;
  const [registry] = registries
    .filter((each) => each.url.origin === url.origin && url.pathname.startsWith(each.url.pathname))
    .sort((a, b) => b.url.pathname.length - a.url.pathname.length);
  // Under `-/` an npm registry has accounts, tokens and teams.
  const isAccount = /^(?:-|%2d)(?:\/|%2f)/i.test(url.pathname.slice(registry?.url.pathname.length));
  return isAccount ? undefined : registry?.authorization;
}

/** Passes an answer on, unless it repeats the token that was sent. */
export async function relayAnswer(
  answer: IncomingMessage,
  response: ServerResponse,
  authorization?: string,
): Promise<void> {
  // A cookie would be a login for more than downloads.
  const { 'set-cookie': _cookies, ...kept } = endToEnd(answer.headers);
  const headers = authorization ? kept : endToEnd(answer.headers);
  const isText = /json|text|xml/.test(headers['content-type'] ?? 'text');
  const start: Buffer[] = [];
  let size = 0;
  if (authorization && isText) {
    for await (const chunk of answer.iterator({ destroyOnReturn: false })) {
      start.push(chunk);
      size += chunk.length;
      if (size > SEARCHED_BYTES) break;
    }
  }
  const body = size > SEARCHED_BYTES ? '' : decoded(Buffer.concat(start), headers['content-encoding']);
  const seen = `${JSON.stringify(headers)}${body}`;
  if (secretsIn(authorization ?? '').some((secret) => echoFilter(secret).finds(seen))) {
    answer.destroy();
    return refuseRequest(response, { status: 403, text: "the registry's answer holds your token, so it is withheld" });
  }
  response.writeHead(answer.statusCode ?? 502, headers);
  for (const chunk of start) response.write(chunk);
  if (answer.readableEnded) response.end();
  else pipeline(answer, response, () => {});
}

function decoded(body: Buffer, encoding: string | undefined): string {
  try {
    return (encoding ? unzipSync(body, { maxOutputLength: 4 * SEARCHED_BYTES }) : body).toString('latin1');
  } catch {
    return '';
  }
}
