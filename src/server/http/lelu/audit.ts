import * as z from 'zod';
import { endOfLog, search } from '../../../audit/feed.ts';
import { maySee } from '../../../identity/principal.ts';
import type { Entry } from '../../../protocol/entry.ts';
import { latencyMsOf } from '../../../signals/behaviour/latency.ts';
import { bothSpellings, type Route, route } from '../route.ts';
import { cursorOf, numberFor } from './cursors.ts';
import { LOGGED_DECISIONS } from './decisions.ts';

const ALIASES = new Map(
  Object.entries({ allowed: 'allow', denied: 'deny', human_review: 'hold', compute: 'redirect' }),
);
const text = z.string().optional();
const time = z.iso.datetime({ offset: true }).transform(Date.parse).optional();
const query = z.object({
  limit: z.coerce.number().int().min(1).max(1000).default(50),
  cursor: text.describe('The next_cursor of the page before'),
  ...{ actor: text, action: text, decision: text, trace_id: text, from: time, to: time },
});

export const AUDIT_ROUTES: readonly Route[] = [
  route(
    'GET /api/v1/audit',
    'agent',
    'The decisions that the bearer may see, newest first',
    query,
    async ({ bailiff, principal }, input) => {
      const { store } = bailiff;
      const { limit, cursor, actor, action, decision, trace_id, from = 0, to = Number.POSITIVE_INFINITY } = input;
      const filter = { actor, intent: action, id: trace_id, decision: ALIASES.get(decision ?? '') ?? decision };
      // Each action once: when it was decided, or when what it had really done was.
      const isAnswer = ({ type, status }: Entry): boolean =>
        (type === 'decision' || type === 'outcome') && status !== 'running';
      const isWithin = ({ ts }: Entry): boolean => Date.parse(ts) >= from && Date.parse(ts) <= to;
      const selection = {
        filter,
        maySee: (entry: Entry) => isAnswer(entry) && isWithin(entry) && maySee(principal, entry),
      };
      const start = cursor && cursor !== '0' ? await cursorOf(bailiff, cursor) : await endOfLog(store);
      const { entries, next } = await search(store, start, selection, limit, 2000);
      return bothSpellings({
        events: entries.map(eventOf),
        count: entries.length,
        limit,
        cursor: Number(cursor) || 0,
        next_cursor: next ? await numberFor(bailiff, next) : 0,
      });
    },
  ),
];

function eventOf(entry: Entry): object {
  const {
    seq,
    id,
    actor,
    intent,
    decision = 'deny',
    reason,
    reason_code,
    rules,
    confidence = 0,
    observed,
    ts,
    hash,
  } = entry;
  return bothSpellings({
    ...{
      id: seq,
      trace_id: id,
      actor,
      action: intent,
      decision: LOGGED_DECISIONS[decision],
      reason,
      reason_code,
      confidence,
    },
    ...{
      rule: (rules as string[])[0] ?? '',
      mode: observed ? 'shadow' : 'live',
      created_at: ts,
      latency_ms: latencyMsOf(entry) ?? 0,
    },
    ...{ user_id: entry.acting_for, key_id: entry.key, policy_digest: entry.policy_digest, chain: entry.chain, hash },
  });
}
