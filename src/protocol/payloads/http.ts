import * as z from 'zod';
import { parseWebUrl } from '../text/web-url.ts';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

const url = z
  .string()
  .max(16_384)
  .refine((text) => parseWebUrl(text), { error: 'must be an absolute http:// or https:// URL', abort: true })
  .refine((text) => {
    const { username, password } = new URL(text);
    return !username && !password;
  }, 'must not hold a user name or password; send them in headers.authorization');

const method = z
  .string()
  .max(32)
  .regex(TOKEN, 'must be an HTTP method, such as GET')
  .refine((name) => !/^(connect|trace|track)$/i.test(name), 'CONNECT, TRACE and TRACK are not supported');

const headers = z.record(
  z.string().regex(TOKEN),
  z.string().regex(/^[\t\x20-\x7e\x80-\xff]*$/, 'must be one line of Latin-1 text'),
  { error: 'must map header names, such as content-type, to text' },
);

export const httpRequestPayload = z.strictObject({
  url: url.describe('The http or https URL. Redirects are followed, and each is judged by the same rules.'),
  method: method.optional().describe('The HTTP method; GET when absent.'),
  headers: headers.optional().describe('Request headers, by name.'),
  body: z.string().optional().describe('The request body, sent as UTF-8.'),
  credential: z
    .string()
    .min(1)
    .max(64)
    .optional()
    .describe('A provider in the vault, such as github. Bailiff attaches its token; you never see it.'),
});

export type HttpRequestPayload = z.infer<typeof httpRequestPayload>;
