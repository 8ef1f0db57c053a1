import {
  type Document,
  type DocumentOptions,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type Scalar,
  type SchemaOptions,
  visit,
  type YAMLError,
} from 'yaml';
import type * as z from 'zod';
import { messageOf } from '../../protocol/errors.ts';
import { isPreset } from './presets.ts';
import { type Place, type Problem, suggestAmong } from './problem.ts';
import { lackOfRoomToParse } from './room.ts';

export type KeyPath = readonly PropertyKey[];

/** The parsed text of one policy file, which can say where each value was written. */
export interface Source {
  readonly file: string;
  readonly value: unknown;
  /** The place of the value at this path, or of the nearest thing around it. */
  placeOf(path: KeyPath, part?: 'key'): Place;
}

export interface Problems {
  readonly problems: Problem[];
}

const REMEDIES: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  MULTIPLE_DOCS: 'Remove the --- line: a policy is one document.',
};
const MAX_ALIASES = 500;
const QUOTE_IT = 'Put quotes around a pattern that starts with * or !, or that holds ": ", brackets or braces.';

export function parseSource(
  file: string,
  text: string,
  dialect: DocumentOptions & SchemaOptions = {},
): Source | Problems {
  const lines = text.replace(/\r(?!\n)/g, '\n');
  // The check takes as long as the parsing, and a preset is known to fit.
  const lack = isPreset(file) ? undefined : lackOfRoomToParse(lines);
  if (lack) return { problems: [{ file, line: 1, column: 1, ...lack }] };
  const lineCounter = new LineCounter();
  const placeAt = (offset: number): Place => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line: Math.max(line, 1), column: Math.max(col, 1) };
  };
  try {
    const options = { ...dialect, lineCounter, merge: true, prettyErrors: false, stringKeys: true, uniqueKeys: false };
    const document = withoutStacks(() => parseDocument(lines, options));
    // A warning is an unknown tag, such as an unquoted `!pattern`, which would be read as nothing.
    const [fault] = [...document.errors, ...document.warnings];
    if (fault) {
      const suggestion = REMEDIES[fault.code] ?? `Check the indentation. ${QUOTE_IT}`;
      return { problems: [{ ...placeAt(fault.pos[0]), cause: `not valid YAML: ${fault.message}`, suggestion }] };
    }
    limitAliases(document);
    const repeated = repeatedKey(document);
    if (repeated) {
      const cause = `the key ${show(repeated.value)} is given twice`;
      return { problems: [{ ...placeAt(repeated.range?.[0] ?? 0), cause, suggestion: 'Keep one of the two.' }] };
    }
    const value: unknown = document.toJS({ maxAliasCount: MAX_ALIASES });
    // Throws on an alias inside its own anchor.
    JSON.stringify(value);
    return { file, value, placeOf: (path, part) => placeAt(offsetOf(document, path, part)) };
  } catch (error) {
    const [cause] = messageOf(error).split('\n');
    const alias = /^Unresolved alias.*: (.+)$/.exec(cause ?? '')?.[1];
    const offset = alias ? text.indexOf(`*${alias}`) : 0;
    return { problems: [{ ...placeAt(offset), cause: `not valid YAML: ${cause}`, suggestion: alias && QUOTE_IT }] };
  }
}

/** The parser keeps every fault that it meets, and a stack would triple what each takes. */
function withoutStacks<T>(parse: () => T): T {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return parse();
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Each alias is resolved by a search of the whole document. */
function limitAliases(document: Document): void {
  let count = 0;
  visit(document, { Alias: () => void count++ });
  if (count > MAX_ALIASES) throw new Error(`it has more than ${MAX_ALIASES} aliases`);
}

/** The parser's own check takes quadratic time. */
function repeatedKey(document: Document): Scalar | undefined {
  let repeated: Scalar | undefined;
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      repeated = items
        .map(({ key }) => key)
        .filter(isScalar)
        .find(({ value }) => seen.size === seen.add(value).size);
      return repeated && visit.BREAK;
    },
  });
  return repeated;
}

function offsetOf(document: Document, path: KeyPath, part?: 'key'): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const [depth, step] of path.entries()) {
    if (isAlias(node)) node = node.resolve(document);
    if (isSeq(node)) node = node.items[Number(step)];
    else if (isMap(node)) {
      const pair = node.items.find(({ key }) => isScalar(key) && key.value === step);
      node = part === 'key' && depth === path.length - 1 ? pair?.key : pair?.value;
    } else break;
    if (isNode(node)) offset = node.range?.[0] ?? offset;
  }
  return offset;
}

/** Checks a source against a schema, and says where and why it does not fit. */
export function readSource<T>(source: Source, schema: z.ZodType<T>): { readonly value: T } | Problems {
  const parsed = schema.safeParse(source.value, { reportInput: true, error: knownKeys });
  if (parsed.success) return { value: parsed.data };
  const problems = parsed.error.issues.slice(0, 50).flatMap((issue) => problemsOf(source, issue));
  // A misspelt key also shows as a missing one; the misspelling is the cause, so it comes first.
  const rank = ({ cause }: Problem) => (cause.startsWith('unknown key') ? 0 : 1);
  return { problems: problems.sort((a, b) => rank(a) - rank(b) || a.line - b.line) };
}

/** Only here does zod tell which object refused a key, so its keys are passed on as the message. */
function knownKeys(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'unrecognized_keys') return undefined;
  return Object.keys((issue.inst as z.ZodObject).shape).join(' ');
}

function problemsOf(source: Source, issue: z.core.$ZodIssue): Problem[] {
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.slice(0, 20).map((key) => ({
      ...source.placeOf([...issue.path, key], 'key'),
      cause: `unknown key ${show(key)}`,
      suggestion: suggestAmong(key, issue.message.split(' ')),
    }));
  }
  const name = issue.path.findLast((step) => typeof step === 'string');
  const key = `${typeof issue.path.at(-1) === 'number' ? 'an item of ' : ''}${name ? show(name) : 'the policy'}`;
  return [{ ...source.placeOf(issue.path), ...explain(key, issue) }];
}

const KINDS: Record<string, string> = { object: 'a mapping', record: 'a mapping', array: 'a list', string: 'text' };

function explain(key: string, issue: z.core.$ZodIssue): Pick<Problem, 'cause' | 'suggestion'> {
  const { input } = issue;
  const choices = issue.code === 'invalid_value' ? issue.values.map(String) : undefined;
  if (issue.code === 'custom') return { cause: issue.message, suggestion: issue.params?.suggestion };
  if (input === undefined) {
    return {
      cause: `${key} is missing`,
      suggestion: choices ? `Add it, as one of: ${choices.join(', ')}.` : 'Add it.',
    };
  }
  if (input === null || input === '') {
    return { cause: `${key} has no value`, suggestion: 'Give it one, or remove it.' };
  }
  const cause = `${key} cannot be ${show(input)}`;
  if (choices) return { cause, suggestion: suggestAmong(String(input), choices) };
  const expected = issue.code === 'invalid_type' && issue.message.startsWith('Invalid input') && issue.expected;
  return { cause, suggestion: expected ? `Write ${KINDS[expected] ?? `a ${expected}`} here.` : `${issue.message}.` };
}

function show(value: unknown): string {
  const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 60)}…` : text;
}
