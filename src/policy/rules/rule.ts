import { messageOf } from '../../protocol/errors.ts';
import { compileNameGlob, expandBraces, fold, type PathName, wordsRequiredBy } from '../../protocol/text/glob.ts';
import type { Place, Problem } from '../load/problem.ts';
import { type RuleSpec, SHORTHAND_KEYS, SHORTHANDS } from '../load/schema.ts';
import type { KeyPath } from '../load/source.ts';
import type { Condition } from './condition.ts';
import { faultInHostPattern } from './host-pattern.ts';
import { anyCovering, compilePathSelectors, compileSelectors, type Match, type Selector } from './selector.ts';
import { BUILT_IN_KINDS, type Kind, type Subject } from './subject.ts';

export interface Rule {
  readonly id: string;
  readonly spec: RuleSpec;
  readonly place: Place;
  readonly clauses: readonly Clause[];
  readonly condition: Condition | undefined;
  /** Present if a policy that extends the rule made exceptions to it. `inherited` is the rule without them. */
  readonly excepted?: { readonly inherited: Rule; readonly exceptions: readonly Exception[] };
  appliesTo(actor: string, sandboxed: boolean): boolean;
  /** False only if its `read` clauses name nothing in this folder, at any depth, that its exceptions leave. */
  mayNameReadBelow(folder: PathName): boolean;
}

export interface Exception {
  readonly pattern: string;
  readonly place: Place;
}

/** One action and one pattern of a rule. */
export interface Clause {
  /** A built-in action that has its own kind of resource; undefined for any other. */
  readonly action: string | undefined;
  readonly pattern: string;
  /** Words that the resource or the action's name must hold for the clause to match. */
  readonly words: readonly string[];
  /** For a path: its part of the pattern, with no braces. */
  readonly glob?: string | undefined;
  match(subject: Subject): Match;
}

/** An action glob and a resource pattern, with the key that the pattern was written under. */
interface Target {
  readonly action: string;
  readonly pattern: string;
  readonly at: KeyPath;
}

/** A fault in one key of a rule. */
class KeyFault extends Error {
  readonly at: KeyPath;
  readonly suggestion: string | undefined;

  constructor(at: KeyPath, cause: string, suggestion?: string) {
    super(cause);
    this.at = at;
    this.suggestion = suggestion;
  }
}

export function compileRule(
  id: string,
  spec: RuleSpec,
  placeOf: (path: KeyPath) => Place,
  compileCondition: (source: string) => Condition,
): Rule | Problem {
  try {
    const { when, actor } = spec;
    const actors = actor && within(['actor'], () => actor.map(compileNameGlob));
    const matchers = matchersOf(spec);
    const place = placeOf([]);
    const clauses = targetsOf(spec).flatMap((target) => within(target.at, () => clausesOf(target, matchers)));
    return {
      id,
      spec,
      place,
      clauses,
      condition:
        when === undefined ? undefined : within(['when'], () => compileCondition(when), '"when" is not valid: '),
      appliesTo: (name, sandboxed) => (sandboxed || !spec.sandboxed) && (!actors || actors.some((test) => test(name))),
      mayNameReadBelow: folderTestOf(clauses, spec),
    };
  } catch (error) {
    const fault = error instanceof KeyFault ? error : undefined;
    return { ...placeOf(fault?.at ?? []), cause: messageOf(error), suggestion: fault?.suggestion };
  }
}

/** About how many patterns a rule comes to once its braces are expanded. It expands none. */
export function weightOf(spec: Partial<RuleSpec>): number {
  const weigh = (globs: readonly string[] = []) => globs.reduce((sum, glob) => sum + alternativesIn(glob), 0);
  const lists = [...SHORTHAND_KEYS.map((key) => spec[key]), spec.except, spec.except_git_keys, spec.actor];
  return lists.reduce((sum, globs) => sum + weigh(globs), weigh(spec.action) * (weigh(spec.resource) || 1));
}

function alternativesIn(glob: string): number {
  return glob
    .split('}')
    .reduce((product, part) => product * (part.includes('{') || product > 1 ? part.split(',').length : 1), 1);
}

function within<T>(at: KeyPath, compile: () => T, preface = ''): T {
  try {
    return compile();
  } catch (error) {
    throw error instanceof KeyFault ? error : new KeyFault(at, preface + messageOf(error).replace(/\.$/, ''));
  }
}

function targetsOf(spec: RuleSpec): Target[] {
  const shorthands = SHORTHAND_KEYS.flatMap((key) =>
    (spec[key] ?? []).map((pattern, index) => ({ action: SHORTHANDS[key], pattern, at: [key, index] })),
  );
  const named = within(['action'], () => (spec.action ?? []).flatMap(expandBraces)).flatMap((action) =>
    spec.resource
      ? spec.resource.map((pattern, index) => ({ action, pattern, at: ['resource', index] }))
      : [{ action, pattern: '', at: ['action'] }],
  );
  return [...shorthands, ...named];
}

