import type { Effect } from '../../protocol/effect.ts';
import type { Policy } from '../policy.ts';
import { type ChangeCounts, DESTROYED } from '../rules/condition.ts';
import type { Rule } from '../rules/rule.ts';
import { type RuleMatch, rulesMatching } from '../rules/rule-index.ts';
import { subjectOf } from '../rules/subject.ts';
import type { Facts } from '../verdict.ts';
import { destroys, namesFile } from './destruction.ts';

/** What `changes` is to a rule's `when`. Before the changes are staged, some counts or all are absent. */
export function changeCounter(effects: readonly Effect[], facts: Facts): (rule: Rule) => ChangeCounts {
  const counted = new Map<Rule, ChangeCounts>();
  return (rule) => {
    const counts = counted.get(rule) ?? count(rule, effects, facts);
    counted.set(rule, counts);
    return counts;
  };
}

/** The commands and scripts that some rule judges by `changes`, which only their staged changes can tell. */
export function awaitingChanges(policy: Policy, planned: readonly Effect[], { actor, sandboxed }: Facts): Effect[] {
  const counts = ({ rule }: RuleMatch) => rule.condition?.variables.has('changes');
  return planned.filter(
    (it) => runsCode(it) && rulesMatching(policy.index, subjectOf(it), actor, sandboxed).some(counts),
  );
}

function runsCode({ action }: Effect): boolean {
  return action === 'run_shell' || action === 'run_script';
}

function count(rule: Rule, effects: readonly Effect[], { stagedBytes, destroyedEarlier }: Facts): ChangeCounts {
  if (stagedBytes === undefined && effects.some(runsCode)) return {};
  const files = effects.filter(({ entry }) => entry !== 'dir');
  const written = pathsOf(files, 'write_file');
  const deleted = pathsOf(files, 'delete_file');
  const counts = {
    files: BigInt(deleted.length === 0 ? written.length : new Set(written.concat(deleted)).size),
    deletions: BigInt(deleted.length),
    lost: BigInt(deleted.length === 0 ? 0 : countLost(rule, written, deleted)),
    destroyed: BigInt(rule.condition?.variables.has(DESTROYED) ? countDestroyed(rule, files, destroyedEarlier) : 0),
  };
  const bytes = stagedBytes ?? (counts.files === 0n ? 0 : undefined);
  return bytes === undefined ? counts : { ...counts, bytes: BigInt(bytes) };
}

function pathsOf(effects: readonly Effect[], action: string): string[] {
  return [...new Set(effects.filter((effect) => effect.action === action).map(({ resource }) => resource))];
}

/** The files that the rule names and that this action destroys, and if there is one, those that earlier actions did. */
function countDestroyed(rule: Rule, files: readonly Effect[], earlier: readonly string[] = []): number {
  const destructive = files.filter((effect) => destroys(rule, effect));
  if (destructive.length === 0) return 0;
  const isNamed = namesFile(rule);
  const traced = destructive.flatMap(({ destroys, resource }) => (destroys && isNamed(resource) ? resource : []));
  // Of a deletion that is not staged only the name is known.
  const planned = pathsOf(
    destructive.filter(({ destroys }) => destroys === undefined),
    'delete_file',
  );
  const lost = planned.length === 0 ? 0 : countLost(rule, pathsOf(files, 'write_file'), planned);
  return traced.length + lost === 0 ? 0 : lost + new Set([...traced, ...earlier.filter(isNamed)]).size;
}

/** Deleted files that the rule names. One whose name turns up at another path that the rule names was only moved. */
function countLost(rule: Rule, written: readonly string[], deleted: readonly string[]): number {
  const isNamed = namesFile(rule);
  const nameOf = (path: string) => path.slice(path.lastIndexOf('/') + 1);
  const missing = new Map<string, number>();
  for (const name of deleted.filter(isNamed).map(nameOf)) missing.set(name, (missing.get(name) ?? 0) + 1);
  for (const path of written) {
    const left = missing.get(nameOf(path));
    if (left && isNamed(path)) missing.set(nameOf(path), left - 1);
  }
  return [...missing.values()].reduce((sum, left) => sum + left, 0);
}
