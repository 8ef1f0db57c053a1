import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { signIn } from '../../identity/console-sign-in.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { openRoute, Reply, type Route } from './route.ts';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');
const TYPES: Readonly<Record<string, string>> = {
  html: 'text/html',
  css: 'text/css',
  js: 'text/javascript',
  svg: 'image/svg+xml',
};
const SERVED = /^console\/page\/[a-z-]+\.(?:js|css|svg|html)$/;

function file(path: string): Reply {
  try {
    const body = SERVED.test(path) ? readFileSync(new URL(`../../${path}`, import.meta.url)) : undefined;
    const type = `${TYPES[path.split('.').at(-1) ?? '']}; charset=utf-8`;
    const guards = {
      'content-security-policy': POLICY,
      'referrer-policy': 'no-referrer',
      'cross-origin-resource-policy': 'same-origin',
    };
    if (body) return new Reply(200, body, { 'content-type': type, ...guards });
  } catch {
    // Answered below.
  }
  throw new BailiffError('NOT_FOUND', 'the console has no such file');
}

export function consolePage(): Reply {
  return file('console/page/index.html');
}

const none = z.object({});

/** The page holds no data: all of that comes over the WebSocket, after a login. */
export const CONSOLE_ROUTES: readonly Route[] = [
  ...['/', '/console'].map((path) =>
    openRoute(`GET ${path}`, 'To the console', none, () => new Reply(302, '', { location: '/console/' })),
  ),
  openRoute('GET /console/', 'The console', none, consolePage),
  openRoute('GET /console/files/*', 'Its files', z.object({ '*': z.string() }), (_visit, input) => file(input['*'])),
  openRoute('POST /console/session', 'Sign in', z.object({ code: z.string().max(100) }), ({ bailiff }, { code }) =>
    signIn(bailiff, code),
  ),
];
