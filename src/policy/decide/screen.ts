// Most files that a session changes are plainly allowed. This tells which by their paths, so that nobody need be asked.
import { segmentsOf, wordsRequiredBy } from '../../protocol/text/glob.ts';
import type { Policy } from '../policy.ts';
import type { Variables } from '../rules/condition.ts';
import type { Clause, Rule } from '../rules/rule.ts';
import type { Facts } from '../verdict.ts';
import { decide } from './decide.ts';

const FILE_ACTIONS = ['read_file', 'write_file', 'delete_file'];
/** What these stand for is known only once a round has ended. */
const TOTALS = ['changes', 'destroys', 'undoable'];

/** A path fits if it has all of the words, and matches the glob if there is one. */
export interface PathPattern {
  readonly words: readonly string[];
  readonly glob?: string | undefined;
  /** Only a link fits, or a folder that is moved. */
  readonly isForLinks?: boolean;
}

export const EVERY_PATH: readonly PathPattern[] = [{ words: [] }];

/** Before its round ends, no rule can stop a change to a path that fits none of these. */
export function pathsThatMayStop(policy: Policy, facts: Facts): readonly PathPattern[] {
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
  const patterns = new Map<string | undefined, PathPattern>();
  for (const rule of stopping) {
    for (const action of FILE_ACTIONS) {
      const isForLinks = action !== 'read_file' && passesFilesAndFolders(rule);
      for (const { glob, words } of clausesOf(rule, action).filter((it) => !isForTotals(rule, it)))
        if (!patterns.has(glob) || !isForLinks) patterns.set(glob, { words, glob, isForLinks });
    }
  }
  // A link at the start of a guarded path, such as `.github`, gives guarded names to whatever it leads to.
  for (const glob of [...patterns.keys()].flatMap(startsOf))
    if (!patterns.has(glob)) patterns.set(glob, { words: wordsRequiredBy(glob), glob, isForLinks: true });
  return [...patterns.values()];
}

/** Whether its condition is false for each of those, whatever else is true. What a change destroys is judged later. */
function passesFilesAndFolders({ condition }: Rule): boolean {
  if (!condition || ![...condition.variables].every((name) => name === 'entry' || name === 'destroys')) return false;
  return ['file', 'dir'].every((entry) => condition.evaluate({ entry, destroys: false } as Variables) === false);
}

function startsOf(glob = ''): string[] {
  const names = segmentsOf(glob);
  const starts = names.map((_, index) => names.slice(0, index + 1));
  return starts.filter((start) => start.some((name) => name !== '**')).map((start) => start.join('/'));
}

function isUnconditional({ spec, condition, excepted }: Rule): boolean {
  return spec.decision === 'allow' && !condition && !excepted && !spec.except?.length && !spec.except_git_keys;
}
