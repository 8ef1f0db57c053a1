import type { IncomingHttpHeaders } from 'node:http';
import type * as z from 'zod';
import type { Bailiff } from '../../engine/bailiff.ts';
import type { Role } from '../../identity/principal.ts';
import { BailiffError } from '../../protocol/errors.ts';
import type { Call } from '../methods/method.ts';

/** What anyone who can connect may send. */
export interface HttpCall {
  readonly bailiff: Bailiff;
  readonly signal: AbortSignal;
  readonly headers: IncomingHttpHeaders;
  /** As it was sent: parsed for JSON, and bytes for a route that takes text. */
  readonly body: unknown;
  /** Throws unless the request has a credential that works. */
  authenticate(): Promise<Call>;
}

export interface Route {
  /** Such as `GET /v1/queue/:id`. */
  readonly at: string;
  readonly summary: string;
  /** The least role that may call it. */
  readonly role: Role | 'anyone';
  /** The members of its path, with those of its query or of its body. */
  readonly input: z.ZodType;
  /** Its body is a policy file, not JSON. */
  readonly takesText?: boolean;
  run(httpCall: HttpCall & Call, input: never): unknown;
}

/** An answer with a status other than 200, or that is not JSON. */
export class Reply {
  readonly status: number;
  readonly body: unknown;
  readonly headers: Readonly<Record<string, string>>;

  constructor(status: number, body: unknown, headers: Readonly<Record<string, string>> = {}) {
    this.status = status;
    this.body = body;
    this.headers = headers;
  }
}

export function route<Input>(
  at: string,
  role: Role,
  summary: string,
  input: z.ZodType<Input>,
  run: (call: HttpCall & Call, input: Input) => unknown,
): Route {
  return { at, role, summary, input, run };
}

export function openRoute<Input>(
  at: string,
  summary: string,
  input: z.ZodType<Input>,
  run: (httpCall: HttpCall, input: Input) => unknown,
): Route {
  return { at, role: 'anyone', summary, input, run };
}

/** The workspace that a call names, or else its credential's first. */
export function workspaceOf({ bailiff, principal }: Call, named?: string): string {
  const root = named || bailiff.workspaces.firstOf(principal)?.root;
  if (root) return root;
  throw new BailiffError(
    'FORBIDDEN',
    `${principal.actor} has no workspace on this daemon; run \`bailiff init\` in one`,
  );
}

/** Each member under its own name and in camel case, since clients differ in which they read. */
export function bothSpellings(members: object): Record<string, unknown> {
  const camel = (key: string): string => key.replace(/_(\w)/g, (_all, letter: string) => letter.toUpperCase());
  return Object.fromEntries(
    Object.entries(members).flatMap(([key, value]) => [
      [key, value],
      [camel(key), value],
    ]),
  );
}
