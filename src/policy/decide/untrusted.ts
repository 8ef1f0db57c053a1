import type { Effect } from '../../protocol/effect.ts';
import { pathNameOf } from '../../protocol/text/glob.ts';
import type { Policy } from '../policy.ts';
import type { Facts } from '../verdict.ts';
import { examiner } from './findings.ts';
import { describeEffect } from './reasons.ts';

/** The files that rules mark as untrusted, for an adapter to watch while processes can read them. */
export interface UntrustedFiles {
  /** Why reading this path taints, if it does. */
  reasonFor(path: string): string | undefined;
  /** False only if nothing in this folder, at any depth, is untrusted. */
  mayLieBelow(folder: string): boolean;
}

const BRINGS_NOTHING = new Set(['write_file', 'delete_file']);

/** Why these effects taint whoever has them, if one reaches a source that a rule marks as untrusted. */
export function untrustedAmong(policy: Policy, effects: readonly Effect[], facts: Facts): string | undefined {
  if (policy.untrusted.length === 0) return undefined;
  const examine = examiner(policy, effects, facts);
  for (const effect of effects) {
    if (BRINGS_NOTHING.has(effect.action)) continue;
    const rule = examine(effect).find((it) => it.rule?.spec.untrusted)?.rule;
    if (rule) return `rule ${rule.id} marks ${describeEffect(effect)} as untrusted`;
  }
  return undefined;
}

export function untrustedFilesOf(policy: Policy, facts: Facts): UntrustedFiles | undefined {
  const rules = policy.untrusted.filter(
    (rule) => rule.appliesTo(facts.actor, facts.sandboxed) && rule.clauses.some(({ action }) => action === 'read_file'),
  );
  if (rules.length === 0) return undefined;
  return {
    reasonFor: (path) => untrustedAmong(policy, [{ action: 'read_file', resource: path }], facts),
    mayLieBelow(folder) {
      const path = pathNameOf(folder);
      return rules.some((rule) => rule.mayNameReadBelow(path));
    },
  };
}
