import * as z from 'zod';

// The daemon and a script's process take turns, with one JSON text a line.

/** The most that a script reads or writes in one call. */
export const MAX_FILE_BYTES = 16 * 1024 * 1024;

export interface Job {
  readonly source: string;
  readonly language?: 'js' | 'ts';
  /** As JSON. */
  readonly input?: string;
}

const call = z.discriminatedUnion('type', [
  z.object({ type: z.literal('log'), stream: z.enum(['stdout', 'stderr']), text: z.string() }),
  z.object({ type: z.literal(['read', 'list', 'delete']), path: z.string() }),
  z.object({ type: z.literal('write'), path: z.string(), text: z.string() }),
]);

const ending = z.discriminatedUnion('type', [
  z.object({ type: z.literal('returned'), json: z.string() }),
  z.object({ type: z.literal('threw'), message: z.string() }),
  z.object({ type: z.literal('exhausted') }),
]);

/** Checked on arrival: a script that escaped its isolate could send anything. */
export const childMessage = z.discriminatedUnion('type', [z.object({ type: z.literal('ready') }), call, ending]);

export type ChildMessage = z.infer<typeof childMessage>;
export type Call = z.infer<typeof call>;
export type Ending = z.infer<typeof ending>;
export type Reply =
  { readonly value?: unknown } | { readonly error: { readonly code: string; readonly message: string } };
