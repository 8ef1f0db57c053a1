import type { Tags } from 'yaml';
import * as z from 'zod';
import { escapeGlob } from '../../protocol/text/glob.ts';
import { label } from '../load/schema.ts';
import { type Problems, parseSource, readSource } from '../load/source.ts';
import { type Placed, REMARKS, type Translation, translation } from './translation.ts';

const rule = z
  .strictObject({
    ...REMARKS,
    id: label.nullish(),
    reason: z.string().nullish(),
    action: z.string().trim().min(1, 'Name an action').max(4096),
    allowed: z.boolean('Write true or false, without quotes').nullish(),
    hold: z.boolean('Write true or false, without quotes').nullish(),
    max_amount: z.number('Write a plain number, such as 1000').nullish(),
  })
  .superRefine((spec, context) => {
    if (spec.allowed === false) return;
    // There, a key without a value is no key, and the rule lets everything through.
    for (const key of (['allowed', 'hold', 'max_amount'] as const).filter((name) => spec[name] === null)) {
      const params = { suggestion: 'Give it one, or remove it.' };
      context.addIssue({ code: 'custom', path: [key], message: `"${key}" has no value`, params });
    }
  });

const schema = z.strictObject({ ...REMARKS, rules: z.array(rule).min(1, 'List at least one rule') });

export function readExecutionGate(file: string, text: string): Translation | Problems {
  const source = parseSource(file, text, { version: '1.1', customTags: asPythonReads });
  if ('problems' in source) return source;
  const read = readSource(source, schema);
  if ('problems' in read) return read;
  const rules = read.value.rules.map(({ id, action, allowed, hold, max_amount, reason }, index): Placed => {
    const decision = allowed === false ? 'deny' : hold ? 'hold' : 'allow';
    return {
      id: id ?? action,
      decision,
      action: [escapeGlob(action)],
      // Bailiff's write_file would cover deleting too.
      when: action === 'write_file' ? "action == 'write_file'" : undefined,
      max_amount: decision === 'deny' ? undefined : (max_amount ?? undefined),
      reason: reason ?? undefined,
      at: ['rules', index],
    };
  });
  const translated = translation('execution-gate', source, rules);
  const holdsVague = read.value.rules.some(({ action, hold }) => action === 'ambiguous_instruction' && hold);
  return holdsVague
    ? { ...translated, spec: { ...translated.spec, signals: { vague_instruction: 'hold' } } }
    : translated;
}

/** Python's YAML 1.1 takes `y`, `n` and `1e3` for text. */
function asPythonReads(tags: Tags): Tags {
  return tags.map((tag) => {
    if (typeof tag === 'string' || tag.collection || !tag.test) return tag;
    if (tag.tag.endsWith(':bool')) return { ...tag, test: new RegExp(`^(?=..)${tag.test.source}`) };
    return tag.format === 'EXP' ? { ...tag, test: /^[-+]?(?:\d[\d_]*)?\.[\d_]*[eE][-+]\d+$/ } : tag;
  });
}
