// Most files that a session changes are plainly allowed. This tells which by their words, so that nobody need be asked.
import type { Policy } from '../policy.ts';
import type { Clause, Rule } from '../rules/rule.ts';
import type { Facts } from '../verdict.ts';
import { decide } from './decide.ts';

const FILE_ACTIONS = ['read_file', 'write_file', 'delete_file'];
/** What these stand for is known only once a round has ended. */
const TOTALS = ['changes', 'destroys', 'undoable'];
const EVERY_PATH = [[]];

/**
 * Lists of words. Before its round ends, no rule can stop a change to a path unless it has every word of one list. An empty
 * list fits every path.
 */
export function wordsThatMayStop(policy: Policy, facts: Facts): (readonly string[])[] {
  const clausesOf = (rule: Rule, action: string) =>
    rule.appliesTo(facts.actor, true) ? rule.clauses.filter((it) => it.action === action) : [];
  const allowsAll = (action: string) =>
    policy.rules.some(
      (rule) =>
        isUnconditional(rule) && clausesOf(rule, action).some(({ pattern }) => pattern === '**' || pattern === ''),
    );
  // A signal, such as a missing confidence, can stop what every rule allows.
  const anyFile = { action: 'write_file', resource: '_', entry: 'file' } as const;
  const isOpen = policy.mode === 'observe' || (allowsAll('write_file') && allowsAll('delete_file'));
  if (policy.opa || !isOpen || decide(policy, [anyFile], { ...facts, stagedBytes: 0 }).decision !== 'allow')
    return EVERY_PATH;

  const stopping = policy.rules.filter(
    ({ spec }) => spec.decision !== 'allow' || spec.max_amount !== undefined || spec.require,
  );
  const isForTotals = (rule: Rule, { words }: Clause) =>
    words.length === 0 && TOTALS.some((name) => rule.condition?.variables.has(name));
  const lists = stopping.flatMap((rule) =>
    FILE_ACTIONS.flatMap((action) => clausesOf(rule, action)).filter((it) => !isForTotals(rule, it)),
  );
  return [...new Map(lists.map(({ words }) => [words.join(' '), words])).values()];
}

function isUnconditional({ spec, condition, excepted }: Rule): boolean {
  return spec.decision === 'allow' && !condition && !excepted && !spec.except?.length && !spec.except_git_keys;
}
