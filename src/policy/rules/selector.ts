import { addTo } from '../../protocol/add-to.ts';
import { compileNameGlob, expandBraces, fold, LooseGlob, wordsRequiredBy } from '../../protocol/text/glob.ts';
import { compileRunPattern } from '../command/pattern.ts';
import { compileHostPattern } from './host-pattern.ts';
import type { Kind, Subject } from './subject.ts';

export type Match = 'yes' | 'maybe' | 'no';

/**
 * One pattern over resources. Whatever loosens (an allow rule, an exception to a deny) asks `covers`, and whatever
 * tightens asks `hits`, so that doubt always falls on the strict side.
 */
export interface Selector {
  /** Words that every matching resource holds, to index it by. For a command, its program. */
  readonly words: readonly string[];
  /** Only for paths. */
  readonly glob?: string;
  /** The resource matches as it is spelled, whatever it becomes at run time. */
  covers(subject: Subject): boolean;
  /** Some spelling of the resource matches. */
  hits(subject: Subject): Match;
}

const EVERYTHING = /^(?:\.\/)?\*\*(?:\/\*{0,2})?$/;

export function compileSelectors(kind: Kind, pattern: string): Selector[] {
  if (kind === 'command') return [commandSelector(pattern)];
  if (kind === 'path') return compilePathSelectors(pattern);
  return expandBraces(pattern).map(kind === 'host' ? hostSelector : nameSelector);
}

export function compilePathSelectors(pattern: string): PathSelector[] {
  return expandBraces(pattern).map((glob) => new PathSelector(glob));
}

class PathSelector extends LooseGlob implements Selector {
  readonly words = wordsRequiredBy(this.glob);

  /** An absolute path lies outside the workspace. Only `hits` takes its slash for the root, as .gitignore does. */
  covers({ effect, paths: [path], folded }: Subject): boolean {
    if (effect.unknown) return EVERYTHING.test(this.glob);
    const mayCover = folded.includes(this.words[0] ?? '') && !this.glob.startsWith('/');
    return mayCover && path !== undefined && this.exact.matches(path.exact);
  }

  hits({ effect, paths }: Subject): Match {
    return effect.unknown ? doubt(EVERYTHING.test(this.glob)) : answer(paths.some((path) => this.matches(path)));
  }
}

/** A rule's many exceptions are tried on every file of an install, and one search for their words rules out nearly all. */
export function anyCovering(kind: Kind, selectors: readonly Selector[]): Selector['covers'] {
  const byWord = new Map<string | undefined, Selector[]>();
  for (const selector of selectors) addTo(byWord, kind === 'path' ? selector.words[0] : undefined, selector);
  const words = [...byWord.keys()].filter((word) => word !== undefined);
  if (words.length === 0) return (subject) => selectors.some((it) => it.covers(subject));
  const anyWord = new RegExp(`(?<![a-z0-9])(?:${words.join('|')})(?![a-z0-9])`, 'g');
  return (subject) =>
    [undefined, ...(subject.folded.match(anyWord) ?? [])].some((word) =>
      byWord.get(word)?.some((it) => it.covers(subject)),
    );
}

function commandSelector(text: string): Selector {
  const pattern = compileRunPattern(text);
  return {
    words: pattern.program === undefined ? [] : [pattern.program],
    covers: ({ command }) => pattern.allows(command),
    hits: ({ command }) => pattern.hits(command),
  };
}

function hostSelector(text: string): Selector {
  const pattern = compileHostPattern(text);
  const everything = /^\*+$/.test(pattern.host) && pattern.port === undefined;
  return {
    words: wordsRequiredBy(pattern.host),
    covers: ({ effect, endpoints: [named] }) =>
      effect.unknown ? everything : named !== undefined && pattern.matches(named),
    hits: ({ effect, endpoints }) => (effect.unknown ? doubt(everything) : answer(endpoints.some(pattern.matches))),
  };
}

function nameSelector(glob: string): Selector {
  const exact = compileNameGlob(glob);
  const folded = compileNameGlob(fold(glob));
  const everything = /^\*+$/.test(glob);
  return {
    words: wordsRequiredBy(glob),
    covers: ({ effect }) => (effect.unknown ? everything : exact(effect.resource)),
    hits: (subject) =>
      subject.effect.unknown ? doubt(everything) : answer(folded(subject.folded) || exact(subject.effect.resource)),
  };
}

function doubt(everything: boolean): Match {
  return everything ? 'yes' : 'maybe';
}

function answer(matches: boolean): Match {
  return matches ? 'yes' : 'no';
}
