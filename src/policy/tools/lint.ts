import type { Effect } from '../../protocol/effect.ts';
import { expandBraces } from '../../protocol/text/glob.ts';
import { STRICTNESS } from '../decide/merge.ts';
import { isPreset } from '../load/presets.ts';
import { describePlace, type Problem } from '../load/problem.ts';
import type { Policy } from '../policy.ts';
import type { Clause, Rule } from '../rules/rule.ts';
import { rulesMatching } from '../rules/rule-index.ts';
import { BUILT_IN_KINDS, subjectOf } from '../rules/subject.ts';

type Warning = Pick<Problem, 'cause' | 'suggestion'>;

/** Intents that are judged as other actions, so that a rule which names them matches nothing. */
const COMPOUND_INTENTS = new Map([
  ['list_dir', 'read'],
  ...['edit_file', 'patch_file', 'move_file', 'make_dir', 'batch'].map((name) => [name, 'write'] as const),
]);

/** What is likely a mistake in a policy that loads, and what its author should know. */
export function lint(policy: Policy): Problem[] {
  const own = policy.rules.filter(({ place }) => place.file === policy.files[0] || !isPreset(place.file));
  const warnings = own.flatMap((rule) => {
    const mistakes = mistakesIn(rule);
    const all = [...mistakes, ...(mistakes.length > 0 ? [] : neverDecides(policy, rule)), ...remarksOn(rule)];
    return all.map(({ cause, suggestion }) => ({ ...rule.place, cause: `rule ${rule.id} ${cause}`, suggestion }));
  });
  return [...policy.notes, ...warnings, ...policy.rules.flatMap(idleExceptions)];
}

/** Only an exception without wildcards is tried, since it is its own example. */
function idleExceptions({ id, excepted }: Rule): Problem[] {
  const { inherited, exceptions = [] } = excepted ?? {};
  if (!inherited) return [];
  return exceptions.flatMap(({ pattern, place }) => {
    if (pattern.includes('*') || pattern.endsWith('/')) return [];
    const matters = (clause: Clause) => {
      const examples = examplesOf({ ...clause, pattern }, inherited).map(subjectOf);
      return examples.length === 0 || examples.some((subject) => clause.match(subject) !== 'no');
    };
    const isRelative =
      !pattern.startsWith('/') || inherited.clauses.some(({ action }) => BUILT_IN_KINDS.get(action ?? '') !== 'path');
    if (isRelative && inherited.clauses.some((it) => it.action === 'http_request' || matters(it))) return [];
    const suggestion = 'Correct it, or remove it. A path starts at the workspace, and a folder needs /** after it.';
    return {
      ...place,
      cause: `the exception "${pattern}" changes nothing, since rule ${id} does not name it`,
      suggestion,
    };
  });
}

function mistakesIn({ spec, clauses }: Rule): Warning[] {
  const paths = clauses.filter(({ action }) => BUILT_IN_KINDS.get(action ?? '') === 'path').map((it) => it.pattern);
  const outside = [...new Set(paths)].filter((glob) => /^\/|^~\/|(?:^|\/)\.\.(?:\/|$)|^[A-Z]:\\/.test(glob));
  return [
    ...outside.map((glob) => ({
      cause: `names "${glob}", but no rule reaches outside the workspace`,
      suggestion: 'Write the path relative to the workspace.',
    })),
    ...(spec.action ?? [])
      .filter((name) => COMPOUND_INTENTS.has(name))
      .map((name) => ({
        cause: `can never match ${name}, which is judged by the files that it touches`,
        suggestion: `Use "${COMPOUND_INTENTS.get(name)}" with a path.`,
      })),
  ];
}

function remarksOn({ spec }: Rule): Warning[] {
  const folders = spec.writable?.join(', ');
  const remarks = [
    spec.staged === false && {
      cause: folders
        ? `runs commands unstaged: file rules cannot apply to what they write in ${folders}, and it cannot be undone`
        : 'runs commands unstaged, with the whole workspace read-only',
      suggestion: folders ? undefined : 'List the folders that they write under "writable".',
    },
    spec.decision === 'deny' &&
      spec.max_amount !== undefined && {
        cause: 'denies every amount, whatever its "max_amount"',
        suggestion: 'For a limit, write "decision: allow".',
      },
  ];
  return remarks.flatMap((remark) => remark || []);
}

