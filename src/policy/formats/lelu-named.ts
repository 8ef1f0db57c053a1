import * as z from 'zod';
import { STRICTNESS } from '../decide/merge.ts';
import { type Problems, readSource, type Source } from '../load/source.ts';
import { compileLinear } from '../rules/linear-regex.ts';
import { type Placed, type Translation, translation } from './translation.ts';

export const NAMED_KEY = 'named_policies';
const DECISIONS = { allow: 'allow', deny: 'deny', human_review: 'hold' } as const;

const namedRule = z.strictObject({
  id: z.string().min(1).max(64),
  pattern: z.string().min(1).max(500).refine(isExpression, 'Write a regular expression that RE2 reads'),
  decision: z.enum(['allow', 'deny', 'human_review']),
  reason: z.string().max(500).default(''),
});

export const namedPolicy = z.strictObject({
  name: z.string().trim().min(1).max(64),
  description: z.string().max(2000).default(''),
  is_active: z.boolean().default(true),
  rules: z.array(namedRule).max(200),
  user_id: z.string().default(''),
  created_at: z.string().default(''),
  updated_at: z.string().default(''),
});
export type NamedPolicy = z.output<typeof namedPolicy>;

export const namedPolicies = z.object({ [NAMED_KEY]: z.array(namedPolicy).max(100).nullish() });

/** Reads a file with `read`, and adds the rules of the named policies that Lelu's clients have kept in it. */
export function withNamedPolicies(
  source: Source,
  read: (rest: Source) => Translation | Problems,
): Translation | Problems {
  if (typeof source.value !== 'object' || source.value === null || !(NAMED_KEY in source.value)) return read(source);
  const { [NAMED_KEY]: _named, ...value } = source.value;
  const own = read({ ...source, value });
  if ('problems' in own) return own;
  const named = readSource(source, namedPolicies);
  if ('problems' in named) return named;
  const added = translation(own.format, source, rulesOf(named.value[NAMED_KEY] ?? []));
  const rules = own.spec.rules ?? [];
  return {
    ...own,
    spec: { ...own.spec, rules: [...rules, ...(added.spec.rules ?? [])] },
    placeOf: ([key, index, ...rest]) =>
      key === 'rules' && Number(index) >= rules.length
        ? added.placeOf([key, Number(index) - rules.length])
        : own.placeOf([key, index, ...rest].filter((part) => part !== undefined)),
  };
}

/** Among them the first match decides, so each rule leaves out what an earlier, laxer one takes. */
function rulesOf(policies: readonly NamedPolicy[]): Placed[] {
  const steps = policies.flatMap(({ name, is_active, rules }, index) =>
    (is_active ? rules : []).map(({ id, pattern, decision, reason }, ruleIndex) => ({
      ...{ id: `${name}:${id}`, at: [NAMED_KEY, index, 'rules', ruleIndex], pattern },
      ...{ decision: DECISIONS[decision], reason: reason || undefined },
    })),
  );
  const matching = (patterns: string[]): string =>
    `action.matches(${JSON.stringify(`(?i)${patterns.map((pattern) => `(?:${pattern})`).join('|')}`)})`;
  return steps.map(({ pattern, ...rule }, index) => {
    const taken = steps.slice(0, index).filter(({ decision }) => STRICTNESS[decision] < STRICTNESS[rule.decision]);
    const unless = taken.length > 0 ? ` && !${matching(taken.map((step) => step.pattern))}` : '';
    return { ...rule, action: ['*'], when: matching([pattern]) + unless };
  });
}

function isExpression(pattern: string): boolean {
  try {
    // Alone and in a group, so that none can reach into its neighbours.
    return Boolean(compileLinear(pattern) && compileLinear(`(?:${pattern})`));
  } catch {
    return false;
  }
}
