import { addTo } from '../../protocol/add-to.ts';
import { expandBraces, fold, wordsOf, wordsRequiredBy } from '../../protocol/text/glob.ts';
import { programName } from '../command/word-glob.ts';
import type { Clause, Rule } from './rule.ts';
import type { Match } from './selector.ts';
import type { Subject } from './subject.ts';

interface Entry {
  readonly rule: Rule;
  readonly clause: Clause;
}

/** The clauses about one action. Each is filed under the rarest word that a match must hold, if there is one. */
interface ActionIndex {
  readonly all: readonly Entry[];
  readonly unfiled: readonly Entry[];
  readonly byWord: ReadonlyMap<string, readonly Entry[]>;
  readonly byActorWord: ReadonlyMap<string, readonly Entry[]>;
}

export type RuleIndex = ReadonlyMap<string | undefined, ActionIndex>;

export interface RuleMatch {
  readonly rule: Rule;
  match: Exclude<Match, 'no'>;
}

export function indexRules(rules: readonly Rule[]): RuleIndex {
  const byAction = new Map<string | undefined, Entry[]>();
  for (const rule of rules) for (const clause of rule.clauses) addTo(byAction, clause.action, { rule, clause });
  return new Map([...byAction].map(([action, entries]) => [action, indexClauses(entries)]));
}

function indexClauses(all: readonly Entry[]): ActionIndex {
  const unfiled: Entry[] = [];
  const byWord = new Map<string, Entry[]>();
  const byActorWord = new Map<string, Entry[]>();
  const choices = all.map((entry) => ({
    entry,
    keys: [
      ...entry.clause.words.map((word) => ({ buckets: byWord, word })),
      ...actorWordsOf(entry.rule).map((word) => ({ buckets: byActorWord, word })),
    ],
  }));
  const uses = new Map<string, number>();
  for (const { keys } of choices) for (const { word } of keys) uses.set(word, (uses.get(word) ?? 0) + 1);
  for (const { entry, keys } of choices) {
    const [rarest] = keys.sort((a, b) => (uses.get(a.word) ?? 0) - (uses.get(b.word) ?? 0));
    if (rarest) addTo(rarest.buckets, rarest.word, entry);
    else unfiled.push(entry);
  }
  return { all, unfiled, byWord, byActorWord };
}

function actorWordsOf({ spec }: Rule): string[] {
  const [only, another] = spec.actor?.flatMap(expandBraces) ?? [];
  return only !== undefined && another === undefined ? wordsRequiredBy(only) : [];
}

/** The rules whose actor, action and patterns match. Their conditions are still to be asked. */
export function rulesMatching(index: RuleIndex, subject: Subject, actor: string, sandboxed: boolean): RuleMatch[] {
  const matches: RuleMatch[] = [];
  const actionIndex = index.get(subject.kind === 'name' ? undefined : subject.effect.action);
  for (const bucket of actionIndex ? bucketsFor(actionIndex, subject, actor) : []) {
    for (const { rule, clause } of bucket ?? []) {
      const match = rule.appliesTo(actor, sandboxed) ? clause.match(subject) : 'no';
      if (match === 'no') continue;
      const earlier = matches.find((other) => other.rule === rule);
      if (!earlier) matches.push({ rule, match });
      else if (match === 'yes') earlier.match = match;
    }
  }
  return matches;
}

function bucketsFor(actionIndex: ActionIndex, subject: Subject, actor: string): Iterable<readonly Entry[] | undefined> {
  const words = actionIndex.byWord.size === 0 ? [] : wordsIn(subject);
  if (words === undefined) return [actionIndex.all];
  const buckets = new Set<readonly Entry[] | undefined>().add(actionIndex.unfiled);
  for (const word of words) buckets.add(actionIndex.byWord.get(word));
  if (actionIndex.byActorWord.size > 0)
    for (const word of wordsOf(fold(actor))) buckets.add(actionIndex.byActorWord.get(word));
  return buckets;
}

/** Undefined when the resource is not known, so that any clause might match. */
function wordsIn({ kind, effect, command, folded }: Subject): string[] | undefined {
  if (effect.unknown) return undefined;
  if (kind !== 'command') return wordsOf(kind === 'name' ? `${fold(effect.action)} ${folded}` : folded);
  const [first] = command.words;
  if (command.opaque || command.unparsed || first?.known === false) return undefined;
  const program = first && programName(first);
  return program === undefined ? [] : [program];
}
