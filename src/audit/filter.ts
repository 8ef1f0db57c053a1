import * as z from 'zod';
import type { Entry, EntryFilter } from '../protocol/entry.ts';
import { isShortId, shortId } from '../protocol/short-id.ts';

const FIELDS = ['id', 'type', 'actor', 'decision', 'reason_code', 'intent', 'workspace'] as const;
const oneOrMore = z.union([z.string(), z.array(z.string()).max(64)]).optional();

export const filterSchema = z.strictObject({
  id: z.string().optional(),
  type: oneOrMore,
  actor: oneOrMore,
  decision: oneOrMore,
  reason_code: oneOrMore,
  intent: oneOrMore,
  workspace: oneOrMore,
  text: z.string().max(256).optional(),
});

/** Texts that the JSON of every matching entry has, so that the store can skip the rest unparsed. */
export function requiredTexts(filter: EntryFilter): string[] {
  const members = FIELDS.filter((field) => typeof filter[field] === 'string');
  const texts = members.map((field) =>
    field === 'id' && isShortId(filter.id ?? '') ? `${filter.id}"` : `"${field}":${JSON.stringify(filter[field])}`,
  );
  return filter.text ? [...texts, JSON.stringify(filter.text).slice(1, -1)] : texts;
}

/** Settles what `requiredTexts` only narrows down. */
export function matches(entry: Entry, filter: EntryFilter): boolean {
  const isWanted = (field: (typeof FIELDS)[number], wanted: string): boolean =>
    wanted === entry[field] ||
    (field === 'id' && isShortId(wanted) && wanted.toLowerCase() === shortId(entry.id ?? ''));
  return FIELDS.every((field) =>
    [filter[field]].flat().some((wanted) => wanted === undefined || isWanted(field, wanted)),
  );
}
