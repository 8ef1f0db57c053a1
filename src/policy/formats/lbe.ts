import { dirname } from 'node:path';
import * as z from 'zod';
import { label } from '../load/schema.ts';
import { type Problems, readSource, type Source } from '../load/source.ts';
import { type Placed, REMARKS, type Translation, translation } from './translation.ts';

const rule = z.strictObject({
  ...REMARKS,
  id: label.nullish(),
  effect: z.enum(['allow', 'deny']),
  type: z.enum(['path', 'command']),
  pattern: z.string().trim().min(1, 'Give a pattern').max(4096),
  from: z.string().nullish(),
  at: z.unknown().optional(),
});

const schema = z.strictObject({
  ...REMARKS,
  version: z.literal(1),
  mode: z.enum(['observe', 'enforce']).optional(),
  workspace: z.string().nullish(),
  rules: z.array(rule),
});

const RESTORING = [
  { id: 'any-path', effect: 'allow', type: 'path', pattern: '**' },
  { id: 'any-command', effect: 'allow', type: 'command', pattern: '*' },
];

export function readLbe(source: Source): Translation | Problems {
  const read = readSource(source, schema);
  if ('problems' in read) return read;
  const { mode, workspace, rules } = read.value;
  const roots = [workspace?.replace(/\/$/, ''), dirname(source.file)].filter((root) => root?.startsWith('/'));
  const placed = rules.map(({ id, effect, type, pattern, from }, index): Placed => {
    const root = roots.find((folder) => pattern.startsWith(`${folder}/`));
    const path = root ? pattern.slice(root.length + 1) || '**' : pattern;
    const run = /(?:^| )\*$/.test(pattern) ? pattern : `${pattern} *`;
    return {
      id: id ?? `rule-${index + 1}`,
      decision: effect,
      ...(type === 'path' ? { read: [path], write: [path] } : { run: [run] }),
      reason: from || undefined,
      at: ['rules', index],
    };
  });
  const missing = RESTORING.filter((wanted) =>
    rules.every(
      ({ effect, type, pattern }) => effect !== 'allow' || type !== wanted.type || pattern !== wanted.pattern,
    ),
  );
  const note = {
    ...source.placeOf(['rules'], 'key'),
    cause: 'LBE allows what no rule matches, and Bailiff denies it',
    suggestion: `To restore that, add to "rules": ${missing.map((it) => JSON.stringify(it)).join(', ')}`,
  };
  return { ...translation('lbe', source, placed, mode), notes: missing.length > 0 ? [note] : [] };
}
