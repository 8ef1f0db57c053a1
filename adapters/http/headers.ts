import type { IncomingHttpHeaders } from 'node:http';

/** Headers that describe one connection, and so are never passed on (RFC 9110, section 7.6.1). */
const HOP_BY_HOP = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

/** The headers that are meant for the far end, with their names in lower case. */
export function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const lowered = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as const);
  return Object.fromEntries(lowered.filter(([name]) => !HOP_BY_HOP.has(name)));
}
