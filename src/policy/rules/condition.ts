import { type ASTNode, Environment, type ParseResult } from '@marcbachmann/cel-js';
import type { RE2JS } from 're2js';
import { messageOf } from '../../protocol/errors.ts';
import type { Payload } from '../../protocol/result.ts';
import { compileLinear } from './linear-regex.ts';

export const CHANGE_COUNTS = ['files', 'deletions', 'lost', 'bytes', 'destroyed'] as const;

/** Among a condition's `variables` if it may use this count, which takes work to find. */
export const DESTROYED = 'changes.destroyed';

/** A count that is absent is not known yet. */
export type ChangeCounts = { readonly [Count in (typeof CHANGE_COUNTS)[number]]?: bigint };

export interface Variables {
  readonly actor: string;
  readonly action: string;
  readonly resource: string;
  readonly entry: string;
  readonly names_program: boolean | null;
  readonly origin: 'agent' | 'repository' | 'session';
  readonly destroys: boolean;
  readonly undoable: boolean;
  readonly params: Payload;
  readonly confidence: number | null;
  readonly tainted: boolean;
  readonly changes: ChangeCounts;
}

/** A rule's `when`. */
export interface Condition {
  readonly variables: ReadonlySet<string>;
  evaluate(variables: Variables): boolean | { readonly error: string };
}

const TYPES = {
  actor: 'string',
  action: 'string',
  resource: 'string',
  entry: 'string',
  names_program: 'dyn',
  origin: 'string',
  destroys: 'bool',
  undoable: 'bool',
  params: 'map',
  confidence: 'dyn',
  tainted: 'bool',
  changes: 'map<string, int>',
} satisfies Record<keyof Variables, string>;

/** The library's `matches` backtracks and cannot be replaced, so its calls are renamed to this one. */
const LINEAR_MATCHES = 'matchesLinearly';

/** Returns a compiler for the conditions of one policy. It throws on an expression that cannot work. */
export function conditionCompiler(): (source: string) => Condition {
  const patterns = new Map<string, RE2JS>();
  let environment: Environment | undefined;
  return (source) => {
    environment ??= createEnvironment(patterns);
    try {
      return compile(environment.parse(source), patterns);
    } catch (error) {
      throw new Error(summaryOf(error), { cause: error });
    }
  };
}

function createEnvironment(patterns: ReadonlyMap<string, RE2JS>): Environment {
  const environment = new Environment({ homogeneousAggregateLiterals: false });
  for (const [name, type] of Object.entries(TYPES)) environment.registerVariable(name, type);
  return environment.registerFunction(`string.${LINEAR_MATCHES}(string): bool`, (text: string, pattern: string) =>
    (patterns.get(pattern) ?? compileLinear(pattern)).matcher(text).find(),
  );
}

function compile(program: ParseResult, patterns: Map<string, RE2JS>): Condition {
  const variables = new Set<string>();
  for (const node of nodesOf(program.ast)) {
    if (node.op === 'id') variables.add(node.args);
    if (node.op === '.' && node.args[0].op === 'id' && node.args[0].args === 'changes') checkCount(node.args[1]);
    if (node.op === '.' ? node.args[1] === 'destroyed' : node.op === 'value' && node.args === 'destroyed') {
      variables.add(DESTROYED);
    }
    if (node.op === 'rcall' && node.args[0] === 'matches') {
      node.args[0] = LINEAR_MATCHES;
      const [pattern] = node.args[2];
      if (pattern?.op === 'value' && typeof pattern.args === 'string') {
        patterns.set(pattern.args, compileLinear(pattern.args));
      }
    }
  }
  const { error, type } = program.check();
  if (error) throw error;
  if (type !== 'bool' && type !== 'dyn') throw new Error(`it gives a value of type ${type}, not true or false`);
  return {
    variables,
    evaluate(values) {
      try {
        const value: unknown = program(values);
        return typeof value === 'boolean' ? value : { error: 'it gave neither true nor false' };
      } catch (error) {
        return { error: summaryOf(error) };
      }
    },
  };
}

function checkCount(name: string): void {
  if (CHANGE_COUNTS.some((count) => count === name)) return;
  throw new Error(`changes has no "${name}", only ${CHANGE_COUNTS.join(', ')}`);
}

function* nodesOf(value: unknown): Generator<ASTNode> {
  if (Array.isArray(value)) for (const item of value) yield* nodesOf(item);
  else if (typeof value === 'object' && value !== null && 'op' in value) {
    yield value as ASTNode;
    yield* nodesOf((value as ASTNode).args);
  }
}

function summaryOf(error: unknown): string {
  const [summary = ''] = messageOf(error).split('\n');
  return summary.replaceAll(LINEAR_MATCHES, 'matches').slice(0, 200);
}