/** Tries the rule on examples made from its own patterns, with each wildcard filled by text that no policy names. */
function neverDecides(policy: Policy, rule: Rule): Warning[] {
  const never = (why: string, suggestion: string) => [{ cause: `can never decide: ${why}`, suggestion }];
  const { spec, clauses, condition } = rule;
  if (clauses.length === 0 || spec.actor?.length === 0)
    return never('its list is empty', 'Fill it, or remove the rule.');
  const blank = {
    actor: '',
    action: '',
    resource: '',
    entry: '',
    names_program: null,
    origin: 'agent' as const,
    destroys: false,
    undoable: true,
    params: {},
    confidence: null,
    tainted: false,
    changes: {},
  };
  if (condition?.variables.size === 0 && condition.evaluate(blank) === false) {
    return never('its "when" is always false', 'Correct it, or remove the rule.');
  }
  const examples = clauses.map((clause) => examplesOf(clause, rule));
  if (examples.some((effects) => effects.length === 0)) return [];
  const subjects = examples.flat().map(subjectOf);
  const matched = subjects.filter((subject) => clauses.some((clause) => clause.match(subject) === 'yes'));
  if (matched.length === 0) return spec.except ? never('its "except" leaves nothing', 'Narrow the exception.') : [];
  // A limit denies, and an unstaged rule sets the terms of a held command, whoever else matches.
  const strictness =
    spec.max_amount !== undefined || spec.require || spec.staged === false
      ? STRICTNESS.hold
      : STRICTNESS[spec.decision];
  const overrides = ({ spec: other }: Rule, isLiteral: boolean) =>
    STRICTNESS[other.decision] > strictness &&
    !(other.when || other.except_git_keys || (other.except && !isLiteral)) &&
    (other.always || !spec.always);
  const winners = new Set<Rule>();
  for (const actor of (spec.actor ?? ['*']).flatMap(fill)) {
    for (const subject of matched) {
      const isLiteral = clauses.every(({ pattern }) => pattern !== '' && !pattern.includes('*'));
      const winner = rulesMatching(policy.index, subject, actor, spec.sandboxed === true).find(
        (it) => it.match === 'yes' && overrides(it.rule, isLiteral),
      );
      if (!winner) return [];
      winners.add(winner.rule);
    }
  }
  const names = [...winners].map(({ id, place }) => `rule ${id} (${describePlace(place)})`).join(' or ');
  const suggestion =
    'The strictest match wins in any order: list it under that rule\'s "except", or under "exceptions" if that rule is inherited.';
  return winners.size === 0 ? [] : never(`all that it matches is overridden by ${names}`, suggestion);
}

const FILLER = 'zq9xj';

/** None where a pattern is beyond this method. */
function examplesOf({ action, pattern }: Clause, { spec }: Rule): Effect[] {
  if (/[?[\\'"]/.test(pattern)) return [];
  if (action === undefined) {
    const names = (spec.action ?? []).flatMap(fill).filter((name) => !BUILT_IN_KINDS.has(name));
    return names.flatMap((name) => fill(pattern || '*').map((resource) => ({ action: name, resource })));
  }
  const kind = BUILT_IN_KINDS.get(action);
  if (kind === 'host') {
    const hosts = fill((pattern || '*').replace(/:\*$/, ''));
    return hosts.map((host) => ({ action, resource: /:\d+$/.test(host) ? host : `${host}:64999` }));
  }
  const [many, gap] = kind === 'path' ? ['**', '/'] : ['*', ' '];
  return expandBraces(pattern || many).flatMap((glob) =>
    [0, 1, 7].map((count) => {
      const parts = glob.replace(/\/$/, '/**').split(gap).filter(Boolean);
      const texts = parts.flatMap((part) => {
        if (part === '<options>') return Array<string>(count).fill(`--${FILLER}=1`);
        return part === many ? Array<string>(count).fill(FILLER) : part.replaceAll('*', FILLER);
      });
      const words = texts.map((text) => ({ text, known: true }));
      return { action, resource: texts.join(gap), ...(kind === 'command' && { command: { words, onPath: true } }) };
    }),
  );
}

function fill(glob: string): string[] {
  return expandBraces(glob).map((it) => it.replaceAll('*', FILLER));
}