function clausesOf({ action, pattern, at }: Target, matchersFor: Matchers): Clause[] {
  if (pattern.startsWith('!')) {
    throw new KeyFault(at, `"${pattern}" starts with "!", which does not negate`, 'List it under "except" instead.');
  }
  const hostFault = action === 'http_request' && expandBraces(pattern).map(faultInHostPattern).find(Boolean);
  if (hostFault) throw new KeyFault(at, `"${pattern}" ${hostFault}`, 'Write example.com or example.com:8080.');

  const isAction = compileNameGlob(action);
  const builtIn = [...BUILT_IN_KINDS].filter(
    ([name]) => isAction(name) || (name === 'delete_file' && action === 'write_file'),
  );
  const kinds: [string | undefined, Kind][] = BUILT_IN_KINDS.has(action) ? builtIn : [...builtIn, [undefined, 'name']];
  return kinds.flatMap(([name, kind]) =>
    matchersFor(kind, pattern || (kind === 'path' ? '**' : '*')).map(({ selector, match }): Clause => {
      if (name) return { action: name, pattern, words: selector.words, glob: selector.glob, match };
      const words = [...selector.words, ...wordsRequiredBy(action)];
      return { action: name, pattern, words, match: (it) => (isAction(it.effect.action) ? match(it) : 'no') };
    }),
  );
}

type Matchers = (kind: Kind, pattern: string) => { readonly selector: Selector; readonly match: Clause['match'] }[];

/** Joins a pattern to the rule's exceptions. Each is compiled once for a kind of resource, whatever actions it serves. */
function matchersOf(spec: RuleSpec): Matchers {
  const compiled = new Map<Kind, { except: Selector[]; isExcepted: Selector['covers'] }>();
  const compileExceptions = (kind: Kind) => {
    const except = (spec.except ?? []).flatMap((pattern, index) =>
      within(['except', index], () => compileSelectors(kind, pattern)),
    );
    const exceptions = { except, isExcepted: anyCovering(kind, except) };
    compiled.set(kind, exceptions);
    return exceptions;
  };
  const gitKeys = within(['except_git_keys'], () => spec.except_git_keys?.map((key) => compileNameGlob(fold(key))));
  const isHarmless = ({ effect }: Subject) =>
    gitKeys !== undefined &&
    effect.entry !== 'symlink' &&
    effect.gitKeys?.every((key) => gitKeys.some((test) => test(key.toLowerCase()))) === true;

  const matcherOf = (kind: Kind, selector: Selector): Clause['match'] => {
    const { except, isExcepted } = compiled.get(kind) ?? compileExceptions(kind);
    if (spec.decision === 'allow') {
      return (subject) =>
        selector.covers(subject) && except.every((other) => other.hits(subject) === 'no') && !isHarmless(subject)
          ? 'yes'
          : 'no';
    }
    const hits = (subject: Subject): Match => {
      const match = selector.hits(subject);
      return match === 'no' || isExcepted(subject) || isHarmless(subject) ? 'no' : match;
    };
    // An exception for one name of a file does not excuse its other name.
    return (subject) =>
      subject.paths.length < 2
        ? hits(subject)
        : (subject.paths.map((path) => hits({ ...subject, paths: [path] })).find((match) => match !== 'no') ?? 'no');
  };
  const known = new Map<string, ReturnType<Matchers>>();
  return (kind, pattern) => {
    const key = `${kind} ${pattern}`;
    const matchers =
      known.get(key) ??
      compileSelectors(kind, pattern).map((selector) => ({ selector, match: matcherOf(kind, selector) }));
    known.set(key, matchers);
    return matchers;
  };
}

/** The patterns are compiled at the first question, which most rules are never asked. */
function folderTestOf(clauses: readonly Clause[], spec: RuleSpec): Rule['mayNameReadBelow'] {
  let selectors: ReturnType<typeof readSelectorsOf> | undefined;
  return (folder) => {
    selectors ??= readSelectorsOf(clauses, spec);
    const { named, except } = selectors;
    return named.some((it) => it.mayMatchBelow(folder)) && !except.some((it) => it.exact.matchesAllBelow(folder.exact));
  };
}

function readSelectorsOf(clauses: readonly Clause[], spec: RuleSpec) {
  const named = new Set(clauses.filter(({ action }) => action === 'read_file').map(({ pattern }) => pattern || '**'));
  return {
    named: [...named].flatMap(compilePathSelectors),
    except: (spec.except ?? []).filter((glob) => !glob.startsWith('/')).flatMap(compilePathSelectors),
  };
}
