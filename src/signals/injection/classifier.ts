import * as z from 'zod';
import { errnoOf, messageOf } from '../../protocol/errors.ts';
import type { ServiceFetch } from '../../protocol/service-fetch.ts';
import { parseDuration } from '../../protocol/text/duration.ts';
import type { ClassifierSettings } from '../settings.ts';
import { type Injection, textsOf } from './scanner.ts';

const PIECE = 32 * 1024;
const OVERLAP = 1024;
const AT_ONCE = 4;
const MAX_ANSWER_BYTES = 64 * 1024;
/** A name, number or digest beside the text, which is not worth a request. */
const LABEL = /^[\w./:+-]{0,64}$/;
const TEXT_MEMBERS = new Set([undefined, 'content', 'stdout', 'stderr', 'body']);

const answerSchema = z.union([z.object({ injection: z.boolean() }), z.object({ score: z.number().min(0).max(1) })]);

/** Asks an operator's own service about the strings of a JSON value. Never rejects. */
export async function classify(
  fetch: ServiceFetch,
  settings: ClassifierSettings,
  value: unknown,
): Promise<Injection | undefined> {
  const text = [...textsOf(value)]
    .filter(([source, each]) => each.trim() !== '' && (TEXT_MEMBERS.has(source) || !LABEL.test(each)))
    .map(([, each]) => each)
    .join('\n');
  if (text === '') return undefined;
  const settled = new AbortController();
  const timeout = Math.min(parseDuration(settings.timeout) ?? 0, 2 ** 31 - 1);
  const timer = setTimeout(() => settled.abort(), timeout);
  let next = 0;
  let found: Injection | undefined;
  const lane = async (): Promise<void> => {
    while (!found && (next === 0 || next + OVERLAP < text.length)) {
      const piece = text.slice(next, next + PIECE + OVERLAP).toWellFormed();
      next += PIECE;
      const score = await ask(fetch, settings, piece, settled.signal);
      if (score < settings.threshold) continue;
      found = { moves: ['the classifier takes for an injection'], excerpt: '', score };
      settled.abort();
    }
  };
  try {
    await Promise.all(Array.from({ length: AT_ONCE }, lane));
    return found;
  } catch (error) {
    const cause = errnoOf((error as Error).cause) ?? messageOf(error).slice(0, 100);
    const why = settled.signal.aborted ? `did not answer within ${settings.timeout}` : `failed (${cause})`;
    return (
      found ?? {
        moves: [],
        excerpt: '',
        score: 0,
        unchecked: `the classifier at ${new URL(settings.url).origin} ${why}`,
      }
    );
  } finally {
    clearTimeout(timer);
    settled.abort();
  }
}

/** Gives a score, which for a plain yes or no lies beyond any threshold. */
async function ask(
  fetch: ServiceFetch,
  { url, token_env }: ClassifierSettings,
  text: string,
  signal: AbortSignal,
): Promise<number> {
  const token = token_env && process.env[token_env];
  if (token_env && !token) throw new Error(`the daemon has no variable ${token_env}`);
  const reply = await fetch(url, {
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
    body: JSON.stringify({ text }),
    signal,
  });
  if (!reply.ok) throw new Error(`it answered ${reply.status}`);
  const answer = answerSchema.safeParse(await jsonOf(reply)).data;
  if (!answer) throw new Error('its answer has neither "injection" nor a "score" from 0 to 1');
  return 'injection' in answer ? (answer.injection ? 1 : -1) : answer.score;
}

async function jsonOf({ body }: Response): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body ?? []) {
    bytes += chunk.length;
    if (bytes > MAX_ANSWER_BYTES) throw new Error('its answer is over 64 KiB');
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
  }
}
